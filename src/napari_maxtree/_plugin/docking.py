"""Our panels are tabs of one another, since two in a column are taller than a laptop's screen."""

from typing import Any

from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication, QDockWidget, QMainWindow, QWidget

_MARK = "napari-maxtree-panel"


def share_dock(panel: QWidget) -> None:
    """Call it as `panel` goes into its dock, which napari puts in the window only afterwards."""
    panel.setProperty(_MARK, True)
    sizes = {
        one: one.size() for one in QApplication.topLevelWidgets() if isinstance(one, QMainWindow)
    }
    timer = QTimer(panel)  # it dies with the panel
    timer.setSingleShot(True)
    timer.timeout.connect(lambda: _tabify(panel, sizes))
    timer.start(0)


def _tabify(panel: QWidget, sizes: dict[Any, Any]) -> None:
    dock: Any = panel.parent()
    if not (isinstance(dock, QDockWidget) and isinstance(window := dock.parent(), QMainWindow)):
        return
    for other in window.findChildren(QDockWidget):
        inner = other.widget()
        is_ours = other is not dock and inner is not None and inner.property(_MARK)
        beside = window.dockWidgetArea(other) == window.dockWidgetArea(dock)
        if is_ours and beside and other.isVisible() and not other.isFloating():
            window.tabifyDockWidget(other, dock)
            dock.raise_()
            if window in sizes and not (window.isMaximized() or window.isFullScreen()):
                layout: Any = window.layout()
                layout.activate()
                window.resize(sizes[window])  # it grew while the two were in a column
            return

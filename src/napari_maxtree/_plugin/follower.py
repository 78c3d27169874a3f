"""Keeps a panel on the active layer, and tells it when that layer changes."""

from collections.abc import Callable
from typing import Any

from napari.layers import Image, Labels
from qtpy.QtCore import QTimer

from .cache import free_on_removal
from .source import PLACEMENT


class Follower:
    def __init__(
        self,
        viewer: Any,
        source_of: Callable[[Any], Any],
        on_switch: Callable[[], None],
        on_edit: Callable[[bool], None],
    ) -> None:
        """`source_of` maps a selected layer to the one to follow. `on_edit` learns whether the
        layer's pixels may have changed, rather than only its placement."""
        self.layer: Any = None
        self._viewer, self._source_of = viewer, source_of
        self._on_switch, self._on_edit = on_switch, on_edit
        self._links: list[tuple[Any, Callable[..., None]]] = []
        self.paused = False
        viewer.layers.events.removed.connect(free_on_removal)

    def start(self) -> None:
        layers = self._viewer.layers
        layers.selection.events.changed.connect(self.choose)
        layers.events.removed.connect(self.choose)
        self.choose()

    def stop(self) -> None:
        layers = self._viewer.layers
        layers.selection.events.changed.disconnect(self.choose)
        layers.events.removed.disconnect(self.choose)
        self._follow(None)

    def choose(self) -> None:
        """Follow the active layer. While none is suitable, stay with the last one."""
        if self.paused:
            return
        layers = self._viewer.layers
        selected = list(layers.selection)
        layer = self._source_of(selected[0]) if len(selected) == 1 else None
        if not (isinstance(layer, Image | Labels) and layer in layers):
            layer = self.layer if self.layer in layers else None
        if layer is not self.layer:
            self._follow(layer)

    def _follow(self, layer: Any) -> None:
        for event, callback in self._links:
            event.disconnect(callback)
        self.layer, self._links = layer, []
        if layer is not None:
            events = layer.events
            self._links = [(events[name], self._moved) for name in (*PLACEMENT, "name")]
            self._links.append((events.data, self._edited))
            if isinstance(layer, Labels):
                self._position = self._viewer.dims.current_step
                self._links += [(events.paint, self._painting), (events.set_data, self._redrawn)]
        for event, callback in self._links:
            event.connect(callback)
        self._on_switch()

    def _moved(self) -> None:
        self._on_edit(False)

    def _edited(self) -> None:
        self._on_edit(True)

    def _painting(self) -> None:
        """The event can come before the pixels change, so look again once they have."""
        self._edited()
        QTimer.singleShot(0, self._edited)

    def _redrawn(self) -> None:
        """Undo fires nothing but a redraw. So does scrolling, which is told apart by the slice."""
        position, self._position = self._position, self._viewer.dims.current_step
        if position == self._position:
            self._on_edit(True)

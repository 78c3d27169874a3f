"""Make the pictures in docs/images from a real viewer.

Usage: xvfb-run -a -s "-screen 0 1600x1000x24" python scripts/pictures.py [NAME ...]
"""

import sys
import time
from pathlib import Path

import napari
from PIL import Image
from qtpy.QtWidgets import QApplication

FOLDER = Path(__file__).parents[1] / "docs" / "images"


def settle(panel):
    quiet_since = time.monotonic()
    while time.monotonic() - quiet_since < 0.5:
        QApplication.processEvents()
        time.sleep(0.01)
        if panel._runner.busy:
            quiet_since = time.monotonic()


def dock(viewer, name="Attribute filter"):
    return viewer.window.add_plugin_dock_widget("napari-maxtree", name)[1]


def run(panel, **values):
    panel.run.native.click()
    settle(panel)
    for name, value in values.items():
        getattr(panel, name).value = value
        settle(panel)


def side_by_side(viewer):
    for layer in viewer.layers:
        layer.visible = True
    viewer.canvas.grid.enabled = True
    viewer.canvas.grid.shape = (1, -1)
    viewer.reset_view()


def filaments(viewer):
    viewer.open_sample("napari-maxtree", "filaments")
    viewer.dims.ndisplay = 3
    panel = dock(viewer)
    run(panel, attribute="noncompactness", low=1.6, k=8)
    side_by_side(viewer)
    return panel


SCENES = {scene.__name__: scene for scene in (filaments,)}

if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name in sys.argv[1:] or SCENES:
        viewer = napari.Viewer()
        viewer.window.resize(1440, 760)
        settle(SCENES[name](viewer))
        shot = viewer.window.screenshot(canvas_only=False, flash=False)
        Image.fromarray(shot[..., :3]).save(FOLDER / f"{name}.png", optimize=True)
        viewer.close()

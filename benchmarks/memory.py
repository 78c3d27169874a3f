"""Peak extra memory of a whole area opening of nuclei-3d.tif, each in a process of its own.

Usage: python benchmarks/memory.py    (Linux only)
"""

import re
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np

from images import nuclei


def napari_maxtree(image, method="tree"):
    import napari_maxtree as mt

    return mt.area_opening(image, 100, method=method)


def diplib(image):
    import diplib

    return diplib.AreaOpening(image, filterSize=100, connectivity=1)


def higra(image):
    import higra

    steps = np.eye(image.ndim, dtype=int)
    graph = higra.get_nd_regular_implicit_graph(image.shape, np.concatenate([steps, -steps]))
    tree, altitudes = higra.component_tree_max_tree(graph, image)
    return higra.reconstruct_leaf_data(tree, altitudes, higra.attribute_area(tree) < 100)


def resident(field):
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def extra_bytes_per_pixel(opening, image):
    opening(image[(slice(16),) * image.ndim].copy())  # load the library and its kernels
    Path("/proc/self/clear_refs").write_text("5")  # reset the high-water mark
    before = resident("VmRSS")
    opening(image)
    return (resident("VmHWM") - before) / image.size


CONTESTANTS = {function.__name__: function for function in (napari_maxtree, diplib, higra)}
for method in ("union-find", "priority-queue"):
    CONTESTANTS[method] = partial(napari_maxtree, method=method)

if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(f"{extra_bytes_per_pixel(CONTESTANTS[sys.argv[1]], nuclei()):.1f}")
    else:
        print("| library | peak extra bytes per voxel |\n| --- | --: |")
        for name in CONTESTANTS:
            answer = subprocess.check_output([sys.executable, __file__, name], text=True)
            print(f"| {name} | {answer.split()[-1]} |")

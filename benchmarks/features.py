"""What attributes, maps and spectra cost, as multiples of a plain build or refilter.

Usage: python benchmarks/features.py
"""

import numpy as np
from scipy import ndimage

import napari_maxtree as mt
from images import benchmark_images
from timing import race

SIZES, SHAPES = np.geomspace(1, 1e7, 43), np.geomspace(0.1, 100, 73)


def ratios(image):
    tree = mt.max_tree(image)
    for name in ("area", "noncompactness"):
        tree.attribute(name)

    def first(name):
        tree._hierarchy.measured.pop(name, None)
        tree._hierarchy.measured.pop("variances", None)
        tree.attribute(name)

    dilated, opened = ndimage.grey_dilation(image, 3), ndimage.grey_opening(image, 3)
    against_a_build = {
        "first noncompactness": lambda: first("noncompactness"),
        "first elongation": lambda: first("elongation"),
        "build, dilated map": lambda: mt.max_tree(image, connectivity_map=dilated),
        "build, opened map": lambda: mt.max_tree(image, connectivity_map=opened),
        "size spectrum": lambda: tree.spectrum("area", SIZES),
        "size-shape spectrum": lambda: tree.spectrum(("area", "noncompactness"), (SIZES, SHAPES)),
    }
    found = {
        name: np.divide(*race(work, lambda: mt.max_tree(image), rounds=3))
        for name, work in against_a_build.items()
    }
    refilters = race(lambda: tree.filter("noncompactness", 0.5), lambda: tree.filter("area", 100))
    return found | {"refilter on a shape, against area": np.divide(*refilters)}


if __name__ == "__main__":
    columns = {name: ratios(image) for name, image in benchmark_images().items()}
    print("| in builds | " + " | ".join(columns) + " |\n| --- |" + " --: |" * len(columns))
    for row in next(iter(columns.values())):
        print(f"| {row} | " + " | ".join(f"{own[row]:.2f}" for own in columns.values()) + " |")

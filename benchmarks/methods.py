"""Meijster and Wilkinson's comparison of three algorithms: time against λ and against image size.

Usage: python benchmarks/methods.py    (writes docs/images/methods.png)
"""

from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import skimage
from scipy import ndimage

import napari_maxtree as mt
from timing import race

METHODS = ("tree", "union-find", "priority-queue")


def distance_map(side, minima):
    """The paper's test image: the distance to random dots."""
    dots = np.ones((side, side), bool)
    dots[tuple(np.random.default_rng(0).integers(0, side, (2, minima)))] = False
    return ndimage.distance_transform_edt(dots).astype(np.uint16)


def compare(axes, title, label, cases, closing=mt.area_closing):
    times = [
        race(*(partial(closing, image, limit, method=method) for method in METHODS), rounds=3)
        for image, limit in cases.values()
    ]
    axes.loglog(list(cases), times, "o-", label=METHODS, markersize=3)
    axes.set(title=title, xlabel=label, ylabel="ms")
    print(title, {x: np.round(own, 1).tolist() for x, own in zip(cases, times, strict=True)})


if __name__ == "__main__":
    figure, axes = plt.subplots(1, 4, figsize=(14, 3.4), layout="constrained")
    limits = [2, 16, 128, 1024, 8192, 65536]
    dots, photo = distance_map(512, 2000), skimage.data.camera()
    compare(axes[0], "Area, 512², 2000 minima", "λ", {n: (dots, n) for n in limits})
    compare(axes[1], "Area, camera", "λ", {n: (photo, n) for n in limits})
    compare(
        axes[2],
        "Inertia, camera",
        "λ",
        {n * n: (photo, n * n) for n in limits[:-1]},
        mt.inertia_closing,
    )
    sizes = {
        side**2: (distance_map(side, side**2 // 100), 256) for side in (128, 256, 512, 1024, 2048)
    }
    compare(axes[3], "Area, λ = 256", "pixels", sizes)
    axes[0].legend()
    figure.savefig(Path(__file__).parents[1] / "docs" / "images" / "methods.png", dpi=90)

"""local_width beside repeated openings in 2D, and beside a tree build in 3D.

Usage: python benchmarks/widths.py
"""

import time

import numpy as np
from scipy import ndimage
from skimage.morphology import disk

import napari_maxtree as mt
from timing import race


def blobs(shape, sigma):
    """Half the pixels, in smooth blobs and bridges."""
    return (
        ndimage.gaussian_filter(np.random.default_rng(0).normal(size=shape).astype("f4"), sigma) > 0
    )


def by_openings(mask, largest):
    width = mask.astype(int)
    for radius in range(1, largest + 1):
        width[ndimage.binary_opening(mask, disk(radius))] = radius + 1
    return width


if __name__ == "__main__":
    for sigma in (3, 8):
        mask = blobs((256,) * 3, sigma)
        width, build = race(
            lambda m=mask: mt.local_width(m), lambda m=mask: mt.max_tree(m), rounds=3
        )
        largest = mt.local_width(mask).max() - 1
        print(f"256³, radii to {largest}: {width:.0f} ms, {width / build:.1f} tree builds")
    mask = blobs((1024, 1024), 13)
    (ours,), found = race(lambda: mt.local_width(mask)), mt.local_width(mask)
    start = time.perf_counter()
    expected = by_openings(mask, found.max() - 1)
    theirs = 1000 * (time.perf_counter() - start)
    if not np.array_equal(found, expected):
        raise SystemExit("The widths differ from the openings'.")
    print(
        f"1024², radii to {found.max() - 1}: {ours:.0f} ms, {theirs / ours:.0f}× repeated openings"
    )

"""Table 1 of Ouzounis and Wilkinson, on a generated page with show-through.

Usage: python benchmarks/table1.py
"""

import time
from functools import partial

import numpy as np
from skimage.metrics import structural_similarity

import napari_maxtree as mt
from napari_maxtree._samples import page
from rivals import rolling_ball

SHAPE = 1000, 1400
NOISE = 0, 0.1, 0.1414, 0.2236


def ssim(image, truth):
    options = {"gaussian_weights": True, "use_sample_covariance": False, "data_range": 255}
    return structural_similarity(image.astype(float), truth.astype(float), **options)


def uqi(image, truth):
    """Wang and Bovik's index in 8 × 8 windows. Where both are flat, only the means are compared."""
    x, y = image.astype(np.int64), truth.astype(np.int64)

    def sums(values):
        table = np.pad(values, (1, 0)).cumsum(0).cumsum(1)
        return table[8:, 8:] - table[:-8, 8:] - table[8:, :-8] + table[:-8, :-8]

    sum_x, sum_y = sums(x), sums(y)
    products, squares = sum_x * sum_y, sum_x**2 + sum_y**2
    covariance, variances = 64 * sums(x * y) - products, 64 * sums(x * x + y * y) - squares
    with np.errstate(invalid="ignore"):
        return np.mean(
            np.nan_to_num(2 * covariance / variances, nan=1)
            * np.nan_to_num(2 * products / squares, nan=1)
        )


def letters(image, **options):
    return mt.attribute_filter(image, "area", 5, 4000, dark=True, **options)


def ball(image):
    return np.rint(255 - rolling_ball(255 - image, 15))


def diffusion_steps(image, edge):
    """Perona and Malik's scheme with their second conductance, ten iterations at a time."""
    values = image.astype(np.float32) / 255
    while True:
        for _ in range(10):
            flows = [np.diff(values, axis=axis) for axis in (0, 1)]
            down, right = (0.25 * flow / (1 + (flow / edge) ** 2) for flow in flows)
            values[:-1] += down
            values[1:] -= down
            values[:, :-1] += right
            values[:, 1:] -= right
        yield np.rint(255 * values)


def diffusion(image, edge, tens):
    steps = diffusion_steps(image, edge)
    return [next(steps) for _ in range(tens)][-1]


def tuned_diffusion(image, truth):
    """As in the paper, its settings are those that suit each page best; here on a part of it."""
    image, truth = image[80:380, 100:500], truth[80:380, 100:500]
    scores = {
        (edge, tens): ssim(result, truth)
        for edge in (0.015, 0.025, 0.04)
        for tens, result in zip(range(1, 16), diffusion_steps(image, edge), strict=False)
    }
    edge, tens = max(scores, key=scores.get)
    return partial(diffusion, edge=edge, tens=tens)


def rows(contrast):
    cells, seconds = {}, {}
    for noise in NOISE:
        image, truth = page(SHAPE, contrast, noise)
        methods = {
            "no filter": np.asarray,
            "k = 0": letters,
            "subtractive, k = 80": partial(letters, k=80),
            "absorption, k = 60": partial(letters, k=60, rule="absorption"),
            "absorption, k = 80": partial(letters, k=80, rule="absorption"),
            "rolling ball": ball,
            "Perona-Malik": tuned_diffusion(image, truth),
        }
        for name, method in methods.items():
            method(image[:64, :64])
            start = time.perf_counter()
            result = method(image)
            seconds.setdefault(name, []).append(time.perf_counter() - start)
            cells.setdefault(name, []).append(
                f"{ssim(result, truth):.3f} / {uqi(result, truth):.3f}"
            )
    for name in cells:
        yield f"| {name} | {' | '.join(cells[name])} | {1000 * np.mean(seconds[name]):.0f} |"


if __name__ == "__main__":
    for contrast in (0.85, 0.5):
        print(
            f"\n| {100 * contrast:.0f} % contrast: SSIM / UQI | "
            + " | ".join(f"σ = {s}" for s in NOISE)
            + " | ms |"
        )
        print("| --- |" + " --: |" * 5, *rows(contrast), sep="\n", flush=True)

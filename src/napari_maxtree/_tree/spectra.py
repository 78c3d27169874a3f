"""Pattern spectra: how an image's content is spread over sizes and shapes."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np


def as_pairs(attribute: Any, edges: Any) -> list[tuple[Any, np.ndarray]]:
    """Each attribute with its checked edges, from one of each or a sequence of each."""
    if not hasattr(edges, "__len__") or isinstance(edges, str) or not len(edges):
        raise ValueError("edges must list the bins' edges, such as np.geomspace(1, 1000, 31).")
    if np.ndim(edges[0]) == 0:
        if isinstance(attribute, tuple | list) and any(
            np.ndim(a) or isinstance(a, str) for a in attribute
        ):
            raise ValueError("Give a list of edges for each attribute.")
        return [(attribute, _checked(edges))]
    if isinstance(attribute, str) or len(attribute) != len(edges):
        raise ValueError(f"There are {len(edges)} lists of edges, so give as many attributes.")
    return [(one, _checked(own)) for one, own in zip(attribute, edges, strict=True)]


def _checked(given: Any) -> np.ndarray:
    edges = np.asarray(given, float)
    if edges.ndim != 1 or edges.size < 2:
        raise ValueError("edges must be a flat list of at least two values.")
    rises = edges[1:] > edges[:-1]
    if not rises.all():
        at = int(np.argmin(rises))
        raise ValueError(f"edges must rise, but {edges[at]:g} is followed by {edges[at + 1]:g}.")
    return edges


def histogram(axes: Sequence[tuple[np.ndarray, np.ndarray]], weights: np.ndarray) -> np.ndarray:
    """Sum `weights` by the bins of each (values, edges). Unlike numpy's, no bin holds its top."""
    shape = [edges.size + 1 for _, edges in axes]  # with a bin for each side of the range
    bins: Any = 0
    for (values, edges), length in zip(axes, shape, strict=True):
        bins = bins * length + np.searchsorted(edges, values, side="right")
    sums = np.bincount(bins, weights, math.prod(shape)).reshape(shape)
    return sums[(slice(1, -1),) * len(shape)].copy()

"""The attributes. An entry in ATTRIBUTES is all that the panel, command line and docs need."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from . import checks, geometry
from .accumulate import sum_over_subtrees
from .hierarchy import Hierarchy

Spacing = tuple[float, ...]


def _area(tree: Hierarchy, spacing: Spacing) -> np.ndarray:
    return tree.count * math.prod(spacing)


def _above_parent(tree: Hierarchy, altitude: np.ndarray) -> np.ndarray:
    if altitude.dtype == np.float32:
        altitude = altitude.astype(np.float64)
    with np.errstate(over="ignore"):
        return altitude - tree.altitude.take(tree.parent)


def _height(tree: Hierarchy, spacing: Spacing) -> np.ndarray:
    height = _above_parent(tree, tree.peak)
    too_fine_for_floats = height.dtype == np.uint64 and height[0] > 2**53
    return height if too_fine_for_floats else height.astype(np.float64)


def _mass(tree: Hierarchy, spacing: Spacing) -> np.ndarray:
    # Each node adds one slice to its ancestors; no large sums are subtracted, so nothing cancels.
    with np.errstate(over="ignore"):
        slices = _above_parent(tree, tree.altitude).astype(np.float64) * tree.count
        return sum_over_subtrees(tree.parent, slices) * math.prod(spacing)


def _sides(tree: Hierarchy, spacing: Spacing) -> list[np.ndarray]:
    return [side * step for side, step in zip(geometry.extents(tree), spacing, strict=True)]


def _diameter(tree: Hierarchy, spacing: Spacing) -> np.ndarray:
    return reduce(np.maximum, _sides(tree, spacing))


def _box_diagonal(tree: Hierarchy, spacing: Spacing) -> np.ndarray:
    return np.sqrt(sum(side**2 for side in _sides(tree, spacing)))


def _inertia(tree: Hierarchy, spacing: Spacing) -> np.ndarray:
    scatter = geometry.scatter(tree, [(axis, axis) for axis in range(len(spacing))])
    total = tree.count * (sum(step**2 for step in spacing) / 12)
    for along_axis, step in zip(scatter, spacing, strict=True):
        total += along_axis * step**2
    return total * math.prod(spacing)


def _noncompactness(tree: Hierarchy, spacing: Spacing) -> np.ndarray:
    proportions = tuple(step / min(spacing) for step in spacing)
    area = np.maximum(tree.count, 1) * math.prod(proportions)
    return _inertia(tree, proportions) / area ** (1 + 2 / len(spacing))


@dataclass(frozen=True)
class Attribute:
    compute: Callable[[Hierarchy, Spacing], np.ndarray]
    label: str
    description: str
    increasing: bool
    # The unit is length ** (lengths + volumes * ndim) * grey ** greys.
    lengths: int = 0
    volumes: int = 0
    greys: int = 0
    # For a pure number: a slider's ends, and a low limit that picks out clear cases.
    span: tuple[float, float, float] | None = None

    def length_power(self, ndim: int) -> int:
        return self.lengths + self.volumes * ndim

    @property
    def is_shape(self) -> bool:
        """Whether it is a pure number, which only the pixel's proportions affect."""
        return not (self.lengths or self.volumes or self.greys)


ATTRIBUTES = {
    "area": Attribute(
        _area, "Area or volume", "Size of the structure.", increasing=True, volumes=1
    ),
    "height": Attribute(
        _height,
        "Height (contrast)",
        "How far its peak stands out from its surroundings.",
        increasing=True,
        greys=1,
    ),
    "mass": Attribute(
        _mass,
        "Mass (summed contrast)",
        "Sum of its grey values over its surroundings.",
        increasing=True,
        volumes=1,
        greys=1,
    ),
    "diameter": Attribute(
        _diameter, "Diameter", "Longest side of its bounding box.", increasing=True, lengths=1
    ),
    "box_diagonal": Attribute(
        _box_diagonal, "Box diagonal", "Diagonal of its bounding box.", increasing=True, lengths=1
    ),
    "inertia": Attribute(
        _inertia,
        "Moment of inertia",
        "Size weighted by spread: large for big or long structures.",
        increasing=True,
        lengths=2,
        volumes=1,
    ),
    "noncompactness": Attribute(
        _noncompactness,
        "Non-compactness",
        "Shape at any size: 0.159 for a disc, 0.231 for a ball, large for filaments.",
        increasing=False,
        span=(0.15, 50, 0.6),
    ),
}


def measure(tree: Hierarchy, name: str, spacing: Spacing) -> np.ndarray:
    """An attribute's read-only value for each node, computed once."""
    attribute = checks.choice("attribute", name, ATTRIBUTES)
    known = tree.measured.get(name)
    if known is None or known[0] != spacing:
        values = attribute.compute(tree, spacing)
        values.flags.writeable = False
        known = tree.measured[name] = spacing, values
    return known[1]

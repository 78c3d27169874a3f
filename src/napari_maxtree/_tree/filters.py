"""Filters that build a tree and use it once."""

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .attributes import ATTRIBUTES
from .rules import RULES
from .tree import make_tree


def attribute_filter(
    image: ArrayLike,
    attribute: str,
    low: float | None = None,
    high: float | None = None,
    *,
    dark: bool = False,
    k: float = 0,
    rule: str = "subtractive",
    connectivity: int = 1,
    spacing: ArrayLike | None = None,
    mask: ArrayLike | None = None,
) -> np.ndarray:
    """Keep the bright structures, or the `dark` ones, with ``low <= attribute <= high``.

    The other arguments are those of `max_tree` and `Tree.filter`. To try several settings,
    build the tree once instead.

    Examples
    --------
    >>> attribute_filter(np.array([9, 2, 9, 4, 4, 9]), "area", 2, dark=True)
    array([9, 9, 9, 4, 4, 9])
    """
    # A slip in the settings should not cost a build.
    checks.choice("attribute", attribute, ATTRIBUTES)
    checks.choice("rule", rule, RULES)
    checks.limits(low, high)
    checks.non_negative("k", k)
    tree = make_tree(image, connectivity, bool(dark), spacing, mask)
    return tree.filter(attribute, low, high, k=k, rule=rule)


def area_opening(image: ArrayLike, area_threshold: float = 64, connectivity: int = 1) -> np.ndarray:
    """Flatten bright structures of fewer than `area_threshold` pixels.

    Examples
    --------
    >>> area_opening(np.array([0, 7, 0, 4, 5, 0]), 2)
    array([0, 0, 0, 4, 4, 0])
    """
    return attribute_filter(image, "area", area_threshold, connectivity=connectivity)


def area_closing(image: ArrayLike, area_threshold: float = 64, connectivity: int = 1) -> np.ndarray:
    """Fill dark structures of fewer than `area_threshold` pixels."""
    return attribute_filter(image, "area", area_threshold, dark=True, connectivity=connectivity)


def diameter_opening(
    image: ArrayLike, diameter_threshold: float = 8, connectivity: int = 1
) -> np.ndarray:
    """Flatten bright structures whose bounding box is under `diameter_threshold` on every side."""
    return attribute_filter(image, "diameter", diameter_threshold, connectivity=connectivity)


def diameter_closing(
    image: ArrayLike, diameter_threshold: float = 8, connectivity: int = 1
) -> np.ndarray:
    """Fill dark structures whose bounding box is under `diameter_threshold` on every side."""
    return attribute_filter(
        image, "diameter", diameter_threshold, dark=True, connectivity=connectivity
    )

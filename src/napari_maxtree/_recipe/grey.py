"""The attribute filter's recipe."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import ndimage

from .._io.picture import Picture, Plane
from .._tree import checks
from .._tree.attributes import ATTRIBUTES
from .._tree.build import build
from .._tree.hierarchy import Hierarchy
from .._tree.rules import RULES
from .._tree.threads import Progress
from .._tree.tree import Tree
from .base import Recipe, option


@dataclass(frozen=True, kw_only=True)
class AttributeRecipe(Recipe):
    kind: ClassVar[str] = "attribute"

    dark: bool = option(False, "Filter dark objects on a bright ground, not bright ones.")
    attribute: str = option("area", "What is measured on each structure.", ATTRIBUTES)
    low: float | None = option(None, "Structures that measure less than this are removed.")
    high: float | None = option(None, "Structures that measure more than this are removed.")
    k: float = option(
        0,
        "Contrast in grey levels: fainter structures are removed, and detail within k above a "
        "kept structure stays.",
    )
    rule: str = option("subtractive", "What becomes of structures on a removed one.", RULES)
    physical: bool = option(False, "Sizes are in the image's physical units, not in pixels.")
    output: str = option(
        "kept", "The kept part of the image, or the removed part (top-hat).", ("kept", "removed")
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.limits(self.low, self.high)
        checks.non_negative("k", self.k)

    def build_key(self, picture: Picture) -> Hashable:
        return self.connectivity, self.dark

    def build(self, plane: Plane, progress: Progress) -> Hierarchy:
        values = plane.values != 0 if plane.picture.is_labels else plane.values
        return build(values, self.connectivity, dark=self.dark, progress=progress)

    def built(self, structure: Hierarchy, plane: Plane) -> bool:
        return (structure.connectivity, structure.dark) == (self.connectivity, self.dark)

    def tree(self, structure: Hierarchy, picture: Picture, attribute: str) -> Tree:
        """The tree that measures `attribute` in the recipe's units."""
        calibrated = self.physical or ATTRIBUTES[attribute].is_shape
        return Tree(structure, picture.space_spacing if calibrated else None)

    def apply(self, structure: Hierarchy, plane: Plane) -> np.ndarray:
        tree = self.tree(structure, plane.picture, self.attribute)
        result = tree.filter(self.attribute, self.low, self.high, k=self.k, rule=self.rule)
        if _is_alpha(plane):
            return plane.values
        if plane.picture.is_labels:
            return _labelled(result, plane.values, self.output)
        return _removed_part(structure.image(), result) if self.output == "removed" else result

    def summary(self) -> str:
        words = [describe_limits(self.attribute, self.low, self.high)]
        words += [f"k {self.k:g}"] if self.k else []
        words += [self.rule] if self.rule != "subtractive" else []
        words += ["dark"] if self.dark else []
        words += ["removed part"] if self.output == "removed" else []
        return ", ".join(words)


def describe_limits(attribute: str, low: float | None, high: float | None) -> str:
    if low is None:
        return f"any {attribute}" if high is None else f"{attribute} ≤ {high:g}"
    return f"{attribute} ≥ {low:g}" if high is None else f"{attribute} {low:g} to {high:g}"


def _is_alpha(plane: Plane) -> bool:
    """Whether the plane is the opacity of a colour image, which passes through."""
    axis = plane.picture.axes.find("S")
    if axis < 0 or plane.picture.shape[axis] not in (2, 4):
        return False
    return plane.window[axis] == plane.picture.shape[axis] - 1


def _removed_part(image: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """How far each pixel moved. Signed integers become unsigned, which cannot overflow."""
    if image.dtype.kind == "b":
        return image != kept
    with np.errstate(invalid="ignore", over="ignore"):
        moved = np.maximum(image, kept) - np.minimum(image, kept)
    return moved.view(f"u{moved.itemsize}") if moved.dtype.kind == "i" else moved


def _labelled(mask: np.ndarray, labels: np.ndarray, output: str) -> np.ndarray:
    """The filtered mask with the labels that it had. A filled hole takes the nearest label."""
    background = labels == 0
    if (mask & background).any():
        nearest = ndimage.distance_transform_edt(background, None, False, return_indices=True)
        labels = labels[tuple(nearest)]
    return labels * (mask == background if output == "removed" else mask)

"""Labelled objects and their table, for a whole picture."""

import math
from typing import Any

import numpy as np

from .._io.axes import AXIS_NAMES
from .._io.picture import Picture
from .._io.planes import Plane, Planes
from .._io.tables import Table, concatenate, row_count, with_leading
from .._tree import checks
from .._tree.features import geometry_table
from .._tree.hierarchy import Hierarchy
from .base import Recipe


def object_table(flat: Hierarchy, picture: Picture, physical: bool) -> Table:
    names = [_axis_name(picture, axis) for axis in picture.space_axes]
    table = geometry_table(flat, names, picture.space_spacing, physical)
    return table | {"length_unit": np.full(row_count(table), picture.length_unit(physical))}


def plane_position(plane: Plane) -> dict[str, int]:
    """Columns that say which plane a row comes from."""
    return {
        _axis_name(plane.picture, axis): at
        for axis, at in enumerate(plane.window)
        if isinstance(at, int)
    }


def _axis_name(picture: Picture, axis: int) -> str:
    letter = picture.axes[axis]
    name = "plane" if letter == "P" else AXIS_NAMES[letter]
    return name if picture.axes.count(letter) == 1 else f"{name}{axis}"


class ObjectCollector:
    """The objects of one plane after another, numbered through all of them."""

    def __init__(self, recipe: Recipe, planes: Planes) -> None:
        checks.memory(4 * math.prod(planes.picture.shape), "Holding the labels of every plane")
        self._recipe = recipe
        self.labels = np.zeros(planes.picture.shape, np.int32)
        self._tables: list[Table] = []
        self._found = 0

    def add(self, structure: Any, plane: Plane) -> None:
        labels, table = self._recipe.objects_in(structure, plane)
        self.labels[plane.window] = np.where(labels > 0, labels + self._found, 0)
        numbers = {"label": table["label"] + self._found}
        self._tables.append(numbers | with_leading(table, plane_position(plane)) | numbers)
        self._found += row_count(numbers)

    def table(self) -> Table:
        return concatenate(self._tables)

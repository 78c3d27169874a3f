"""Labelled objects and their table, for a whole picture."""

import math
from typing import Any

import numpy as np

from .._io.picture import AXIS_NAMES, Picture, Plane, Planes
from .._io.tables import Table, concatenate, row_count, with_leading
from .._tree import checks
from .._tree.attributes import GEOMETRIC, measure
from .._tree.geometry import centroids
from .._tree.objects import flat_hierarchy
from .base import Recipe


def geometry_table(labels: np.ndarray, count: int, picture: Picture, physical: bool) -> Table:
    """The centroid, size and shape of each label from 1 to `count`."""
    flat = flat_hierarchy(labels, count)
    steps = picture.space_spacing if physical else (1.0,) * labels.ndim
    table = {"label": np.arange(1, count + 1)}
    for axis, centre, step in zip(picture.space_axes, centroids(flat), steps, strict=True):
        table[f"centroid_{_axis_name(picture, axis)}"] = centre[1:] * step
    for name, attribute in GEOMETRIC.items():
        if labels.ndim in attribute.dimensions:
            table[name] = measure(flat, name, attribute.spacing(picture.space_spacing, physical))[
                1:
            ]
    table["unit"] = np.full(count, picture.length_unit(physical))
    return table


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

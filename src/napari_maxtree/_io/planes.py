"""The pieces of a picture that are filtered apart."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._tree import checks
from .picture import Picture

Index = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Planes:
    """A picture cut into the pieces that are filtered apart. Each spans the `joint` axes.

    A piece is called a plane whatever its number of axes.
    """

    picture: Picture
    joint: tuple[int, ...]

    @property
    def looped(self) -> tuple[int, ...]:
        return tuple(axis for axis in range(len(self.picture.axes)) if axis not in self.joint)

    @property
    def grid(self) -> tuple[int, ...]:
        """How many planes there are along each looped axis."""
        return tuple(self.picture.shape[axis] for axis in self.looped)

    def indices(self) -> list[Index]:
        return list(itertools.product(*map(range, self.grid)))

    def __getitem__(self, index: Index) -> "Plane":
        position = dict(zip(self.looped, index, strict=True))
        axes = range(len(self.picture.axes))
        return Plane(self.picture, index, tuple(position.get(axis, slice(None)) for axis in axes))

    def __len__(self) -> int:
        return math.prod(self.grid)

    def __iter__(self) -> Iterator["Plane"]:
        return (self[index] for index in self.indices())


@dataclass(eq=False)
class Plane:
    picture: Picture = field(repr=False)
    index: Index
    window: tuple[int | slice, ...]

    @cached_property
    def values(self) -> np.ndarray:
        """A private copy, which edits to the picture cannot change under a running kernel."""
        picture = self.picture
        shape = [
            n for n, part in zip(picture.shape, self.window, strict=True) if part == slice(None)
        ]
        checks.image_form(tuple(shape), picture.dtype)
        return np.array(np.asarray(picture.data[self.window]), order="C")

    @cached_property
    def guide_values(self) -> np.ndarray | None:
        guide = self.picture.guide
        return None if guide is None else Plane(guide, self.index, self.window).values

    @property
    def is_alpha(self) -> bool:
        picture = self.picture
        return picture.has_alpha and self.window[picture.channel_axis] == picture.channel_count

    def colours(self) -> tuple[np.ndarray, int]:
        """For a plane that spans the channels: its values less any alpha, and the channel axis."""
        axis = self.window[: self.picture.channel_axis].count(slice(None))
        return self.values[(slice(None),) * axis + (slice(self.picture.channel_count),)], axis

"""An array that knows its axes and calibration, and the planes that it is filtered in."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._chunked import is_dask
from .._tree import checks
from .units import in_one_unit

SPACE = "ZYX"
AXIS_NAMES = {
    "T": "time",
    "C": "channel",
    "S": "colour",
    "P": "separate planes",
    "Z": "z",
    "Y": "y",
    "X": "x",
}
_LETTER_OF_LABEL = {
    label: letter
    for letter, labels in {
        "T": "t time times frame frames timepoint timepoints",
        "C": "c ch channel channels wavelength",
        "S": "s sample samples rgb rgba colour color",
        "P": "p separate_planes position positions series well tile",
        "Z": "z depth plane planes slice slices pln",
        "Y": "y row rows height",
        "X": "x col cols column columns width",
    }.items()
    for label in labels.split()
}

Index = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Picture:
    """`axes` has a letter of AXIS_NAMES for each axis, and `units` is "" where there is none."""

    data: Any  # a numpy array, or a lazy one that can be sliced
    axes: str
    spacing: tuple[float, ...]
    units: tuple[str, ...]
    is_labels: bool = False
    axes_are_guessed: bool = False
    guide: "Picture | None" = None  # a connectivity map
    nifti_affine: np.ndarray | None = None  # so that a result keeps its orientation in a scanner

    def __post_init__(self) -> None:
        check_axes(self.axes)
        if not len(self.axes) == len(self.spacing) == len(self.units) == len(self.shape):
            raise ValueError(
                f"The axes {self.axes} do not fit an image of shape {self.shape}: "
                f"give {len(self.shape)} letters."
            )

    @classmethod
    def uncalibrated(cls, data: Any, axes: str) -> "Picture":
        return cls(data, axes, (1.0,) * len(axes), ("",) * len(axes))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.data.shape)

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(self.data.dtype)

    @property
    def space_axes(self) -> tuple[int, ...]:
        return tuple(axis for axis, letter in enumerate(self.axes) if letter in SPACE)

    @property
    def space_shape(self) -> tuple[int, ...]:
        return tuple(self.shape[axis] for axis in self.space_axes)

    @property
    def space_spacing(self) -> tuple[float, ...]:
        return tuple(self.spacing[axis] for axis in self.space_axes)

    @property
    def space_unit(self) -> str:
        return self.units[self.space_axes[-1]]

    @property
    def channel_axis(self) -> int:
        if not set("CS") & set(self.axes):
            raise ValueError(
                f"This image has no channel axis; its axes are {self.axes}. Use an RGB image, say "
                "which axis holds the channels, or select several layers."
            )
        return self.axes.index("S" if "S" in self.axes else "C")

    @property
    def has_alpha(self) -> bool:
        """Whether the last colour sample is opacity, which no filter changes."""
        return "S" in self.axes and self.shape[self.channel_axis] in (2, 4)

    @property
    def channel_count(self) -> int:
        return self.shape[self.channel_axis] - self.has_alpha

    def with_channel_axis(self, axis: int) -> "Picture":
        space = [
            other
            for other, letter in enumerate(self.axes)
            if letter in SPACE + "C" and other != axis
        ]
        axes = with_space(self.axes.replace("C", "P"), space[-3:])
        return self.with_axes(axes[:axis] + "C" + axes[axis + 1 :])

    @property
    def is_calibrated(self) -> bool:
        return bool(self.space_unit) or any(step != 1 for step in self.space_spacing)

    def length_unit(self, physical: bool) -> str:
        return self.space_unit if physical else "px"

    def with_guide(self, data: Any, name: str) -> "Picture":
        if tuple(data.shape) != self.shape:
            raise ValueError(
                f"The connectivity map {name} has shape {tuple(data.shape)}, but the image has "
                f"{self.shape}."
            )
        return replace(self, guide=replace(self, data=data, guide=None))

    def with_spacing(self, space_spacing: Sequence[float]) -> "Picture":
        given = dict(zip(self.space_axes, space_spacing, strict=True))
        return replace(
            self, spacing=tuple(given.get(a, step) for a, step in enumerate(self.spacing))
        )

    def in_order(self, order: str, path: Any, keep_inner: bool = False) -> "Picture":
        """With the axes that a format knows, in its order. `keep_inner` pads any gaps in that."""
        axes = self.axes.replace("S", "C").replace("P", "T" if "Z" in self.axes else "Z", 1)
        if len(set(axes)) < len(axes) or not set("YX") <= set(axes) <= set(order):
            raise ValueError(f"Cannot write {path}: the format has no place for axes {self.axes}.")
        wanted = (
            order[min(map(order.index, axes)) :]
            if keep_inner
            else "".join(a for a in order if a in axes)
        )
        data = self.data if is_dask(self.data) else np.asarray(self.data)
        data = data.transpose([axes.index(letter) for letter in wanted if letter in axes])
        data = data[tuple(slice(None) if letter in axes else None for letter in wanted)]
        known = dict(zip(axes, zip(self.spacing, self.units, strict=True), strict=True))
        spacing, units = zip(*(known.get(letter, (1.0, "")) for letter in wanted), strict=True)
        return replace(self, data=data, axes=wanted, spacing=spacing, units=units, guide=None)

    def with_axes(self, axes: str | None) -> "Picture":
        return self if axes is None else replace(self, axes=axes, axes_are_guessed=False)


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


class Stacked:
    """Arrays joined along a new last axis, without copying or loading them."""

    def __init__(self, arrays: Sequence[Any]) -> None:
        self._arrays = arrays
        self.shape = (*arrays[0].shape, len(arrays))
        self.dtype = np.result_type(*(array.dtype for array in arrays))

    def __getitem__(self, key: tuple[Any, ...]) -> np.ndarray:
        return np.stack([np.asarray(array[key[:-1]]) for array in self._arrays], -1)[..., key[-1]]

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(self[(slice(None),) * len(self.shape)], dtype)


def stack_channels(pictures: Sequence[Picture], names: Sequence[Any]) -> Picture:
    """The first picture, with the others as further channels along a new last axis."""
    first = pictures[0]
    for other, name in zip(pictures, names, strict=True):
        if "S" in other.axes:
            raise ValueError(f"{name} has colours of its own. Filter it alone.")
        if other.shape != first.shape:
            raise ValueError(
                f"Channels must have one shape, but {names[0]} is {first.shape} and {name} is "
                f"{other.shape}."
            )
    data, axes = Stacked([one.data for one in pictures]), first.axes.replace("C", "P") + "C"
    return replace(
        first, data=data, axes=axes, spacing=(*first.spacing, 1.0), units=(*first.units, "")
    )


def calibrated(
    data: Any, axes: str, steps: Sequence[tuple[Any, str]], guessed: bool = False
) -> Picture:
    """From a file's step and unit for each axis. A step that is no size counts as none."""
    sound = [(float(step), unit) if 0 < step < math.inf else (1.0, "") for step, unit in steps]
    spacing, units = in_one_unit(*zip(*sound, strict=True))
    return Picture(data, axes, spacing, units, axes_are_guessed=guessed)


def check_axes(axes: str) -> None:
    if unknown := set(axes) - set(AXIS_NAMES):
        letters = ", ".join(f"{letter} ({name})" for letter, name in AXIS_NAMES.items())
        raise ValueError(f"Unknown axis {min(unknown)!r} in {axes!r}. Use {letters}.")
    if not set(axes) & set(SPACE):
        raise ValueError("At least one axis must be space (Z, Y or X).")


def guess_axes(shape: Sequence[int], labels: Sequence[str]) -> tuple[str, bool]:
    """The letter of each axis, and whether any had to be guessed beyond the last two.

    Axes with no telling label fill up three axes of space from the right; the others are time.
    """
    letters = [
        _LETTER_OF_LABEL.get(str(label).strip().lower().replace(" ", "_"), "") for label in labels
    ]
    free = [letter for letter in SPACE if letter not in letters]
    guessed = False
    for axis in reversed(range(len(letters))):
        if letters[axis]:
            continue
        in_plane = bool(free) and free[-1] != "Z"
        if shape[axis] == 1 and not in_plane:
            letters[axis] = "P"
        else:
            letters[axis] = free.pop() if free else "T"
            guessed |= not in_plane
    if not set(letters) & set(SPACE):
        letters[-1] = "X"
    return "".join(letters), guessed


def with_space(axes: str, space: Sequence[int]) -> str:
    """`axes` changed so that exactly the given ones are space."""
    if set(space) == {axis for axis, letter in enumerate(axes) if letter in SPACE}:
        return axes
    letters = ["P" if letter in SPACE else letter for letter in axes]
    for axis, letter in zip(sorted(space)[::-1], "XY" + "Z" * len(space), strict=False):
        letters[axis] = letter
    return "".join(letters)

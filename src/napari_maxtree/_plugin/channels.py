"""Several layers taken as the channels of one image."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .source import Source


class Stacked:
    """Arrays joined along a new last axis, without copying or loading them."""

    def __init__(self, arrays: Sequence[Any]) -> None:
        self.arrays = arrays
        self.shape = (*arrays[0].shape, len(arrays))
        self.dtype = np.result_type(*(array.dtype for array in arrays))

    def __getitem__(self, key: tuple[Any, ...]) -> np.ndarray:
        return np.stack([np.asarray(array[key[:-1]]) for array in self.arrays], axis=-1)[
            ..., key[-1]
        ]


class Cropped:
    """A window on an array, which loads nothing until it is sliced."""

    def __init__(self, array: Any, window: Sequence[tuple[int, int]]) -> None:
        self._array, self._ranges = array, [range(*ends) for ends in window]
        self.shape, self.dtype = tuple(map(len, self._ranges)), array.dtype

    def __getitem__(self, key: tuple[Any, ...]) -> Any:
        picked = [own[part] for own, part in zip(self._ranges, key, strict=True)]
        return self._array[
            tuple(at if isinstance(at, int) else slice(at.start, at.stop) for at in picked)
        ]


def stack(sources: Sequence[Source]) -> Source:
    """The first source, with the others as further channels."""
    first = sources[0]
    for other in sources:
        if other.look.get("rgb"):
            raise ValueError(f"{other.name} has colours of its own. Select it alone.")
        if other.picture.shape != first.picture.shape:
            raise ValueError(
                f"Channels must have one shape, but {first.name} is {first.picture.shape} and "
                f"{other.name} is {other.picture.shape}."
            )
    picture = first.picture
    data = Stacked([source.picture.data for source in sources])
    axes = picture.axes.replace("C", "P") + "C"
    picture = replace(
        picture, data=data, axes=axes, spacing=(*picture.spacing, 1), units=(*picture.units, "")
    )
    shapes = [(*shape, len(sources)) for shape in first.level_shapes]
    name = " + ".join(source.name for source in sources)
    return replace(first, name=name, picture=picture, level_shapes=shapes, channels=tuple(sources))

"""A result whose planes are filtered when they are first read."""

import itertools
import math
import sys
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._io.picture import Index, Plane, Planes
from .._recipe.base import assemble
from .._tree.threads import Progress, no_progress, progress_between

_KEPT_BYTES = 1 << 27  # of finished planes, beyond those on screen


class PlaneStack:
    """An array for a layer's data. Scripts and writers always read true values from it.

    napari slices on the GUI thread, where a build would freeze it. So if `on_miss` is set, a
    plane that napari wants to draw too early is reported there, and the last one stands in.
    """

    def __init__(
        self,
        planes: Planes,
        compute: Callable[[Plane, Progress], np.ndarray],
        first: Sequence[Index],
        progress: Progress = no_progress,
    ) -> None:
        self.on_miss: Callable[[list[Index]], None] | None = None
        self._planes, self._compute = planes, compute
        self._ready: dict[Index, np.ndarray] = {}  # replaced whole, never changed
        self.shape = planes.picture.shape
        self.ndim, self.size = len(self.shape), math.prod(self.shape)
        self.dtype = self.prepare(first, progress)[first[0]].dtype

    def prepare(self, indices: Sequence[Index], progress: Progress) -> dict[Index, np.ndarray]:
        """Filter these planes, and hold them ready to draw."""
        ready, wanted, count = self._ready, {}, len(indices)
        for number, index in enumerate(indices):
            share = progress_between(progress, number / count, (number + 1) / count)
            known = ready.get(index)
            wanted[index] = self._compute(self._planes[index], share) if known is None else known
            share(1)
        room = _KEPT_BYTES // wanted[indices[0]].nbytes
        older = [item for item in self._ready.items() if item[0] not in wanted]
        self._ready = dict(older[max(len(older) - room, 0) :]) | wanted
        return wanted

    def on_hand(self) -> np.ndarray:
        """The planes that are ready, for a guess at the range of values."""
        return np.stack(list(self._ready.values()))

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(assemble(self._planes, self._compute, no_progress), dtype)

    def __deepcopy__(self, memo: Any) -> Any:
        """A duplicated layer must not change with the source, unless it is too large to hold."""
        if type(self._planes.picture.data) is np.ndarray:
            return np.asarray(self)
        return PlaneStack(self._planes, self._compute, list(self._ready)[-1:])

    def __getitem__(self, key: Any) -> Any:
        parts = self._spelt_out(key)
        if parts is None:
            return np.asarray(self)[key]
        kept = [np.arange(length)[part] for length, part in zip(self.shape, parts, strict=True)]
        looped = self._planes.looped
        indices = list(itertools.product(*(np.ravel(kept[axis]).tolist() for axis in looped)))
        block = np.empty([np.size(along) for along in kept], self.dtype)
        if block.size:
            planes = self._planes_for(indices, sys._getframe(1).f_globals.get("__name__", ""))
            inside = tuple(parts[axis] for axis in self._planes.joint)
            spots = itertools.product(*(range(block.shape[axis]) for axis in looped))
            for index, spot in zip(indices, spots, strict=True):
                target = block[self._planes[spot].window]
                target[...] = np.reshape(planes[index][inside], target.shape)
        return block.reshape([along.size for along in kept if along.ndim])[()]

    def _spelt_out(self, key: Any) -> tuple[Any, ...] | None:
        """An integer or slice for each axis, or None if the key is anything fancier."""
        parts = list(key) if isinstance(key, tuple) else [key]
        dots = [i for i, part in enumerate(parts) if part is Ellipsis] or [len(parts)]
        given = len(parts) - (dots[0] < len(parts))
        parts[dots[0] : dots[0] + 1] = [slice(None)] * (self.ndim - given)
        simple = all(type(part) in (int, slice) or isinstance(part, np.integer) for part in parts)
        return tuple(parts) if simple and len(parts) == self.ndim else None

    def _planes_for(self, indices: list[Index], reader: str) -> dict[Index, np.ndarray]:
        # napari has no hook for this. If it moves its slicing, planes are filtered as it asks.
        drawing = reader.startswith("napari.layers.") and reader.endswith("._slice")
        if not (drawing and self.on_miss and threading.current_thread() is threading.main_thread()):
            return self.prepare(indices, no_progress)
        ready = self._ready
        if not ready.keys() >= set(indices):
            self.on_miss(indices)
        last = next(reversed(ready.values()))
        return {index: ready.get(index, last) for index in indices}

"""Build a tree: flood slabs on threads, join them along the seams, and number the nodes."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import checks
from .flood import flood, put_trunk_first
from .gather import take
from .hierarchy import Hierarchy, Ignored
from .jit import kernel
from .join import Trunk, join_trunks
from .maps import drop_redundant, fit_map
from .ranks import rank_values
from .threads import Progress, even_ranges, no_progress, progress_between, run_all

SLAB_PIXELS = 1 << 19  # about what the processor's cache holds
SLAB_THICKNESS = 32  # thinner slabs are mostly seam


@dataclass
class _Slab:
    """A slab's own tree. Its first `trunk_size` nodes touch a seam or lie below one that does."""

    parent: np.ndarray
    level: np.ndarray
    count: np.ndarray
    trunk_size: int
    number: np.ndarray  # the node for each provisional entry in the node map
    faces: tuple[np.ndarray, np.ndarray]  # the nodes of its first and last plane


def build(
    image: Any,
    connectivity: int = 1,
    *,
    dark: bool = False,
    mask: Any = None,
    connectivity_map: Any = None,
    floor: Any = None,
    progress: Progress = no_progress,
) -> Hierarchy:
    """Check the arguments and build the max-tree of `image`, or its min-tree if `dark`.

    `floor` is the level for ignored pixels, if the image is part of a larger one.
    """
    values = checks.image_array(image)
    dtype = values.dtype
    values = values.astype(dtype.newbyteorder("="), copy=False)
    connectivity = checks.connectivity(connectivity, values.ndim)
    values, ignored = lower_ignored_pixels(values, checks.mask_array(mask, image), dark, floor)
    layers = values[None]  # the map if there is one, and the image
    if connectivity_map is not None:
        layers = np.empty((2, *values.shape), values.dtype)
        layers[1] = values
        fit_map(connectivity_map, values, dark, layers[0])
        if ignored is not None:
            layers[0][ignored.where] = values[ignored.where]
    progress(0)

    node_map = np.empty(values.shape, np.uint32)
    shape = tuple(length for length in values.shape if length > 1) or (1,)
    parent, level, count, blocks = _build_slabs(
        layers.reshape(-1, *shape), connectivity, dark, node_map.reshape(shape), progress
    )
    if ignored is not None:
        count[0] -= ignored.values.size
    nested = connectivity_map is None
    return Hierarchy(
        parent, level, node_map, count, blocks, connectivity, dark, ignored, dtype, nested
    )


def lower_ignored_pixels(
    values: np.ndarray, mask: np.ndarray | None, dark: bool, floor: Any = None
) -> tuple[np.ndarray, Ignored | None]:
    """Give masked and non-finite pixels the root's level, and set their own values aside."""
    valid = mask
    if values.dtype.kind == "f":
        valid = np.isfinite(values) if mask is None else np.isfinite(values) & mask
    if valid is None or valid.all():
        return values, None
    if floor is None:
        floor = (np.max if dark else np.min)(values[valid]) if valid.any() else 0
    lowered = np.where(valid, values, values.dtype.type(floor))
    where = np.ascontiguousarray(~valid)
    return lowered, Ignored(where, values[where])


def _build_slabs(
    layers: np.ndarray, connectivity: int, dark: bool, node_map: np.ndarray, progress: Progress
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    shape = node_map.shape
    axis, ranges = _cut(shape)
    steps = list(neighbour_steps(len(shape), connectivity))

    def flood_slab(bounds: tuple[int, int]) -> _Slab:
        window = (slice(None),) * axis + (slice(*bounds),)
        seams = bounds[0] > 0, bounds[1] < shape[axis]
        return _flood_slab(layers[:, *window], steps, dark, axis, seams, node_map[window])

    slabs = run_all(flood_slab, ranges, node_map.size, progress_between(progress, 0, 0.85))
    trunk, trunk_nodes = _join(slabs, steps, axis, dark)
    progress(0.95)

    blocks = np.cumsum([trunk.parent.size] + [slab.parent.size - slab.trunk_size for slab in slabs])
    starts = trunk.parent, trunk.level, trunk.count
    parent, level, count = (np.empty(blocks[-1], array.dtype) for array in starts)
    parent[: blocks[0]], level[: blocks[0]], count[: blocks[0]] = starts
    rows = node_map.reshape(math.prod(shape[:axis]), -1)
    plane = math.prod(shape[axis + 1 :])

    def place_slab(i: int) -> np.ndarray:
        slab, block = slabs[i], slice(blocks[i], blocks[i + 1])
        final = np.concatenate([trunk_nodes[i], np.arange(*blocks[i : i + 2], dtype=np.uint32)])
        take(final, slab.parent[slab.trunk_size :], parent[block])
        level[block] = slab.level[slab.trunk_size :]
        count[block] = slab.count[slab.trunk_size :]
        return take(final, slab.number)

    finals = run_all(place_slab, range(len(slabs)), node_map.size)
    number = None
    if len(layers) == 2:
        number, kept = np.empty((2, parent.size), np.uint32)
        blocks = drop_redundant(parent, count, blocks, number, kept)
        parent, count = parent[: blocks[-1]].copy(), count[: blocks[-1]].copy()
        level = take(level, kept[: blocks[-1]])

    def relabel_slab(i: int) -> None:
        final = finals[i] if number is None else take(number, finals[i])
        _relabel(rows, ranges[i][0] * plane, ranges[i][1] * plane, final)

    run_all(relabel_slab, range(len(slabs)), node_map.size)
    progress(1)
    return parent, level, count, blocks


def _cut(shape: tuple[int, ...]) -> tuple[int, list[tuple[int, int]]]:
    """The axis to cut and the slabs' ranges.

    They depend on the shape alone, so nodes are numbered alike on every machine.
    """
    longest = max(shape)
    axis = next(axis for axis, length in enumerate(shape) if 2 * length >= longest)
    size = math.prod(shape)
    wanted = max(size // SLAB_PIXELS, 2 if 8 * size >= SLAB_PIXELS else 1)
    slabs = max(1, min(wanted + wanted % 2 * (wanted > 1), shape[axis] // SLAB_THICKNESS))
    return axis, even_ranges(shape[axis], slabs)


def neighbour_steps(ndim: int, connectivity: int) -> Iterator[tuple[int, ...]]:
    """Steps to the neighbours, the nearest in memory last so that they are visited first."""
    for changed in range(min(connectivity, ndim), 0, -1):
        for axes in itertools.combinations(range(ndim), changed):
            for signs in itertools.product((-1, 1), repeat=changed):
                step = dict(zip(axes, signs, strict=True))
                yield tuple(step.get(axis, 0) for axis in range(ndim))


def _flood_slab(
    layers: np.ndarray,
    steps: list[tuple[int, ...]],
    dark: bool,
    axis: int,
    seams: tuple[bool, bool],
    node_map: np.ndarray,
) -> _Slab:
    padded = (len(layers), *(length + 2 for length in node_map.shape))
    checks.index_range(padded)
    cells = np.zeros(padded, np.int32)
    inside = cells[:, *[slice(1, -1)] * node_map.ndim]
    levels = rank_values(layers, dark, inside)

    offsets = np.array(steps) @ (np.array(cells.strides[1:]) // cells.itemsize)
    # A tuple's loop is unrolled, but each length is compiled anew: worth it for the short ones.
    neighbours = tuple(offsets) if len(offsets) in (4, 6, 8) else offsets
    hanging = cells[0].size if len(layers) == 2 else None
    parent, rank, count, closing_order = np.empty((4, layers.size + 1), np.uint32)
    nodes = flood(
        cells.ravel(), neighbours, hanging, levels.size, parent, rank, count, closing_order
    )
    np.negative(inside[-1], out=node_map.view(np.int32))

    faces = [-np.moveaxis(inside[0], axis, 0)[end, ...] for end in (0, -1)]
    on_trunk = np.zeros(nodes, bool)
    for face in itertools.compress(faces, seams):
        on_trunk[face] = True
    number, parent, rank, count, trunk_size = put_trunk_first(
        parent[:nodes], rank, count, closing_order[: nodes - 1], on_trunk, node_map.size
    )
    first, last = (np.asarray(number.take(face)) for face in faces)
    return _Slab(parent, take(levels, rank), count, trunk_size, number, (first, last))


def _join(
    slabs: list[_Slab], steps: list[tuple[int, ...]], axis: int, dark: bool
) -> tuple[Trunk, list[np.ndarray]]:
    """The whole trunk, and for each slab the nodes that its own trunk nodes became."""
    starts = np.cumsum([0] + [slab.trunk_size for slab in slabs], dtype=np.uint32)
    left = [np.arange(starts[-1], dtype=np.uint32)]
    right = [slab.parent[: slab.trunk_size] + starts[i] for i, slab in enumerate(slabs)]
    for i in range(len(slabs) - 1):
        near, far = slabs[i].faces[1] + starts[i], slabs[i + 1].faces[0] + starts[i + 1]
        for ends, more in zip((left, right), seam_pairs(near, far, steps, axis), strict=True):
            ends += more
    trunk = join_trunks(
        np.concatenate([slab.level[: slab.trunk_size] for slab in slabs]),
        np.concatenate([slab.count[: slab.trunk_size] for slab in slabs]),
        (np.concatenate(left), np.concatenate(right)),
        dark,
    )
    return trunk, np.split(trunk.node_of_vertex, starts[1:-1])


def seam_pairs(
    near: np.ndarray, far: np.ndarray, steps: list[tuple[int, ...]], axis: int
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """The two ends of the edges between the nodes of two faces, less immediate repeats."""
    left, right = [], []
    for step in (step[:axis] + step[axis + 1 :] for step in steps if step[axis] == 1):
        starts, ends = np.ravel(near[_overlap(step, -1)]), np.ravel(far[_overlap(step, 1)])
        is_new = np.ones(starts.size, bool)
        is_new[1:] = (starts[1:] != starts[:-1]) | (ends[1:] != ends[:-1])
        left.append(starts[is_new])
        right.append(ends[is_new])
    return left, right


def _overlap(step: tuple[int, ...], direction: int) -> tuple[slice, ...]:
    """The pixels where `step` ends (direction 1) or starts (-1) without leaving the array."""
    windows = {-1: slice(None, -1), 0: slice(None), 1: slice(1, None)}
    return tuple(windows[direction * move] for move in step)


@kernel
def _relabel(rows: np.ndarray, start: int, stop: int, final: np.ndarray) -> None:
    for row in rows:
        part = row[start:stop]
        for i in range(part.size):
            part[i] = final[part[i]]

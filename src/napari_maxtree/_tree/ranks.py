"""Turn grey values of any dtype into small integers of the same order, without quantising."""

import numpy as np

from .jit import kernel

# Integers that span no more than this are their own ranks, which needs no sort.
_DIRECT_SPAN = 1 << 17


def rank_values(values: np.ndarray, dark: bool, ranks: np.ndarray) -> np.ndarray:
    """Fill the int32 array `ranks`, and return the grey value of each rank.

    Rank 0 is the lowest value present, or the highest if `dark`. `values` are finite and in
    native byte order.
    """
    if values.dtype.kind == "b":
        return rank_values(np.minimum(values.view(np.uint8), 1), dark, ranks).astype(bool)
    if values.dtype.kind in "iu":
        lowest, highest = values.min(), values.max()
        span = int(highest) - int(lowest)
        if span <= min(_DIRECT_SPAN, 16 * values.size):
            return _rank_by_offset(values, highest if dark else lowest, span, dark, ranks)
    return _rank_by_sorting(values, dark, ranks)


def _rank_by_offset(
    values: np.ndarray, floor: np.generic, span: int, dark: bool, ranks: np.ndarray
) -> np.ndarray:
    # Both casts may wrap, and the wraps cancel because each difference is small.
    np.copyto(ranks, values, casting="unsafe")
    offset = floor.astype(np.int32)
    steps = np.arange(span + 1).astype(values.dtype)
    if dark:
        np.subtract(offset, ranks, out=ranks)
        return np.subtract(floor, steps)
    if offset:
        ranks -= offset
    return np.add(floor, steps)


def _rank_by_sorting(values: np.ndarray, dark: bool, ranks: np.ndarray) -> np.ndarray:
    order, ordered = sort_values(values.ravel(), dark)
    rises = first_of_each_value(ordered)
    flat_ranks = np.empty(values.size, np.int32)
    _scatter_ranks(order, rises, flat_ranks)
    ranks[...] = flat_ranks.reshape(values.shape)
    return ordered[rises]


def sort_values(values: np.ndarray, dark: bool) -> tuple[np.ndarray, np.ndarray]:
    """The uint32 indices that sort 1D `values` from the root's end, and the sorted values."""
    if values.itemsize == 4:
        # numpy sorts plain integers several times faster than it sorts indices.
        packed = np.empty(values.size, np.uint64)
        bits = np.array(values).view(np.uint32)
        _pack(bits, values.dtype.kind != "u", values.dtype.kind == "f", packed)
        packed.sort()
        order = packed.astype(np.uint32)
    else:
        radix = values.itemsize < 4 and values.dtype.kind != "f"
        order = np.argsort(values, kind="stable" if radix else None).astype(np.uint32)
    if dark:
        order = order[::-1].copy()
    return order, values.take(order)


def first_of_each_value(ordered: np.ndarray) -> np.ndarray:
    """Mark where a sorted array takes a new value."""
    rises = np.ones(ordered.size, bool)
    np.not_equal(ordered[1:], ordered[:-1], out=rises[1:])
    return rises


@kernel
def _pack(bits: np.ndarray, signed: bool, floating: bool, packed: np.ndarray) -> None:
    """Put each value's order-preserving key above its index."""
    flip_positive = np.uint64(0x80000000 if signed else 0)
    flip_negative = np.uint64(0xFFFFFFFF) if floating else flip_positive
    for i in range(bits.size):
        word = np.uint64(bits[i])
        key = word ^ (flip_negative if word >> np.uint64(31) else flip_positive)
        packed[i] = key << np.uint64(32) | np.uint64(i)


@kernel
def _scatter_ranks(order: np.ndarray, rises: np.ndarray, ranks: np.ndarray) -> None:
    rank = -1
    for i in range(order.size):
        rank += rises[i]
        ranks[order[i]] = rank

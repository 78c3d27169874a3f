"""Exact filtering of Dask arrays: a tree for each chunk, merged pairwise along their faces."""

from typing import Any


def is_dask(array: Any) -> bool:
    """Without importing Dask, which is slow."""
    return type(array).__module__.startswith("dask.")

"""A Zarr array whose damaged chunks give an error that names the store."""

from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.storage import LocalStore

from ..failures import reading

_BLOSC_LENGTH = slice(12, 16)  # where its header states a chunk's length in bytes


class _BloscStore(LocalStore):
    """Blosc trusts its header and reads past the end of a cut chunk: wrong pixels, or a crash."""

    async def get(self, key: str, prototype: Any = None, byte_range: Any = None) -> Any:
        found = await super().get(key, prototype, byte_range)
        if found is not None and key[-1].isdigit():
            header = found[: _BLOSC_LENGTH.stop].to_bytes()
            stated = int.from_bytes(header[_BLOSC_LENGTH], "little")
            if len(found) < max(stated, _BLOSC_LENGTH.stop):
                raise ValueError(f"its chunk {key} is cut short")
        return found


class LazyArray:
    def __init__(self, array: Any, path: Path) -> None:
        # A shard's index has a checksum, so zarr itself notices a cut one.
        if array.shards is None and "blosc" in repr(array.compressors[-1:]).lower():
            store = _BloscStore(path.resolve(), read_only=True)
            array = zarr.open_array(store, path=array.path, mode="r")
        self._array, self._path = array, path
        self.shape, self.dtype, self.ndim = array.shape, array.dtype, array.ndim
        self.chunks = array.chunks

    def __getitem__(self, key: Any) -> np.ndarray:
        with reading(self._path):
            return self._array[key]

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(self[...], dtype)

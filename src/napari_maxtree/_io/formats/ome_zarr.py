"""OME-Zarr. Versions 0.1 to 0.5 are read lazily at their finest level, and 0.4 is written."""

import json
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import zarr

from ..atomic import atomic_folder
from ..axes import AXIS_NAMES, SPACE, guess_axes
from ..picture import Picture, calibrated
from ..units import is_length, unit_name, unit_symbol

_STORED_SIDE = 128


def read(path: Path) -> Picture:
    node: Any = zarr.open(path.resolve(), mode="r")
    if isinstance(node, zarr.Array):
        names = getattr(node.metadata, "dimension_names", None) or [""] * node.ndim
        axes, guessed = guess_axes(node.shape, names)
        return calibrated(node, axes, [(1, "")] * node.ndim, guessed)
    if "multiscales" not in _attributes(node) and "0" in node:  # the first series of bioformats2raw
        node = node["0"]
    if "multiscales" not in _attributes(node):
        raise ValueError("it has no multiscales metadata; for a plate, name one of its images")
    pyramid = _attributes(node)["multiscales"][0]
    finest = pyramid["datasets"][0]
    data = node[finest["path"]]
    described = [{"name": a} if isinstance(a, str) else a for a in pyramid.get("axes", "tczyx")]
    steps = np.ones(data.ndim)
    for owner in (finest, pyramid):
        for change in owner.get("coordinateTransformations") or ():
            steps *= change["scale"] if change["type"] == "scale" else 1
    labels = [a["type"] if a.get("type") in ("time", "channel") else a["name"] for a in described]
    axes, guessed = guess_axes(data.shape, labels)
    units = [unit_symbol(axis.get("unit")) for axis in described]
    return calibrated(data, axes, list(zip(steps, units, strict=True)), guessed)


def _attributes(group: Any) -> dict[str, Any]:
    return dict(group.attrs.get("ome", group.attrs))


def write(path: Path, picture: Picture, recipe: str | None, **compute: Any) -> None:
    """A Dask array is computed with the given options, straight into the store."""
    picture = picture.in_order("TCZYX", path)
    data = picture.data
    if not isinstance(data, da.Array):
        data = np.asarray(data)
        side = _STORED_SIDE if "Z" in picture.axes else 8 * _STORED_SIDE
        chunks = [side if letter in SPACE else 1 for letter in picture.axes]
        data = da.from_array(data, chunks, name=False)
    data = data.rechunk(data.chunksize)
    # Stored chunks divide the computed ones, so that no two tasks write to one file.
    stored = [
        _STORED_SIDE if data.ndim > 2 and side % _STORED_SIDE == 0 else side
        for side in data.chunksize
    ]
    scale = [{"type": "scale", "scale": list(picture.spacing)}]
    pyramid = {
        "version": "0.4",
        "axes": [
            _axis(letter, unit) for letter, unit in zip(picture.axes, picture.units, strict=True)
        ],
        "datasets": [{"path": "0", "coordinateTransformations": scale}],
    }
    with atomic_folder(path, replaces=(".zgroup", "zarr.json")) as folder:
        group: Any = zarr.open_group(folder.resolve(), mode="w", zarr_format=2)
        target = group.create_array(
            "0", shape=data.shape, chunks=tuple(stored), dtype=data.dtype.name,
            compressors={"id": "blosc", "cname": "lz4", "clevel": 5, "shuffle": 1},
            chunk_key_encoding={"name": "v2", "separator": "/"},
        )  # fmt: skip
        da.store(data, target, lock=False, compute=False).compute(**compute)
        group.attrs["multiscales"] = [pyramid]
        if recipe:
            group.attrs["napari-maxtree"] = json.loads(recipe)


def _axis(letter: str, unit: str) -> dict[str, str]:
    axis = {"name": letter.lower(), "type": "space" if letter in SPACE else AXIS_NAMES[letter]}
    if (is_length(unit) if letter in SPACE else letter == "T") and (name := unit_name(unit)):
        axis["unit"] = name
    return axis

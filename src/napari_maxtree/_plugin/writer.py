"""Save a layer with its trees, calibration and settings."""

from dataclasses import replace
from typing import Any

import numpy as np
from napari.utils import progress

from .._io.treefile import TreeFile, write_tree_file
from .._recipe import stored
from .._recipe.grey import AttributeRecipe
from .._tree import checks
from .._tree.threads import no_progress
from .cache import CACHE_KEY, LayerCache
from .layer_description import describe
from .source import RECIPE_KEY, read_source


def write_image_tree(path: str, data: Any, meta: dict[str, Any]) -> list[str]:
    return _write(path, data, meta, "image")


def write_labels_tree(path: str, data: Any, meta: dict[str, Any]) -> list[str]:
    return _write(path, data, meta, "labels")


def _write(path: str, data: Any, meta: dict[str, Any], layer_type: str) -> list[str]:
    try:
        write_tree_file(path, _content(data, meta, layer_type))
    except ValueError as error:  # which napari would swallow
        raise OSError(f"Cannot write {path}: {error}") from error
    return [str(path)]


def _content(data: Any, meta: dict[str, Any], layer_type: str) -> TreeFile:
    metadata = meta.get("metadata", {})
    cache = metadata.get(CACHE_KEY)
    if not isinstance(cache, LayerCache):
        cache = LayerCache()
    source = read_source(data, meta, layer_type, cache, cache.level or 0)
    picture = source.picture
    checks.memory(np.prod(picture.shape, dtype=object) * (16 + picture.dtype.itemsize), "Saving")
    picture = replace(picture, data=np.asarray(picture.data))

    made_with = [stored.from_dict(metadata[RECIPE_KEY])] if RECIPE_KEY in metadata else []
    known = [AttributeRecipe(), *made_with, *cache.recipes.values()]
    recipe = [r for r in known if r.storable and len(r.axes or picture.axes) == len(picture.axes)][
        -1
    ]
    recipe = replace(recipe, axes=recipe.axes if recipe.kind == "colour" else picture.axes)
    if getattr(recipe, "connectivity_map", None):  # another layer, which the file cannot hold
        recipe = replace(recipe, connectivity_map=None)  # type: ignore[call-arg]

    cache.doubt()  # it may be another layer's, or older than an edit
    planes = recipe.planes(picture)
    trees = [
        cache.structure(recipe, plane, no_progress)
        for plane in progress(planes, "Building trees", len(planes.indices()))
    ]
    return TreeFile(planes, trees, stored.to_dict(recipe), describe(source))

"""Open a .maxtree file as a layer that is ready to refilter."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._io.picture import AXIS_NAMES
from .._io.treefile import SUFFIX, TreeFile, damaged, read_tree_file
from .._recipe.job import saved_recipe
from .cache import CACHE_KEY, LayerCache
from .layer_description import layer_options
from .samples import LayerData


def get_reader(path: str | list[str]) -> Callable[[Any], LayerData] | None:
    return read_layers if all(name.lower().endswith(SUFFIX) for name in _listed(path)) else None


def _listed(path: Any) -> list[str]:
    return [str(name) for name in path] if isinstance(path, list | tuple) else [str(path)]


def read_layers(path: str | list[str]) -> LayerData:
    layers = []
    for name in _listed(path):
        content = read_tree_file(name)
        try:
            layers.append(_layer(content, Path(name).stem))
        except Exception as error:  # napari, pint and pydantic each have their own kinds
            raise damaged(name, error) from error
    return layers


def _layer(content: TreeFile, name: str) -> tuple[Any, dict[str, Any], str]:
    picture = content.planes.picture
    layer_type = "labels" if picture.is_labels else "image"
    data = picture.data.astype(picture.dtype.newbyteorder("="), copy=False)
    is_rgb = picture.axes[-1] == "S" and picture.shape[-1] in (3, 4) and data.ndim > 2
    shown = slice(data.ndim - is_rgb)
    described = content.layer or {
        "scale": picture.spacing[shown],
        "units": [unit or "pixel" for unit in picture.units[shown]],
        "axis_labels": [AXIS_NAMES[letter] for letter in picture.axes[shown]],
        **({} if picture.is_labels else {"rgb": is_rgb}),
    }
    options = {"name": name, **layer_options(described, data, layer_type)}

    cache, recipe = LayerCache(), saved_recipe(content)
    cache.remember(recipe)
    cache.axes = picture.axes
    planes = replace(content.planes, picture=replace(picture, data=data))
    for plane, tree in zip(planes, content.structures, strict=True):
        if recipe.built(tree, plane):
            cache.adopt(recipe, plane, tree)
    return data, {**options, "metadata": {CACHE_KEY: cache}}, layer_type

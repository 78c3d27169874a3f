"""Sample data. None needs a network."""

from typing import Any

import skimage.data

from .. import _samples

LayerData = list[tuple[Any, dict[str, Any], str]]


def page() -> LayerData:
    return [(_samples.page().image, {"name": "page"}, "image")]


def filaments() -> LayerData:
    options = {"name": "filaments", "axis_labels": ("z", "y", "x"), "colormap": "magma"}
    return [(_samples.filaments().image, options, "image")]


def coins() -> LayerData:
    return [(skimage.data.coins(), {"name": "coins"}, "image")]


def deep_field() -> LayerData:
    return [(skimage.data.hubble_deep_field()[..., 1].copy(), {"name": "deep field"}, "image")]


def retina() -> LayerData:
    return [(skimage.data.retina()[..., 1].copy(), {"name": "retina"}, "image")]


def tissue() -> LayerData:
    return [(skimage.data.immunohistochemistry(), {"name": "tissue", "rgb": True}, "image")]


def neuron() -> LayerData:
    return [(_samples.neuron().image.astype("uint8"), {"name": "neuron"}, "labels")]


def spots() -> LayerData:
    return [(_samples.spots().image, {"name": "spots"}, "image")]

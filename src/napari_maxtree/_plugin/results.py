"""The layers that show a panel's results, each updated in place."""

import weakref
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from napari.layers import Labels, Layer

from .._io.picture import Index, Plane
from .._recipe import stored
from .._recipe.base import Recipe
from .plane_stack import PlaneStack
from .runner import Runner
from .source import Source

RECIPE_KEY = "napari-maxtree-recipe"


@dataclass(frozen=True)
class Output:
    """One result layer: how each plane is made from its structure, and how it is shown."""

    role: str
    title: str
    compute: Callable[[Any, Plane], np.ndarray]
    layer_type: str = "image"
    look: dict[str, Any] = field(default_factory=dict)
    # While this stays the same, the contrast is the user's. None keeps the source's contrast.
    own_contrast: Any = None
    replaces_source: bool = True


@dataclass
class _Shown:
    layer: weakref.ref[Any]
    name: str
    own_contrast: Any
    placement: dict[str, Any]


class Results:
    """The live result layers of one source. The viewer owns them; the user may delete them."""

    def __init__(self) -> None:
        self.live = False
        self._shown: dict[str, _Shown] = {}
        self._runner = Runner()

    def layers(self, viewer: Any) -> dict[str, Any]:
        found = {role: shown.layer() for role, shown in self._shown.items()}
        return {role: layer for role, layer in found.items() if layer in viewer.layers}

    def show(
        self, viewer: Any, origin: Any, source: Source, recipe: Recipe, output: Output, data: Any
    ) -> None:
        """Put `data` in the output's layer. If there is none, add one over `origin`."""
        layer = self.layers(viewer).get(output.role)
        name = f"{source.name} ({output.title})"
        if layer is not None and not _can_hold(layer, data, output):
            viewer.layers.remove(layer)
            layer = None
        if layer is None:
            options = {**output.look, **source.placement, "name": name}
            if output.own_contrast is not None:
                options["contrast_limits"] = _contrast(data)
            layer = self._add(viewer, data, options, output.layer_type)
            if output.replaces_source:
                _step_back(origin, layer, viewer)
            name = layer.name
        else:
            shown = self._shown[output.role]
            self._fetch_on_demand(layer, data)
            layer.data = data
            self._restyle(layer, shown, source, output)
            if layer.name == shown.name:  # otherwise the user has named it
                layer.name = name
                name = layer.name
        layer.metadata[RECIPE_KEY] = stored.to_dict(recipe)
        self._shown[output.role] = _Shown(
            weakref.ref(layer), name, output.own_contrast, source.placement
        )

    def _add(self, viewer: Any, data: Any, options: dict[str, Any], layer_type: str) -> Any:
        if isinstance(data, PlaneStack):
            data.on_miss = lambda _: None  # a new layer draws its first plane, on screen or not
        layer = Layer.create(data, options, layer_type)
        add_quietly(viewer, layer)
        if isinstance(data, PlaneStack):
            self._fetch_on_demand(layer, data)
            layer.refresh(extent=False)
        return layer

    @staticmethod
    def _restyle(layer: Any, shown: _Shown, source: Source, output: Output) -> None:
        for setting, value in source.placement.items():
            if not np.array_equal(value, shown.placement[setting]):
                setattr(layer, setting, value)
        if output.layer_type == "image" and output.own_contrast != shown.own_contrast:
            borrowed = output.own_contrast is None
            limits = output.look["contrast_limits"] if borrowed else _contrast(layer.data)
            layer.contrast_limits_range = layer.contrast_limits = limits

    def _fetch_on_demand(self, layer: Any, data: Any) -> None:
        if not isinstance(data, PlaneStack):
            return
        runner, layer_ref, stack_ref = self._runner, weakref.ref(layer), weakref.ref(data)

        def redraw(planes: Any) -> None:
            if (shown := layer_ref()) is not None:
                shown.refresh(extent=False)

        def fetch(indices: list[Index]) -> None:
            if (stack := stack_ref()) is not None:
                runner.submit(layer_ref, lambda progress: stack.prepare(indices, progress), redraw)

        data.on_miss = fetch


def add_quietly(viewer: Any, layer: Any) -> None:
    """Add a layer and leave the selection as it is."""
    selected = list(viewer.layers.selection)
    viewer.add_layer(layer)
    viewer.layers.selection = selected


def _step_back(origin: Any, result: Any, viewer: Any) -> None:
    """Fade or hide a source that would show through its result, for as long as that exists."""
    if isinstance(origin, Labels):
        setting, value = "opacity", min(origin.opacity, 0.15)  # still there to paint on
    elif result.opacity < 1 or result.blending == "additive" or viewer.dims.ndisplay == 3:
        setting, value = "visible", False
    else:
        return
    before, origin_ref, result_ref = (
        getattr(origin, setting),
        weakref.ref(origin),
        weakref.ref(result),
    )
    setattr(origin, setting, value)

    def restore(event: Any) -> None:
        if event.value is result_ref():
            event.source.events.removed.disconnect(restore)
            if getattr(origin_ref(), setting, None) == value:
                setattr(origin_ref(), setting, before)

    viewer.layers.events.removed.connect(restore)


def _can_hold(layer: Any, data: Any, output: Output) -> bool:
    same_type = type(layer).__name__.lower() == output.layer_type
    return same_type and layer.data.ndim == data.ndim


def _contrast(data: Any) -> tuple[float, float]:
    values = data.on_hand() if isinstance(data, PlaneStack) else data
    highest = float(np.max(values, initial=0, where=np.isfinite(values)))
    return 0, highest or 1

"""The Tree explorer panel: the tree of a small image, a region or a profile, for teaching."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox
from napari.layers import Shapes

from ..._io.picture import Picture, Plane
from ..._recipe.grey import AttributeRecipe
from ..._tree.attributes import ATTRIBUTES
from ..._tree.objects import component
from ..._tree.threads import Progress
from ..diagram import Diagram, fates, nearest_drawn, tree_diagram
from ..ranges import Scales
from ..region import Region, drawn_shape, in_view, whole_plane
from ..tools.outline import Clicks, Outline
from ..widgets.contrast import ContrastFields
from ..widgets.criterion import CriterionFields, polarity_box
from ..widgets.diagram_plot import DiagramPlot, ProfilePlot, legend
from ..widgets.layout import Fold
from .base import LayerPanel


@dataclass(frozen=True, eq=False)
class _Subject:
    """The structure on show, and where it came from."""

    key: Any
    region: Region
    plane: Plane
    structure: Any
    diagram: Diagram


class TreeExplorerPanel(LayerPanel):
    recipe_type = AttributeRecipe

    def __init__(self, napari_viewer: Any = None) -> None:
        super().__init__(napari_viewer)
        self._live = False
        self._subject: _Subject | None = None
        self._view: Region | None = None
        self.region = ComboBox(
            name="region",
            label="Tree of",
            choices=[
                ("the whole image", "whole"),
                ("the region in view", "view"),
                ("a drawn line or box", "shape"),
            ],
            tooltip="The view is taken on Run. A line or box is the newest in a Shapes layer.",
        )
        self.dark = polarity_box(self)
        self._criterion = CriterionFields(ATTRIBUTES, self)
        self.attribute, self.low, self.high = self._criterion.widgets
        self._contrast = ContrastFields(self)
        self.k, self.rule = self._contrast.k, self._contrast.rule
        self.plot, self.profile = DiagramPlot(self.viewer), ProfilePlot(self.viewer)
        self.outline, self._clicks = Outline(self, "tree node"), Clicks(self, self.select_pixel)

        self.region.changed.connect(self._choose_region)
        self.physical.changed.connect(self._criterion.use_physical)
        self.physical.changed.connect(self.changed_setting)
        self.plot.picked.connect(self.select_node)
        self.follower.scrolled.connect(self._redraw)
        self._arrange(
            [self.region, self.dark, self.attribute, self.low, self.high, self.k, self.rule],
            [],
            [
                self.plot,
                legend(),
                self.profile,
                Fold("Units and neighbours", [self.physical, self.connectivity]),
            ],
        )

    def _settings(self) -> dict[str, Any]:
        names = "dark", "attribute", "low", "high", "physical"
        return {name: getattr(self, name).value for name in names} | self._contrast.settings()

    def _show_settings(self, recipe: AttributeRecipe) -> None:
        self.dark.value, self.physical.value = recipe.dark, recipe.physical
        self._criterion.set(*recipe.criteria[0])
        self._contrast.show_settings(recipe)

    def _adapt(self, scales: Scales, new_layer: bool) -> None:
        self._criterion.adapt(scales, new_layer)
        self._contrast.adapt(scales, new_layer)

    def _source_changed(self) -> None:
        self._stop()
        self._subject = self._view = None
        self.plot.show_diagram(None)
        self.profile.show_profile(None)
        if self.source is not None:
            self.source.cache.remembered.connect(self._follow_filter, unique=True)

    def _follow_filter(self, cache: Any, recipe: Any) -> None:
        """The Attribute filter's sliders move these too."""
        if self.source and cache is self.source.cache and isinstance(recipe, AttributeRecipe):
            self.show_recipe(recipe)

    def _start(self) -> None:
        self._live, self._view = True, None
        self._clicks.listen(True)
        self._redraw()

    def _stop(self) -> None:
        self._live = False
        self._clicks.listen(False)
        self.outline.clear()

    def _update(self, asked: bool) -> bool:
        self._redraw()
        return self._live

    def _choose_region(self) -> None:
        self._view = None
        self.changed_setting()

    def _region(self, plane: Plane) -> Region:
        where = self.whole_source(), self.follower.layer, plane, self.viewer
        if self.region.value == "shape":
            for shapes in (layer for layer in self.viewer.layers if isinstance(layer, Shapes)):
                shapes.events.data.connect(self._redraw)
            return drawn_shape(*where)
        if self.region.value == "view":
            self._view = self._view or in_view(*where)
            return self._view
        return whole_plane(plane)

    def _redraw(self) -> None:
        if not self._live or self.follower.paused or (recipe := self.recipe()) is None:
            return
        source, on_screen = self.whole_source(), self.plane_on_screen(recipe)
        try:
            region = self._region(on_screen)
        except ValueError as error:
            self.say(str(error), problem=True)
            return
        key, known = (region, self.structure_key()), self._subject
        is_whole = region == whole_plane(on_screen)
        if region.line:
            recipe = replace(recipe, connectivity=1)

        def work(progress: Progress) -> tuple[_Subject, np.ndarray, Any]:
            subject = known if known and known.key == key else None
            if subject is None:
                plane = on_screen if is_whole else _only_plane(recipe, region.cut(source.picture))
                tree = (
                    source.cache.structure(recipe, plane, progress)
                    if is_whole
                    else recipe.build(plane, progress)
                )
                subject = _Subject(key, region, plane, tree, tree_diagram(tree))
            tree, picture = subject.structure, subject.plane.picture
            after = tree.render(recipe.node_levels(tree, picture)) if region.line else None
            return subject, fates(recipe, tree, picture), after

        self.submit("diagram", work, self._show, key)

    def _show(self, outcome: tuple[_Subject, np.ndarray, Any]) -> None:
        subject, node_fates, after = outcome
        if subject is not self._subject:
            self.outline.clear()
        self._subject = subject
        self.plot.show_diagram(subject.diagram, node_fates, "Grey level")
        self.profile.show_profile(None if after is None else subject.structure.image(), after)
        whole = f"All {subject.diagram.nodes.size} nodes."
        self.say(f"{subject.diagram.note or whole} Click a node, or a pixel in the image.")

    def select_node(self, node: int) -> None:
        if (subject := self._subject) is None or (recipe := self.recipe()) is None:
            return
        tree, region, axes = subject.structure, subject.region, self.follower.layer.ndim
        pixels = component(tree, node)
        if region.line:
            mask = np.zeros(region.shape[:axes], bool)
            mask[tuple(np.array(region.line)[pixels].T)] = True
            self.profile.mark(pixels, float(tree.level[node]))
        else:
            mask = pixels.reshape(region.shape[:axes])
        self.plot.ring(node)
        self.outline.show(mask, region.corner[:axes], filled=True)
        value = recipe.measure(tree, subject.plane.picture, recipe.attribute)[node]
        level = float(tree.level[node])
        self.say(f"Level {level:g}, {recipe.attribute} {value:.4g}. {subject.diagram.note}")

    def select_pixel(self, pixels: np.ndarray) -> None:
        if (subject := self._subject) is None:
            return
        tree, region = subject.structure, subject.region
        axes = pixels.shape[1]
        pixels = pixels - region.corner[:axes]
        if region.line:
            distances = np.abs(np.array(region.line) - pixels[0]).max(axis=1)
            nodes = tree.node_map[distances <= min(distances.min(), 3)]
        else:
            inside = ((pixels >= 0) & (pixels < region.shape[:axes])).all(axis=1)
            nodes = tree.node_map.reshape(region.shape[:axes])[tuple(pixels[inside].T)]
        if nodes.size:
            drawn = np.isin(np.arange(tree.parent.size), subject.diagram.nodes)
            self.select_node(int(nearest_drawn(tree.parent, drawn)[nodes.max()]))


def _only_plane(recipe: Any, picture: Picture) -> Plane:
    return next(iter(replace(recipe, axes=None).planes(picture)))

"""The Attribute filter panel."""

from collections.abc import Sequence
from typing import Any

from magicgui.widgets import ComboBox, PushButton

from ..._recipe.grey import AttributeRecipe
from ..._tree.attributes import ATTRIBUTES
from ..._tree.noise import suggested_k
from ..._tree.rules import RULES
from ..ranges import Scales
from ..results import Output
from ..source import Source
from ..widgets.criterion import CriterionFields
from ..widgets.layout import Fold, describe_choices
from ..widgets.log_slider import LogSlider
from .live import LivePanel

_BACKGROUND_STAYS = (
    "The background stays: with no upper limit it passes too, and k keeps all that lies within k "
    "above it. Set “Keep up to” to remove it."
)


class AttributeFilterPanel(LivePanel):
    recipe_type = AttributeRecipe

    def __init__(self, napari_viewer: Any = None) -> None:
        super().__init__(napari_viewer)
        self._grey_range: float | None = None
        describe = AttributeRecipe.help
        self.dark = ComboBox(
            name="dark",
            label="Objects",
            choices=[("bright", False), ("dark", True)],
            tooltip="Whether the structures are brighter or darker than their surroundings.",
        )
        self._criterion = criterion = CriterionFields(ATTRIBUTES, self._changed)
        self.attribute, self.low, self.high = criterion.attribute, criterion.low, criterion.high
        self.attribute.name, self.low.name, self.high.name = "attribute", "low", "high"
        self.k = LogSlider("zero", name="k", label="Contrast k", tooltip=describe("k"))
        self.suggest_k = PushButton(text="Suggest", tooltip="Set k from the image's noise.")
        self.k.native.layout().addWidget(self.suggest_k.native)
        self.rule = ComboBox(
            name="rule", label="Rule", choices=list(RULES), tooltip=describe("rule")
        )
        describe_choices(self.rule, [rule.description for rule in RULES.values()])
        self.output = ComboBox(
            name="output",
            label="Show",
            choices=[("what is kept", "kept"), ("what is removed", "removed")],
            tooltip=describe("output"),
        )

        for field in (self.dark, self.k, self.rule, self.output):
            field.changed.connect(self._changed)
        for slider in (self.low, self.high, self.k):
            slider.rejected.connect(lambda text: self._say(text, problem=True))
        self.physical.changed.connect(self._change_units)
        self.suggest_k.clicked.connect(self._suggest_k)
        self._arrange(
            [self.dark, self.attribute, self.low, self.high, self.k, self.rule, self.output],
            [Fold("Units and neighbours", [self.physical, self.connectivity])],
        )

    def _settings(self) -> dict[str, Any]:
        names = "dark", "attribute", "low", "high", "k", "rule", "physical", "output"
        return {name: getattr(self, name).value for name in names}

    def _show_settings(self, recipe: AttributeRecipe) -> None:
        for name in ("dark", "k", "rule", "physical", "output"):
            getattr(self, name).value = getattr(recipe, name)
        self._criterion.set(recipe.attribute, recipe.low, recipe.high)

    def _adapt(self, scales: Scales, new_layer: bool) -> None:
        like_the_last = self._grey_range is None or 0.5 < scales.grey_range / self._grey_range < 2
        self._grey_range = scales.grey_range
        self.k.set_span(scales.contrast())
        if new_layer:
            self._criterion.adapt(scales)
            if not like_the_last:
                self.k.value = 0
        else:
            self._criterion.rescale(scales)

    def _outputs(self, source: Source, recipe: AttributeRecipe) -> Sequence[Output]:
        if source.picture.is_labels:
            return [Output("result", recipe.summary(), recipe.apply, "labels", source.look)]
        own_contrast = (recipe.attribute, recipe.dark) if recipe.output == "removed" else None
        return [
            Output("result", recipe.summary(), recipe.apply, "image", source.look, own_contrast)
        ]

    def _advice(self, recipe: AttributeRecipe) -> str:
        if recipe.k and recipe.high is None and ATTRIBUTES[recipe.attribute].increasing:
            return _BACKGROUND_STAYS
        return ""

    def _change_units(self, physical: bool) -> None:
        with self._quietly():
            self._criterion.use_physical(physical)
        self._changed()

    def _suggest_k(self) -> None:
        source, recipe = self._source, self._checked_recipe()
        if source is None or recipe is None:
            return
        plane = self._plane_on_screen(source, recipe)

        def deliver(k: float) -> None:
            if self._source is not None and self._source.cache is source.cache:
                self.k.value = k
                if not k:
                    self._say("The image shows no noise, so k stays 0.")

        self._submit("suggest", lambda _: suggested_k(plane.values), deliver)

"""An attribute with its low and high limits."""

from collections.abc import Callable, Mapping

from magicgui.widgets import ComboBox

from ..._tree.attributes import Attribute
from ..ranges import Scales
from .layout import describe_choices
from .log_slider import LogSlider

_HOW = " Drag, or type an exact value. The slider's {} end, or an empty box, is no limit."


class CriterionFields:
    """Three fields that keep each other's ranges and values sensible."""

    def __init__(self, attributes: Mapping[str, Attribute], on_change: Callable[[], None]) -> None:
        self._attributes, self._on_change = attributes, on_change
        self._scales: Scales | None = None
        self._physical = False
        self._chosen: dict[str, tuple[float | None, float | None]] = {}  # set by the user
        self._adjusting = False
        self.attribute = ComboBox(
            choices=[(attribute.label, name) for name, attribute in attributes.items()],
            label="Measure",
            tooltip="What is measured on each structure.",
        )
        describe_choices(self.attribute, [entry.description for entry in attributes.values()])
        self.low = LogSlider(
            "low",
            label="Keep from",
            tooltip="Low limit (λ): less is removed." + _HOW.format("left"),
        )
        self.high = LogSlider(
            "high",
            label="Keep up to",
            tooltip="High limit: more is removed." + _HOW.format("right"),
        )
        self.attribute.changed.connect(self._attribute_changed)
        self.low.changed.connect(self._limit_changed)
        self.high.changed.connect(self._limit_changed)

    def adapt(self, scales: Scales) -> None:
        """Suit another image. Limits that the user chose stay if they make sense for it."""
        self._scales = scales
        for name, limits in list(self._chosen.items()):
            span = scales.limits(self._attributes[name], self._physical)
            if any(limit and not span.minimum / 100 <= limit <= span.maximum for limit in limits):
                del self._chosen[name]
        self._refresh()

    def rescale(self, scales: Scales) -> None:
        """Suit a change to the same image, which leaves the limits alone."""
        self._scales = scales
        self._chosen[self.attribute.value] = self.low.value, self.high.value
        self._refresh()

    def use_physical(self, physical: bool) -> None:
        """Convert the limits, so that they keep their meaning."""
        if self._scales is not None and physical != self._physical:
            self._chosen[self.attribute.value] = self.low.value, self.high.value
            for name, limits in self._chosen.items():
                factor = self._scales.pixel_measure(self._attributes[name])
                low, high = (
                    limit and (limit * factor if physical else float(f"{limit / factor:.12g}"))
                    for limit in limits
                )
                self._chosen[name] = low, high
        self._physical = physical
        self._refresh()

    def set(self, attribute: str, low: float | None, high: float | None) -> None:
        self._chosen[attribute] = low, high
        self.attribute.value = attribute
        self._refresh()
        self._on_change()

    def _refresh(self) -> None:
        name = self.attribute.value
        first: tuple[float | None, float | None] = None, None
        if self._scales is not None:
            span = self._scales.limits(self._attributes[name], self._physical)
            self.low.set_span(span)
            self.high.set_span(span)
            first = span.typical, None
        self._adjusting = True
        self.low.value, self.high.value = self._chosen.get(name, first)
        self._adjusting = False

    def _attribute_changed(self) -> None:
        self._refresh()
        self._on_change()

    def _limit_changed(self) -> None:
        if not self._adjusting:
            self._chosen[self.attribute.value] = self.low.value, self.high.value
            self._on_change()

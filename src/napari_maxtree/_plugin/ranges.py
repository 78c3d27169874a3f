"""Slider ranges and first values that suit an image."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._tree.attributes import Attribute
from .source import Source

_SAMPLE = 1 << 18


class Span(NamedTuple):
    minimum: float
    maximum: float
    typical: float = 0
    whole: bool = False  # whether only whole numbers make sense
    unit: str = ""


@dataclass(frozen=True)
class Scales:
    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    unit: str
    grey_range: float
    whole_greys: bool

    @classmethod
    def of(cls, source: Source) -> "Scales":
        picture = source.picture
        grey_range = 1 if picture.is_labels else _grey_range(source)
        whole = picture.dtype.kind != "f"
        return cls(
            picture.space_shape, picture.space_spacing, picture.space_unit, grey_range, whole
        )

    @property
    def grey_step(self) -> float:
        return 1 if self.whole_greys else self.grey_range / 1000

    def contrast(self) -> Span:
        return Span(self.grey_step, self.grey_range, whole=self.whole_greys)

    def pixel_measure(self, attribute: Attribute) -> float:
        """What 1 of the attribute in pixels comes to in physical units."""
        volume = math.prod(self.spacing)
        return volume**attribute.volumes * volume ** (attribute.lengths / len(self.shape))

    def limits(self, attribute: Attribute, physical: bool) -> Span:
        """By the attribute's dimensions: one pixel, the whole image, and a small object."""
        if attribute.span is not None:
            return Span(*attribute.span)
        ndim, size = len(self.shape), math.prod(self.shape)

        def measure(volume: float, length: float, grey: float) -> float:
            return volume**attribute.volumes * length**attribute.lengths * grey**attribute.greys

        small = max(math.sqrt(size) / 8, 2)
        least = measure(1, 1, self.grey_step)
        most = measure(size, math.hypot(*self.shape), self.grey_range)
        # A compact object has a third of its box's diagonal as its radius of gyration.
        length = small ** (1 / ndim) / (3 if attribute.lengths == 2 else 1)
        typical = measure(small, length, max(self.grey_range / 10, self.grey_step))
        whole = not physical and (self.whole_greys or not attribute.greys)
        factor = self.pixel_measure(attribute) if physical else 1
        typical = float(f"{typical * factor:.2g}")
        unit = unit_text(attribute, ndim, self.unit if physical else "px")
        return Span(
            least * factor, most * factor, math.ceil(typical) if whole else typical, whole, unit
        )


def unit_text(attribute: Attribute, ndim: int, length_unit: str) -> str:
    power = attribute.length_power(ndim)
    if not power or not length_unit:
        return ""
    exponent = str(power).translate(str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹"))
    plain = power == 1 or (length_unit == "px" and not attribute.lengths)
    return length_unit if plain else length_unit + exponent


def _grey_range(source: Source) -> float:
    """From a sample of the pixels, or from the layer's contrast if they would have to be loaded."""
    values = np.asarray(source.look.get("contrast_limits", (0, 1)))
    if source.in_memory and source.picture.dtype.kind in "biuf":
        data = source.picture.data
        stride = math.ceil((data.size / _SAMPLE) ** (1 / max(sum(n > 8 for n in data.shape), 1)))
        sample = data[tuple(slice(None, None, stride if n > 8 else 1) for n in data.shape)]
        sample = sample[np.isfinite(sample)]
        values = sample if sample.size and sample.min() < sample.max() else values
    exact = float if values.dtype.kind == "f" else int
    return min(exact(values.max()) - exact(values.min()), 1e250) or 1

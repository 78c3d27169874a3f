"""What every kind of recipe has in common."""

import dataclasses
import typing
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from types import NoneType, UnionType
from typing import Any, ClassVar, Self

import numpy as np

from .._io.picture import Picture, Plane, Planes, check_axes
from .._tree import checks
from .._tree.threads import Progress, no_progress, progress_between


def option(default: Any, help: str, choices: Iterable[str] = (), **command_line: Any) -> Any:
    """A recipe's field. Its help serves both the command line and the panel's tooltip."""
    details = {"help": help, "choices": tuple(choices), "command_line": command_line}
    return dataclasses.field(default=default, metadata=details)


@dataclass(frozen=True, kw_only=True)
class Recipe(ABC):
    """A recipe builds a structure for each plane, which is slow, and applies it, which is quick."""

    kind: ClassVar[str]

    axes: str | None = option(
        None,
        "A letter for each axis of the image, such as TYX: Z, Y and X are space; T (time), "
        "C (channel), S (colour) and P (separate planes) are not.",
    )
    connectivity: int = option(
        1, "Which pixels touch: 1 across faces, 2 across edges too, 3 across a voxel's corners too."
    )

    def __post_init__(self) -> None:
        hints = typing.get_type_hints(type(self))
        for field in dataclasses.fields(self):
            value = _typed(field.name, getattr(self, field.name), hints[field.name])
            object.__setattr__(self, field.name, value)
            if field.metadata["choices"] and value is not None:
                checks.choice(field.name, value, dict.fromkeys(field.metadata["choices"]))
        if self.axes is not None:
            object.__setattr__(self, "axes", self.axes.upper())
            check_axes(self.axes)

    @classmethod
    def help(cls, name: str) -> str:
        return str(cls.__dataclass_fields__[name].metadata["help"])

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> Self:
        for name in settings:
            checks.choice("setting", name, {f.name: f for f in dataclasses.fields(cls)})
        return cls(**settings)

    def settings(self) -> dict[str, Any]:
        return dataclasses.asdict(self)

    def planes(self, picture: Picture) -> Planes:
        picture = picture.with_axes(self.axes)
        return Planes(picture, picture.space_axes)

    @abstractmethod
    def build_key(self, picture: Picture) -> Hashable:
        """All that a plane's structure depends on, besides its pixels."""

    @abstractmethod
    def build(self, plane: Plane, progress: Progress) -> Any:
        """The plane's structure. It has `nbytes`."""

    def built(self, structure: Any, plane: Plane) -> bool:
        """Whether a stored structure is the one that `build` would give."""
        return False

    @abstractmethod
    def apply(self, structure: Any, plane: Plane) -> np.ndarray:
        """The filtered plane."""

    @abstractmethod
    def summary(self) -> str:
        """The main settings in a few words, for a layer's name."""

    def run(self, picture: Picture, progress: Progress = no_progress) -> Picture:
        """Filter a whole picture."""
        planes = self.planes(picture)

        def filter_plane(plane: Plane, own_progress: Progress) -> np.ndarray:
            return self.apply(self.build(plane, own_progress), plane)

        return replace(planes.picture, data=assemble(planes, filter_plane, progress))


def assemble(
    planes: Planes, compute: Callable[[Plane, Progress], np.ndarray], progress: Progress
) -> np.ndarray:
    """One array of what `compute` gives for each plane."""
    if not planes.looped:
        return compute(planes[()], progress)
    count = len(planes.indices())
    if not count:
        raise ValueError(f"The image is empty: its shape is {planes.picture.shape}.")
    for number, plane in enumerate(planes):
        values = compute(plane, progress_between(progress, number / count, (number + 1) / count))
        if number == 0:
            checks.memory(count * values.nbytes, "Holding every filtered plane")
            whole = np.empty(planes.picture.shape, values.dtype)
        whole[plane.window] = values
        progress((number + 1) / count)
    return whole


def _typed(name: str, value: Any, hint: Any) -> Any:
    """`value` as the plain type that `hint` names, so that a recipe is hashable and fits JSON."""
    if isinstance(hint, UnionType):
        (hint,) = set(hint.__args__) - {NoneType}
        if value is None:
            return None
    if hint is float and not isinstance(value, bool):
        value = checks.number(name, value)
        if abs(value) == np.inf:
            raise ValueError(f"{name} must be finite. Leave it out for no limit.")
        return value
    value = value.item() if isinstance(value, np.generic) else value
    if type(value) is not hint:
        expected = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
        raise TypeError(f"{name} must be {expected[hint]}, not {value!r}.")
    return value

"""Apply a recipe to one file: what the command line and a batch have in common."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from .._io.images import read_image
from .._io.picture import Picture, Plane
from .._io.tables import Table, concatenate, with_leading
from .._tree.threads import Progress, no_progress
from .base import Recipe, assemble
from .objects import ObjectCollector, plane_position


@dataclass
class Outcome:
    image: Picture
    labels: Picture | None = None
    objects: Table | None = None
    spectrum: Table | None = None


def read_for(recipe: Recipe, path: Path) -> Picture:
    """The picture in a file, with the recipe's axes and its connectivity map."""
    picture = read_image(path).with_axes(recipe.axes)
    if map_name := getattr(recipe, "connectivity_map", None):
        picture = picture.with_guide(read_image(map_name).data, map_name)
    if getattr(recipe, "physical", False) and not picture.is_calibrated:
        raise ValueError(f"{path} has no pixel size, so sizes cannot be in physical units.")
    return picture


def process(
    recipe: Recipe,
    picture: Picture,
    objects: bool = False,
    spectrum: tuple[str, ...] | None = None,
    progress: Progress = no_progress,
) -> Outcome:
    """Filter a picture, and measure it if asked, with one build for each plane.

    `spectrum` names its attributes; if empty, it is that of the recipe's own attribute.
    """
    planes = recipe.planes(picture)
    collector = ObjectCollector(recipe, planes) if objects else None
    spectra: list[Table] = []

    def one_plane(plane: Plane, progress: Progress) -> Any:
        structure = recipe.build(plane, progress)
        if collector is not None:
            collector.add(structure, plane)
        if spectrum is not None:
            table = recipe.spectrum(structure, plane, spectrum).table()
            spectra.append(with_leading(table, plane_position(plane)))
        return recipe.apply(structure, plane)

    outcome = Outcome(replace(planes.picture, data=assemble(planes, one_plane, progress)))
    if collector is not None:
        outcome.labels = replace(planes.picture, data=collector.labels, is_labels=True)
        outcome.objects = collector.table()
    if spectra:
        outcome.spectrum = concatenate(spectra)
    return outcome

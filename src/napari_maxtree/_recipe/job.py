"""Apply a recipe to one file: what the command line and a batch have in common."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from .._graph.patchwork import Patchwork
from .._io.images import read_image
from .._io.picture import Index, Picture, Plane
from .._io.tables import Table, concatenate, with_leading
from .._io.treefile import SUFFIX, TreeFile, read_tree_file
from .._tree.threads import Progress, no_progress
from . import stored
from .base import Recipe, assemble
from .colour import ColourRecipe
from .grey import AttributeRecipe
from .objects import ObjectCollector, plane_position


@dataclass
class Input:
    picture: Picture
    saved: TreeFile | None = None

    def structure(self, recipe: Recipe, plane: Plane, progress: Progress) -> Any:
        """The one in the file if it suits the recipe, and otherwise a new one."""
        if self.saved and self.saved.planes.picture.axes == plane.picture.axes:
            known: dict[Index, Any] = dict(
                zip(self.saved.planes.indices(), self.saved.structures, strict=True)
            )
            same_key = recipe.build_key(plane.picture) == saved_recipe(self.saved).build_key(
                plane.picture
            )
            if same_key and recipe.built(known.get(plane.index), plane):
                return known[plane.index]
        return recipe.build(plane, progress)


@dataclass
class Outcome:
    image: Picture
    labels: Picture | None = None
    objects: Table | None = None
    spectrum: Table | None = None
    structures: list[Any] = field(default_factory=list)


def saved_recipe(content: TreeFile) -> Recipe:
    """The settings in a .maxtree file, or else those that its structures were built with."""
    first, axes = content.structures[0], content.planes.picture.axes
    if content.recipe is not None:
        return replace(stored.from_dict(content.recipe), axes=axes)
    if isinstance(first, Patchwork):
        return replace(ColourRecipe.of(first), axes=axes)
    return AttributeRecipe(connectivity=first.connectivity, dark=first.dark, axes=axes)


def read_input(path: Path) -> Input:
    if path.suffix.lower() == SUFFIX:
        saved = read_tree_file(path)
        return Input(saved.planes.picture, saved)
    return Input(read_image(path))


def prepare(recipe: Recipe, given: Input, name: Any) -> Input:
    """Give the picture the recipe's axes and connectivity map, and see that the two fit."""
    picture = given.picture.with_axes(recipe.axes)
    if map_name := getattr(recipe, "connectivity_map", None):
        picture = picture.with_guide(read_image(map_name).data, map_name)
    if recipe.physical and not picture.is_calibrated:
        raise ValueError(f"{name} has no pixel size, so sizes cannot be in physical units.")
    recipe.check_fits(picture)
    return replace(given, picture=picture)


def process(
    recipe: Recipe,
    given: Input | Picture,
    objects: bool = False,
    spectrum: tuple[str, ...] | None = None,
    keep_structures: bool = False,
    progress: Progress = no_progress,
) -> Outcome:
    """Filter a picture, and measure it if asked, with one build for each plane.

    `spectrum` names its attributes; if empty, it is that of the recipe's own attribute.
    """
    source = given if isinstance(given, Input) else Input(given)
    planes = recipe.planes(source.picture)
    collector = ObjectCollector(recipe, planes) if objects else None
    spectra: list[Table] = []
    structures = []

    def one_plane(plane: Plane, progress: Progress) -> Any:
        structure = source.structure(recipe, plane, progress)
        if keep_structures:
            structures.append(structure)
        if collector is not None:
            collector.add(structure, plane)
        if spectrum is not None:
            table = recipe.spectrum(structure, plane, spectrum).table()
            spectra.append(with_leading(table, plane_position(plane)))
        return recipe.apply(structure, plane, progress)

    image = replace(planes.picture, data=assemble(planes, one_plane, progress))
    outcome = Outcome(
        image, spectrum=concatenate(spectra) if spectra else None, structures=structures
    )
    if collector is not None:
        outcome.labels = replace(planes.picture, data=collector.labels, is_labels=True)
        outcome.objects = collector.table()
    return outcome

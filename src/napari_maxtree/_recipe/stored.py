"""Recipes as versioned JSON."""

import json
from typing import Any

from .._tree import checks
from .base import Recipe
from .colour import ColourRecipe
from .grey import AttributeRecipe
from .width import WidthRecipe

VERSION = 1
KINDS: dict[str, type[Recipe]] = {
    recipe.kind: recipe for recipe in (AttributeRecipe, ColourRecipe, WidthRecipe)
}


def to_dict(recipe: Recipe) -> dict[str, Any]:
    return {"version": VERSION, "filter": recipe.kind, **recipe.settings()}


def to_text(recipe: Recipe) -> str:
    return json.dumps(to_dict(recipe), indent=2) + "\n"


def from_dict(stored: Any) -> Recipe:
    if not isinstance(stored, dict):
        raise ValueError("A recipe must be a JSON object.")
    settings = dict(stored)
    version = settings.pop("version", VERSION)
    if type(version) is not int or not 1 <= version <= VERSION:
        raise ValueError(
            f"The recipe has version {version!r}, and this napari-maxtree reads up to {VERSION}. "
            "Upgrade napari-maxtree to use it."
        )
    return checks.choice("filter", settings.pop("filter", "attribute"), KINDS).from_settings(
        settings
    )

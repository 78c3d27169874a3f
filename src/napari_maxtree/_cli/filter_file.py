"""`napari-maxtree filter`: one file in, one file out."""

import argparse
import sys
from pathlib import Path
from typing import Any

from .._io.images import check_writable, read_image, write_image
from .._recipe import stored
from .._recipe.grey import AttributeRecipe
from .options import add_recipe_options, given_settings


def add_commands(commands: Any) -> None:
    summary = "Filter an image's structures by an attribute."
    parser = commands.add_parser("filter", help=summary, description=summary, allow_abbrev=False)
    parser.add_argument("input", metavar="IN", type=Path, help="A TIFF or PNG file.")
    parser.add_argument("destination", metavar="OUT", type=Path, help="A TIFF or PNG file.")
    add_recipe_options(parser, AttributeRecipe)
    parser.set_defaults(run=run)


def run(parsed: argparse.Namespace) -> None:
    recipe = AttributeRecipe(**given_settings(parsed, AttributeRecipe))
    check_writable(parsed.destination)
    picture = read_image(parsed.input).with_axes(recipe.axes)
    if parsed.destination.exists() and parsed.destination.samefile(parsed.input):
        raise ValueError(f"{parsed.destination} is the input. Give the result another name.")
    if recipe.physical and not picture.space_unit:
        raise ValueError(f"{parsed.input} has no pixel size. Drop --physical to use pixels.")
    if picture.axes_are_guessed:
        _note(
            f"{parsed.input} does not say what its axes are; taking {picture.shape} as "
            f"{picture.axes}. If that is wrong, use --axes, such as --axes TYX for a time-lapse."
        )
    if recipe.low is None and recipe.high is None and not recipe.k:
        _note("with no --low, --high or --k, nothing is removed.")
    write_image(parsed.destination, recipe.run(picture), stored.to_text(recipe))


def _note(text: str) -> None:
    print(f"napari-maxtree: note: {text}", file=sys.stderr)

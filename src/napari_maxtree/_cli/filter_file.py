"""One command for each kind of recipe: a file in, and files out."""

import argparse
import sys
from functools import partial
from pathlib import Path
from typing import Any

from .._io.atomic import check_destination, check_distinct
from .._io.images import check_writable, write_image
from .._io.tables import row_count, write_table
from .._recipe import stored
from .._recipe.base import Recipe
from .._recipe.job import process, read_for
from .options import add_recipe_options, given_settings


def add_commands(commands: Any) -> None:
    for kind in stored.KINDS.values():
        text = kind.__doc__
        parser = commands.add_parser(kind.command, help=text, description=text, allow_abbrev=False)
        parser.add_argument("input", metavar="IN", type=Path, help="An image file.")
        parser.add_argument("destination", metavar="OUT", type=Path, help="The filtered image.")
        add_recipe_options(parser, kind)
        parser.set_defaults(run=partial(run, kind), labels=None, table=None, spectrum=None)
        if kind.measures:
            _add_measurements(parser.add_argument_group("measurements"))


def _add_measurements(group: Any) -> None:
    group.add_argument("--labels", type=Path, metavar="FILE", help="Write the objects' labels.")
    group.add_argument("--table", type=Path, metavar="CSV", help="Write the objects' features.")
    group.add_argument("--spectrum", type=Path, metavar="CSV", help="Write the pattern spectrum.")
    group.add_argument(
        "--spectrum-of",
        nargs="+",
        default=(),
        metavar="ATTRIBUTE",
        help="Its attribute, or two for a 2D spectrum. Default: the filter's.",
    )


def run(kind: type[Recipe], parsed: argparse.Namespace) -> None:
    recipe = kind(**given_settings(parsed, kind))
    images = [path for path in (parsed.destination, parsed.labels) if path]
    tables = [path for path in (parsed.table, parsed.spectrum) if path]
    for path in images:
        check_writable(path)
    for path in tables:
        check_destination(path)
    check_distinct([parsed.input, getattr(recipe, "connectivity_map", None)], images + tables)

    picture = read_for(recipe, parsed.input)
    recipe.check_fits(picture)
    if picture.axes_are_guessed:
        note(
            f"{parsed.input} does not say what its axes are; taking {picture.shape} as "
            f"{picture.axes}. If that is wrong, use --axes, such as --axes TYX for a time-lapse."
        )
    if recipe.advice():
        note(recipe.advice())
    spectrum = tuple(parsed.spectrum_of) if parsed.spectrum else None
    outcome = process(recipe, picture, bool(parsed.labels or parsed.table), spectrum)

    record = stored.to_text(recipe)
    write_image(parsed.destination, outcome.image, record)
    if outcome.labels and parsed.labels:
        write_image(parsed.labels, outcome.labels, record)
    for path, table in ((parsed.table, outcome.objects), (parsed.spectrum, outcome.spectrum)):
        if path and table:
            write_table(path, table)
    if outcome.objects:
        print(f"{row_count(outcome.objects)} objects")


def note(text: str) -> None:
    print(f"napari-maxtree: note: {text}", file=sys.stderr)

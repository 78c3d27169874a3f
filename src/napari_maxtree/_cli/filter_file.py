"""One command for each kind of recipe: a file in, and files out."""

import argparse
import sys
from functools import partial
from pathlib import Path
from typing import Any

from .._io.atomic import check_destination, check_distinct
from .._io.images import check_writable, write_image
from .._io.tables import row_count, write_table
from .._io.treefile import TreeFile, write_tree_file
from .._recipe import stored
from .._recipe.base import Recipe
from .._recipe.job import prepare, process, read_input, saved_recipe
from .options import add_recipe_options, given_settings


def add_commands(commands: Any) -> None:
    for kind in stored.KINDS.values():
        text = kind.__doc__
        parser = commands.add_parser(kind.command, help=text, description=text, allow_abbrev=False)
        parser.add_argument("input", metavar="IN", type=Path, help="An image or .maxtree file.")
        parser.add_argument("destination", metavar="OUT", type=Path, help="The filtered image.")
        add_recipe_options(parser, kind)
        parser.set_defaults(
            run=partial(run, kind), labels=None, table=None, spectrum=None, save_tree=None
        )
        if kind.storable:
            text = "Also write the image with its tree or graph, which a later run can take as IN."
            parser.add_argument("--save-tree", type=Path, metavar="FILE.maxtree", help=text)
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
    settings = given_settings(parsed, kind)
    recipe = kind(**settings)
    images = [path for path in (parsed.destination, parsed.labels) if path]
    tables = [path for path in (parsed.table, parsed.spectrum, parsed.save_tree) if path]
    for path in images:
        check_writable(path)
    for path in tables:
        check_destination(path)
    check_distinct([parsed.input, getattr(recipe, "connectivity_map", None)], images + tables)

    given = read_input(parsed.input)
    if given.saved and isinstance(saved := saved_recipe(given.saved), kind):
        built_with = {name: getattr(saved, name) for name in kind.build_settings}
        recipe = kind(**built_with | settings)
    given = prepare(recipe, given, parsed.input)
    picture = given.picture
    if picture.axes_are_guessed:
        note(
            f"{parsed.input} does not say what its axes are; taking {picture.shape} as "
            f"{picture.axes}. If that is wrong, use --axes, such as --axes TYX for a time-lapse."
        )
    if recipe.advice():
        note(recipe.advice())
    spectrum = tuple(parsed.spectrum_of) if parsed.spectrum else None
    outcome = process(
        recipe, given, bool(parsed.labels or parsed.table), spectrum, bool(parsed.save_tree)
    )

    record = stored.to_text(recipe)
    write_image(parsed.destination, outcome.image, record)
    if outcome.labels and parsed.labels:
        write_image(parsed.labels, outcome.labels, record)
    for path, table in ((parsed.table, outcome.objects), (parsed.spectrum, outcome.spectrum)):
        if path and table:
            write_table(path, table)
    if parsed.save_tree:
        content = TreeFile(recipe.planes(picture), outcome.structures, stored.to_dict(recipe))
        write_tree_file(parsed.save_tree, content)
    if outcome.objects and outcome.labels:
        print(f"objects: {row_count(outcome.objects)}")
        if advice := recipe.objects_advice(outcome.labels.data):
            note(advice)


def note(text: str) -> None:
    print(f"napari-maxtree: note: {text}", file=sys.stderr)

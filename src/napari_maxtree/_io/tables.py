"""Tables as columns of equal length, and as CSV files."""

import csv
import io
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .atomic import PathLike, atomic_file

Table = dict[str, np.ndarray]


def row_count(table: Mapping[str, Any]) -> int:
    return len(next(iter(table.values()), ()))


def with_leading(table: Table, constants: Mapping[str, Any]) -> Table:
    return {
        **{name: np.full(row_count(table), value) for name, value in constants.items()},
        **table,
    }


def concatenate(tables: Iterable[Table]) -> Table:
    """Rows of all the tables. Where one lacks a column, its cells are empty."""
    tables = list(tables)
    names = dict.fromkeys(name for table in tables for name in table)
    return {
        name: np.concatenate([table.get(name, np.full(row_count(table), None)) for table in tables])
        for name in names
    }


def write_table(path: PathLike, table: Mapping[str, Any]) -> None:
    """UTF-8 with a byte-order mark, without which Excel misreads µ."""
    columns = [map(_cell, np.asarray(column).tolist()) for column in table.values()]
    with atomic_file(path) as file:
        text = io.TextIOWrapper(file, "utf-8-sig", "backslashreplace", newline="")
        writer = csv.writer(text)
        writer.writerow(map(_cell, table))
        writer.writerows(zip(*columns, strict=True))
        text.detach()


def _cell(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")):
        return "'" + value
    return value

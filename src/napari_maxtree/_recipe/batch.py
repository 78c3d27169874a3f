"""One recipe on many files."""

import glob
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._io.atomic import check_distinct
from .._io.images import READERS, WRITERS, is_store, split_name, write_image
from .._io.tables import concatenate, with_leading, write_table
from .._tree.threads import CancelledError, Progress, no_progress, thread_count, working_alone
from . import stored
from .base import Recipe
from .job import axes_for, axes_note, prepare, process, read_input, wants_chunks, write_chunked
from .ledger import Ledger


@dataclass(frozen=True)
class Batch:
    recipe: Recipe
    out: Path
    labels: bool = False
    objects: bool = False
    spectra: bool = False
    suffix: str | None = None  # of the outputs; by default each input's own where that will do
    axes: str | None = None
    workers: int | None = None


@dataclass
class Report:
    done: list[Path] = field(default_factory=list)
    skipped: list[Path] = field(default_factory=list)
    failed: dict[Path, str] = field(default_factory=dict)

    def summary(self) -> str:
        return (
            f"{len(self.done)} done, {len(self.skipped)} already done, {len(self.failed)} failed."
        )


def find_inputs(names: Sequence[Any], ledger: Ledger) -> list[Path]:
    """Files, the images in folders, and the matches of patterns that no shell has expanded."""
    found: list[Path] = []
    for path in map(Path, names):
        if path.is_dir() and not is_store(path):
            listed = [one for one in path.iterdir() if split_name(one)[1] in READERS]
        else:
            listed = [] if path.exists() else list(map(Path, glob.glob(str(path))))  # noqa: PTH207
        fresh = [one for one in listed if not one.name.startswith(".") and not ledger.made(one)]
        found += sorted(fresh) if listed or (path.is_dir() and not is_store(path)) else [path]
    if not found:
        raise ValueError(f"There are no images in {', '.join(map(str, names))}.")
    return list({path.resolve(): path for path in reversed(found)}.values())[::-1]


def run_batch(
    batch: Batch,
    names: Sequence[Any],
    tell: Callable[[str], None],
    progress: Progress = no_progress,
) -> Report:
    """A file that fails is told of, and the rest go on. `tell` is called on any thread."""
    if (batch.labels or batch.objects or batch.spectra) and not batch.recipe.measures:
        raise ValueError(f"The {batch.recipe.kind} filter has no objects or spectra.")
    if batch.suffix is not None and batch.suffix not in WRITERS:
        raise ValueError(f"Cannot write {batch.suffix}. Choose from {', '.join(WRITERS)}.")
    ledger = Ledger(batch.out)
    inputs = find_inputs(names, ledger)
    tables = {
        name: batch.out / f"{name}.csv" for name in ("objects", "spectra") if getattr(batch, name)
    }
    check_distinct(inputs, list(tables.values()))
    ledger.open()
    suffixes = [batch.suffix or _output_suffix(path, batch.recipe) for path in inputs]
    stems = ledger.name_outputs(inputs, suffixes)
    workers = min(batch.workers or thread_count(), len(inputs))
    report, entries, stop = Report(), {}, threading.Event()

    def keep_going(fraction: float = 0) -> None:
        if stop.is_set():
            raise CancelledError
        progress(len(report.done + report.skipped + [*report.failed]) / len(inputs))

    def attempt(path: Path, stem: str, suffix: str) -> None:
        keep_going()
        try:
            with working_alone() if workers > 1 else nullcontext():
                entries[path], fresh = _one_file(
                    batch, ledger, path, stem, suffix, tell, keep_going
                )
            (report.done if fresh else report.skipped).append(path)
        except CancelledError:
            raise
        except Exception as error:
            text = str(error) or type(error).__name__
            report.failed[path] = text if str(path) in text else f"{path}: {text}"
            tell(report.failed[path])
        keep_going()

    with ThreadPoolExecutor(workers) as pool:
        try:
            list(pool.map(attempt, inputs, stems, suffixes))
        finally:
            stop.set()
    for name, path in tables.items():
        rows = [
            with_leading(
                {key: np.array(column) for key, column in entries[one][name].items()},
                {"file": _shown(one, inputs)},
            )
            for one in inputs
            if one in entries
        ]
        write_table(path, concatenate(rows) or {"file": []})
    return report


def _shown(path: Path, inputs: Sequence[Path]) -> str:
    """The file's name, or its whole path if another has the same."""
    return path.name if sum(other.name == path.name for other in inputs) == 1 else str(path)


def _output_suffix(path: Path, recipe: Recipe) -> str:
    suffix = split_name(path)[1]
    return suffix if suffix in WRITERS and (suffix != ".png" or recipe.kind != "width") else ".tif"


def _state(path: Path) -> list[int]:
    """What changes when a file, or any file of a store, does."""
    files = [one.stat() for one in (path.rglob("*") if path.is_dir() else [path]) if path.exists()]
    return [sum(one.st_size for one in files), max((one.st_mtime_ns for one in files), default=0)]


def _one_file(
    batch: Batch,
    ledger: Ledger,
    path: Path,
    stem: str,
    suffix: str,
    tell: Callable[[str], None],
    progress: Progress,
) -> tuple[dict[str, Any], bool]:
    """The file's entry in the ledger, and whether it had to be made."""
    outputs = [batch.out / (stem + suffix)]
    if batch.labels:
        outputs.append(batch.out / "labels" / (stem + (".tif" if suffix == ".png" else suffix)))
    guide = getattr(batch.recipe, "connectivity_map", None)
    job: list[Any] = [
        stored.to_text(batch.recipe),
        batch.axes,
        suffix,
        batch.labels,
        batch.objects,
        batch.spectra,
    ]
    job += [_state(path), guide and _state(Path(guide))]
    if (entry := ledger.finished(stem, job)) and all(one.exists() for one in outputs):
        return entry, False

    given = read_input(path)
    recipe = replace(batch.recipe, axes=batch.axes or axes_for(batch.recipe, given.picture))
    given = prepare(recipe, given, path)
    if note := axes_note(given.picture, path):
        tell(note)
    if wants_chunks(recipe, given.picture, outputs[0]) and not (
        batch.labels or batch.objects or batch.spectra
    ):
        ledger.record(stem, path)
        write_chunked(recipe, given.picture, outputs[0], progress)
        ledger.record(stem, path, job=job)
        return {}, True
    spectrum = () if batch.spectra else None
    outcome = process(recipe, given, batch.labels or batch.objects, spectrum, progress=progress)
    ledger.record(stem, path)
    for output, picture in zip(
        outputs, filter(None, (outcome.image, outcome.labels)), strict=False
    ):
        output.parent.mkdir(exist_ok=True)
        write_image(output, picture, stored.to_text(recipe))
    entry = {
        name: {
            key: column.astype(float).tolist() if column.dtype.char == "g" else column.tolist()
            for key, column in table.items()
        }
        for name, table in (
            ("objects", batch.objects and outcome.objects),
            ("spectra", outcome.spectrum),
        )
        if table
    }
    ledger.record(stem, path, job=job, **entry)
    return entry, True

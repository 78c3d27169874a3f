"""One recipe on many files."""

import glob
import threading
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._io.images import READERS, WRITERS, is_store, split_name, write_image
from .._io.tables import Table, concatenate, with_leading, write_table
from .._tree.threads import CancelledError, Progress, no_progress, thread_count, working_alone
from . import stored
from .base import Recipe
from .job import axes_for, axes_note, prepare, process, read_input, wants_chunks, write_chunked
from .ledger import Ledger, labels_name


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

    @property
    def tables(self) -> list[str]:
        return ["objects"] * self.objects + ["spectra"] * self.spectra

    @property
    def job(self) -> list[Any]:
        """All that a file's results depend on, besides the file."""
        return [stored.to_text(self.recipe), self.axes, self.labels, self.tables]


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
    ledger = Ledger(batch.out)
    inputs = find_inputs(names, ledger)
    _check(batch, ledger)
    ledger.open()
    suffixes = [batch.suffix or _output_suffix(path, batch.recipe) for path in inputs]
    workers = min(batch.workers or thread_count(), len(inputs))
    report, stop = Report(), threading.Event()

    def keep_going(fraction: float = 0) -> None:
        if stop.is_set():
            raise CancelledError
        progress((len(report.done) + len(report.skipped) + len(report.failed)) / len(inputs))

    def attempt(path: Path, name: str) -> None:
        keep_going()
        try:
            with working_alone() if workers > 1 else nullcontext():
                is_new = _one_file(batch, ledger, path, name, tell, keep_going)
            (report.done if is_new else report.skipped).append(path)
        except CancelledError:
            raise
        except Exception as error:
            text = str(error) or type(error).__name__
            report.failed[path] = text if str(path) in text else f"{path}: {text}"
            tell(report.failed[path])
        keep_going()

    with ThreadPoolExecutor(workers) as pool:
        try:
            list(pool.map(attempt, inputs, ledger.name_outputs(inputs, suffixes)))
        finally:
            stop.set()
    _write_tables(batch, ledger, report)
    for name in ("labels", "objects.csv", "spectra.csv"):
        if (
            report.done
            and not getattr(batch, name.removesuffix(".csv"))
            and (batch.out / name).exists()
        ):
            tell(f"{batch.out / name} was not asked for, so it may not match the new results.")
    return report


def _check(batch: Batch, ledger: Ledger) -> None:
    if (batch.labels or batch.tables) and not batch.recipe.measures:
        raise ValueError(f"The {batch.recipe.kind} filter has no objects or spectra.")
    if batch.suffix is not None and batch.suffix not in WRITERS:
        raise ValueError(f"Cannot write {batch.suffix}. Choose from {', '.join(WRITERS)}.")
    for path in (batch.out / f"{table}.csv" for table in batch.tables):
        if path.exists() and not ledger.made(path):
            raise FileExistsError(f"{path} is not from a batch. Move it, or use another folder.")


def _write_tables(batch: Batch, ledger: Ledger, report: Report) -> None:
    """With the rows of every file in the folder that was done this way, in earlier runs too."""
    failed = {str(path.resolve()) for path in report.failed}
    entries = {
        Path(entry["input"]): entry
        for name, entry in ledger.entries.items()
        if entry.get("job") == batch.job
        and entry["input"] not in failed
        and (batch.out / name).exists()
    }
    uses = Counter(path.name for path in entries)
    for table in batch.tables:
        rows = [
            with_leading(
                {key: np.array(column) for key, column in entry[table].items()},
                {"file": path.name if uses[path.name] == 1 else str(path)},
            )
            for path, entry in sorted(entries.items())
        ]
        ledger.record(f"{table}.csv")
        write_table(batch.out / f"{table}.csv", concatenate(rows) or {"file": []})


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
    name: str,
    tell: Callable[[str], None],
    progress: Progress,
) -> bool:
    """Returns False if the file was done already."""
    output, labels = batch.out / name, batch.out / labels_name(name)
    guide = getattr(batch.recipe, "connectivity_map", None)
    finished = {"job": batch.job, "state": [_state(path), guide and _state(Path(guide))]}
    entry, is_there = (
        ledger.entries.get(name, {}),
        output.exists() and (labels.exists() or not batch.labels),
    )
    if is_there and all(entry.get(key) == value for key, value in finished.items()):
        return False

    given = read_input(path)
    recipe = replace(batch.recipe, axes=batch.axes or axes_for(batch.recipe, given.picture))
    given = prepare(recipe, given, path)
    renamed = f"The result of {path} is {name}." * (split_name(output)[0] != split_name(path)[0])
    for note in filter(
        None, (axes_note(given.picture, path, None if batch.axes else batch.recipe), renamed)
    ):
        tell(note)
    claim: dict[str, Any] = {"input": str(path.resolve()), "labels": batch.labels}
    if not (batch.labels or batch.tables) and wants_chunks(recipe, given.picture, output):
        ledger.record(name, **claim)
        write_chunked(recipe, given.picture, output, progress)
    else:
        spectrum = () if batch.spectra else None
        outcome = process(recipe, given, batch.labels or batch.objects, spectrum, progress=progress)
        ledger.record(name, **claim)
        write_image(output, outcome.image, stored.to_text(recipe))
        if batch.labels and outcome.labels:
            labels.parent.mkdir(exist_ok=True)
            write_image(labels, outcome.labels, stored.to_text(recipe))
        found = {"objects": outcome.objects, "spectra": outcome.spectrum}
        claim |= {table: _plain(found[table] or {}) for table in batch.tables}
    ledger.record(name, **claim, **finished)
    return True


def _plain(table: Table) -> dict[str, list[Any]]:
    """JSON has no long doubles."""
    return {
        key: (one.astype(float) if one.dtype.char == "g" else one).tolist()
        for key, one in table.items()
    }

"""A batch's record of which files in its folder are its own, and which of them were finished."""

import hashlib
import json
import shutil
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._io.atomic import atomic_file
from .._io.images import split_name


def _folded(name: str) -> str:
    """Some file systems see no difference between these."""
    return unicodedata.normalize("NFC", name).casefold()


def labels_name(name: str) -> str:
    return f"labels/{name}" + ".tif" * name.endswith(".png")  # PNG has too few values for labels


class Ledger:
    """An entry for each output, by its name. It is made before the output, to claim the name."""

    def __init__(self, out: Path) -> None:
        self._out, self._folder = out, out / ".napari-maxtree"
        self.entries: dict[str, dict[str, Any]] = {}
        for path in sorted(self._folder.glob("*.json")):
            try:
                self.entries[path.name.removesuffix(".json")] = dict(json.loads(path.read_bytes()))
            except (ValueError, TypeError):
                continue  # its file then counts as the user's, and is left alone

    def open(self) -> None:
        """Make the folder, and clear away what a killed run left half-written."""
        self._folder.mkdir(parents=True, exist_ok=True)
        for folder in (self._out, self._folder, self._out / "labels"):
            for partial in folder.glob(".*.????????.partial"):
                shutil.rmtree(partial) if partial.is_dir() else partial.unlink()

    def made(self, path: Path) -> bool:
        """Whether a file is the output of an earlier run."""
        return path.name in self.entries and path.parent.resolve() == self._out.resolve()

    def name_outputs(self, inputs: Sequence[Path], suffixes: Sequence[str]) -> list[str]:
        """A name for each input's result that no other input, and no file of the user's, has."""
        sources = {path.resolve() for path in inputs}
        present = {path.name for path in self._out.glob("*")}
        present |= {f"labels/{path.name}" for path in self._out.glob("labels/*")}
        with_labels = {
            labels_name(name) for name, entry in self.entries.items() if entry.get("labels")
        }
        strangers = set(map(_folded, present - set(self.entries) - with_labels))
        owners = {_folded(name): entry.get("input") for name, entry in self.entries.items()}

        def is_free(name: str, source: str) -> bool:
            is_users = {_folded(name), _folded(labels_name(name))} & strangers
            is_input = sources & {(self._out / one).resolve() for one in (name, labels_name(name))}
            return owners.get(_folded(name), source) == source and not (is_users or is_input)

        names = []
        for path, suffix in zip(inputs, suffixes, strict=True):
            source, stem = str(path.resolve()), split_name(path)[0]
            digest = hashlib.sha256(source.encode(errors="replace")).hexdigest()
            stems = stem, f"{path.resolve().parent.name}_{stem}", f"{stem}_{digest[:8]}", digest
            choices = sorted(
                (one + suffix for one in stems),
                key=lambda name: owners.get(_folded(name)) != source,
            )
            names.append(next(name for name in choices if is_free(name, source)))
            owners[_folded(names[-1])] = source
        return names

    def record(self, name: str, **entry: Any) -> None:
        entry["labels"] = entry.get("labels") or self.entries.get(name, {}).get("labels", False)
        with atomic_file(self._folder / f"{name}.json") as file:
            file.write(json.dumps(entry).encode())
        self.entries[name] = entry

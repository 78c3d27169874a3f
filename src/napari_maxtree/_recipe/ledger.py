"""A batch's record of which input each output came from, and whether it was finished."""

import hashlib
import json
import shutil
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._io.atomic import atomic_file
from .._io.images import split_name

FOLDER = ".napari-maxtree"


def _folded(name: str) -> str:
    """Some file systems see no difference between these."""
    return unicodedata.normalize("NFC", name).casefold()


class Ledger:
    def __init__(self, out: Path) -> None:
        self._out, self._folder = out, out / FOLDER
        self._entries: dict[str, dict[str, Any]] = {}  # by the output's stem
        for path in self._folder.glob("*.json"):
            try:
                entry = json.loads(path.read_text("utf-8"))
                self._entries[path.name.removesuffix(".json")] = {"input": entry["input"], **entry}
            except (ValueError, KeyError, TypeError):
                continue  # its file is simply done again

    def open(self) -> None:
        """Make the folder, and clear away what a killed run left half-written."""
        self._folder.mkdir(parents=True, exist_ok=True)
        for folder in (self._out, self._folder, self._out / "labels"):
            for partial in folder.glob(".*.????????.partial"):
                shutil.rmtree(partial) if partial.is_dir() else partial.unlink()

    def made(self, path: Path) -> bool:
        """Whether a file is the output of an earlier run."""
        return path.parent.resolve() == self._out.resolve() and split_name(path)[0] in self._entries

    def name_outputs(self, inputs: Sequence[Path], suffixes: Sequence[str]) -> list[str]:
        """A stem for each input that no other input, and no file of the user's, has."""
        sources = {path.resolve() for path in inputs}
        owned = {entry["input"]: stem for stem, entry in self._entries.items()}
        present = [
            path for folder in (self._out, self._out / "labels") for path in folder.glob("*")
        ]
        taken = {_folded(stem) for stem in self._entries}
        strangers = {
            _folded(path.name) for path in present if split_name(path)[0] not in self._entries
        }
        stems = []
        for path, suffix in zip(inputs, suffixes, strict=True):
            source, stem = str(path.resolve()), split_name(path)[0]
            digest = hashlib.sha256(source.encode(errors="replace")).hexdigest()
            choices = [stem, f"{path.resolve().parent.name}_{stem}", f"{stem}_{digest[:8]}", digest]
            free = [name for name in choices if _folded(name) not in taken]
            chosen = next(
                name
                for name in ([owned[source]] if source in owned else []) + free
                if _folded(name + suffix) not in strangers
                and (self._out / (name + suffix)).resolve() not in sources
            )
            taken.add(_folded(chosen))
            stems.append(chosen)
        return stems

    def finished(self, stem: str, job: Any) -> dict[str, Any] | None:
        entry = self._entries.get(stem, {})
        return entry if entry.get("job") == job else None

    def record(self, stem: str, source: Path, **entry: Any) -> None:
        """With no `job`, this only claims the name."""
        entry["input"] = str(source.resolve())
        with atomic_file(self._folder / f"{stem}.json") as file:
            file.write(json.dumps(entry).encode())
        self._entries[stem] = entry

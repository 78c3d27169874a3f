"""Files appear under their final name whole, or not at all."""

import os
import secrets
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

PathLike = str | os.PathLike[str]


def check_destination(path: Path) -> None:
    if not path.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: the folder {path.parent} does not exist.")
    if path.is_dir():
        raise IsADirectoryError(f"Cannot write {path}: it is a folder. Add a file name.")


@contextmanager
def atomic_file(path: PathLike) -> Iterator[IO[Any]]:
    """A binary file that replaces `path` if the block ends without an error."""
    path = Path(path)
    check_destination(path)
    partial = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.partial")
    try:
        with partial.open("x+b") as file:
            yield file
            if not file.closed:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise type(error)(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        partial.unlink(missing_ok=True)


def check_distinct(inputs: Iterable[PathLike | None], outputs: Sequence[Path]) -> None:
    """Refuse to write over an input, or to write two things to one file."""
    sources = [Path(path) for path in inputs if path is not None and Path(path).exists()]
    for path in outputs:
        if path.exists() and any(path.samefile(source) for source in sources):
            raise ValueError(f"{path} is the input. Give the result another name.")
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise ValueError("Two results have the same name. Give each its own.")

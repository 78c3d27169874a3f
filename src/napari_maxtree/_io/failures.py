"""One kind of error, with the file's name, for all that can go wrong in reading an image."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (MemoryError, PermissionError):
        raise
    except Exception as error:  # each library and codec has its own kinds
        cause = " ".join(str(error).split()).rstrip(".")[:200] or type(error).__name__
        raise ValueError(f"Cannot read {path}: it is damaged or no image ({cause}).") from error

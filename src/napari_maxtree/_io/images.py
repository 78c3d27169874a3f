"""Read and write image files by their suffix."""

import importlib
from pathlib import Path
from types import ModuleType

from .atomic import PathLike, check_destination
from .picture import Picture

# Modules are imported on first use, since their libraries are slow to load.
_READERS = {".tif": "tiff", ".tiff": "tiff", ".png": "bitmap"}
_WRITERS = _READERS


def _format(path: Path, formats: dict[str, str], verb: str) -> ModuleType:
    for suffix, module in formats.items():
        if path.name.lower().endswith(suffix):
            return importlib.import_module(f".formats.{module}", __package__)
    raise ValueError(f"Cannot {verb} {path}: its name must end in one of {', '.join(formats)}.")


def read_image(path: PathLike) -> Picture:
    path = Path(path)
    if not path.exists():
        raise FileNotFoundError(f"Cannot read {path}: there is no such file.")
    reader = _format(path, _READERS, "read").read
    try:
        return reader(path)
    except MemoryError:
        raise
    except Exception as error:  # each library and codec has its own kinds
        cause = " ".join(str(error).split()).rstrip(".") or type(error).__name__
        raise ValueError(f"Cannot read {path}: it is damaged or no image ({cause}).") from error


def check_writable(path: PathLike) -> None:
    """Fail before the work that a write would waste."""
    _format(Path(path), _WRITERS, "write")
    check_destination(Path(path))


def write_image(path: PathLike, picture: Picture, recipe: str | None = None) -> None:
    """Write atomically. `recipe` is text that records how the picture was made."""
    _format(Path(path), _WRITERS, "write").write(Path(path), picture, recipe)

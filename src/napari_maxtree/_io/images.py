"""Read and write image files by their suffix."""

import importlib
from pathlib import Path
from types import ModuleType
from typing import Any

from .atomic import PathLike, check_destination
from .picture import Picture

# By suffix, longest first. Modules are imported on first use, since their libraries load slowly.
_TIFF = dict.fromkeys((".ome.tif", ".ome.tiff", ".tif", ".tiff"), "tiff")
WRITERS = _TIFF | {
    ".png": "png",
    ".nii.gz": "nifti",
    ".nii": "nifti",
    ".ome.zarr": "ome_zarr",
    ".zarr": "ome_zarr",
}
READERS = WRITERS | {
    **dict.fromkeys((".btf", ".tf8"), "tiff"),
    **dict.fromkeys((".jpg", ".jpeg"), "jpeg"),
    **dict.fromkeys((".pgm", ".ppm", ".pnm"), "netpbm"),
    **dict.fromkeys((".nrrd", ".nhdr"), "nrrd"),
    **dict.fromkeys((".mrc", ".mrcs", ".rec"), "mrc"),
}


def split_name(path: Path) -> tuple[str, str]:
    """The file's stem, and its image suffix in lower case or "" if it has none."""
    suffix = next((suffix for suffix in READERS if path.name.lower().endswith(suffix)), "")
    return path.name[: len(path.name) - len(suffix)], suffix


def is_store(path: Path) -> bool:
    return split_name(path)[1].endswith(".zarr")


def _format(path: Path, formats: dict[str, str], verb: str) -> ModuleType:
    if (module := formats.get(split_name(path)[1])) is None:
        raise ValueError(f"Cannot {verb} {path}: its name must end in one of {', '.join(formats)}.")
    return importlib.import_module(f".formats.{module}", __package__)


def read_image(path: PathLike) -> Picture:
    path = Path(path)
    if not path.exists():
        raise FileNotFoundError(f"Cannot read {path}: there is no such file.")
    reader = _format(path, READERS, "read").read
    try:
        return reader(path)
    except (MemoryError, PermissionError):
        raise
    except Exception as error:  # each library and codec has its own kinds
        cause = " ".join(str(error).split()).rstrip(".")[:200] or type(error).__name__
        raise ValueError(f"Cannot read {path}: it is damaged or no image ({cause}).") from error


def check_writable(path: Path) -> None:
    """Fail before the work that a write would waste."""
    _format(path, WRITERS, "write")
    check_destination(path, folder=is_store(path))


def write_image(
    path: PathLike, picture: Picture, recipe: str | None = None, **compute: Any
) -> None:
    """Write atomically. `recipe` is text that records how the picture was made."""
    _format(Path(path), WRITERS, "write").write(Path(path), picture, recipe, **compute)

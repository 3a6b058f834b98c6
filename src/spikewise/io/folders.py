"""The files in a folder, and what their names suggest."""

import re
from collections.abc import Callable
from pathlib import Path

from .naming import natural

_PACKED = (".gz", ".bz2", ".xz")
_SPIKE_FILE = re.compile("spike|spk|raster", re.IGNORECASE)
_SIDE_FILE = re.compile(
    r"stim|event|trigger|trial|layout|plate.?map|notes|readme|chanmap|^rez", re.IGNORECASE
)


def folder_of(path: Path) -> Path:
    return path if path.is_dir() else path.parent


def files_in(folder: Path) -> list[Path]:
    """The files that are not hidden, in natural order."""
    files = (path for path in folder.iterdir() if not is_hidden(path) and path.is_file())
    return sorted(files, key=lambda path: natural(path.name))


def is_hidden(path: Path) -> bool:
    return path.name.startswith((".", "~$", "__MACOSX", "__pycache__"))


def unpacked_name(path: Path) -> Path:
    """The path without an ending such as .gz."""
    return path.with_suffix("") if path.suffix.lower() in _PACKED else path


def ending_of(path: Path) -> str:
    """In lower case, and before any .gz."""
    return unpacked_name(path).suffix.lower()


def is_named_as_spikes(path: Path) -> bool:
    return bool(_SPIKE_FILE.search(path.name))


def is_named_as_side_file(path: Path) -> bool:
    """Whether the name is that of something kept beside a recording, such as its stimuli."""
    return bool(_SIDE_FILE.search(path.name))


def _sorter_folder(path: Path) -> Path | None:
    """The folder given, or that of a file named like a sorter's. Other names spare a listing."""
    if path.is_dir():
        return path
    named_so = path.name.lower().startswith(("spike", "_", "params", "cluster"))
    typed_so = path.suffix.lower() in (".npy", ".py", ".tsv", ".csv")
    return path.parent if named_so and typed_so else None


def sorter_files(path: Path, files_of: Callable[[Path], dict[str, Path]]) -> list[Path]:
    """The files that `files_of` finds in a sorter's folder, given that or one of them."""
    folder = _sorter_folder(path)
    files = [] if folder is None else sorted(files_of(folder).values())
    return files if path == folder or path in files else []

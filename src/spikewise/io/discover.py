"""Which files below a folder are recordings, and which files make up each."""

from dataclasses import replace
from pathlib import Path

from ..core.errors import ReadError, listing
from . import folders
from .detect import file_format, folder_format
from .formats import FORMATS
from .formats.base import Contents, Format
from .request import FilePath, NotSpikesError, Request

# Sorters leave many arrays about, so these count only if their name speaks of spikes.
_SELDOM_SPIKES = (".npy",)
# Raw signals and settings end in these too, so one that cannot be read is no damaged recording.
_OFTEN_OTHER = (".dat", ".json")
_REPORT_FILES = {"report.html", "settings.toml"}


def locate(request: Request) -> tuple[Format, Request]:
    """The format, and what to read: a folder with one recording somewhere inside leads to that."""
    if not request.path.is_dir():
        return file_format(request), request
    if format := folder_format(request.path):
        return format, request
    inside = find_recordings(request.path)
    if not inside:
        raise ReadError(
            "The folder has no spike files, and is not from phy, ALF, Neurosuite or NEST."
        )
    if len(inside) > 1:
        names = listing(path.relative_to(request.path) for path in inside)
        raise ReadError(
            f"The folder has {len(inside)} recordings ({names}). Give one, or use spikewise batch."
        )
    return locate(replace(request, path=inside[0]))


def find_recordings(folder: FilePath) -> list[Path]:
    """The recordings in and below a folder, sorted.

    Hidden files and what is plainly no spike file are skipped. Damaged or doubtful spike files are
    listed, so that reading them reports the fault.
    """
    found: list[Path] = []
    waiting, seen = [Path(folder)], set()
    while waiting:
        current = waiting.pop()
        if not current.is_dir():
            found.append(current)
        elif current.resolve() not in seen:
            seen.add(current.resolve())
            try:
                found += _recordings_in(current)
                waiting += sorted(
                    (p for p in current.iterdir() if p.is_dir() and not folders.is_hidden(p)),
                    key=lambda path: not path.is_symlink(),
                )
            except OSError:
                found.append(current)
    return sorted(found)


def _recordings_in(folder: Path) -> list[Path]:
    format = folder_format(folder)
    recordings, files = (
        format.contents(folder) if format else Contents([], folders.files_in(folder))
    )
    if {path.name for path in files} >= _REPORT_FILES:
        return []  # a report's own tables
    return recordings + [path for path in files if _may_hold_spikes(path)]


def _may_hold_spikes(path: Path) -> bool:
    ending, hinted = folders.ending_of(path), folders.is_named_as_spikes(path)
    if not any(ending in format.endings for format in FORMATS):
        return False
    if ending in _SELDOM_SPIKES and not hinted:
        return False
    request = Request(path)
    try:
        return file_format(request).holds_spikes(request)
    except NotSpikesError:
        return False
    except Exception:  # whatever it is, reading the file will report it
        return hinted or not (ending in _OFTEN_OTHER or folders.is_named_as_side_file(path))


def source_files(path: FilePath) -> list[Path]:
    """The files whose change changes a recording. Raw binary data is never among them."""
    given = Path(path)
    for format in FORMATS:
        if files := format.files(given):
            return files
    if not given.is_dir():
        return [given]
    inside = [inner for inner in find_recordings(given) if inner != given]
    return [file for inner in inside for file in source_files(inner)]

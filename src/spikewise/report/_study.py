"""From files, folders or a sheet to the recordings of a study."""

import hashlib
import os
import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from .. import __version__
from ..core.errors import ReadError, SpikewiseError, listing, warn
from ..io.discover import find_recordings, source_files
from ..io.request import reading
from ..io.text.header import Header
from ..io.text.sheet import open_sheet
from ..io.text.table import Table
from . import _folder
from ._settings import Settings

RECORDINGS = "recordings"

_PATH_COLUMNS = ("path", "file", "filename", "filepath", "folder", "recording")
_SHEET_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")
_LARGEST_SHEET = 5_000_000  # bytes
_LARGEST_HASHED = 256_000_000  # bytes; larger files are known by their size and date
_DAY = re.compile(r"(?<![a-z])(?:day|div)[ _-]?(\d{1,3})(?!\d)", re.IGNORECASE)


@dataclass(frozen=True)
class Recording:
    """One input of a batch, with the settings and the labels that are its own."""

    path: Path
    settings: Settings
    labels: dict[str, Any]
    name: str = ""  # unique in its study
    own_events: str = ""

    @property
    def folder(self) -> str:
        """Where its report goes, whatever else is in the study."""
        stem = re.sub(r"[^A-Za-z0-9_-]+", "_", self.path.name.partition(".")[0])[:60]
        digest = hashlib.sha256(os.fsencode(f"{self.path}\0{self.own_events}")).hexdigest()
        return f"{RECORDINGS}/{stem}-{digest[:8]}"

    def key(self) -> str:
        """What changes whenever the result could: the inputs, the settings, and Spikewise."""
        digest = hashlib.sha256(f"{__version__}{self.settings.model_dump()!a}".encode())
        named = (self.settings.events.source, self.settings.read.layout)
        for file in (*source_files(self.path), *(Path(name) for name in named if name)):
            if not file.is_file():
                continue
            status = file.stat()
            digest.update(os.fsencode(f"{file.name}\0{status.st_size}\0"))
            if status.st_size > _LARGEST_HASHED:
                digest.update(str(status.st_mtime_ns).encode())
            else:
                digest.update(str(_folder.digest(file)).encode())
        return digest.hexdigest()


def gather(inputs: list[Path], output: Path, settings: Settings) -> list[Recording]:
    """The recordings, in the order given. A batch's own output is never among them."""
    own = {output / name for name in _folder.manifest(output)["files"]}
    own |= set(output.glob("*.edited-*"))
    found: list[Recording] = []
    for given in inputs:
        sheet = _read_sheet(given)
        rows = [Recording(given, settings, {})] if sheet is None else _rows(given, sheet, settings)
        for row in rows:
            paths = [path.resolve() for path in find_recordings(row.path)]
            if row.path.is_dir():
                side = (row.settings.events.source, row.settings.read.layout)
                paths = [
                    path
                    for path in paths
                    if not (
                        path in own or path.is_relative_to(output / RECORDINGS) or str(path) in side
                    )
                    and _read_sheet(path) is None
                ]
                if not paths:
                    warn(f"No recordings were found in {row.path}.")
            found += [replace(row, path=path) for path in paths]
    if not found:
        raise SpikewiseError(f"No recordings were found in {listing(inputs)}.")
    return _with_days(_named(_once_each(found)))


def _read_sheet(path: Path) -> pd.DataFrame | None:
    """The table, with `path` as the name of that column, if the file is a list of recordings."""
    small = path.is_file() and path.stat().st_size <= _LARGEST_SHEET
    if not small or path.suffix.lower() not in _SHEET_ENDINGS:
        return None
    found = None
    try:
        with reading(path) as request:
            sheet = open_sheet(request)
            if (found := _find_paths(sheet.head, path)) is None:
                request.notes.clear()
                return None
            at, column = found
            frame = Table(sheet, request, Header(sheet.head[at], at + 1, "")).frame()
    except ReadError:
        if found is not None:
            raise
        return None  # reading it as a recording will say what is wrong
    own = {name: _key(name) for name in frame if _key(name) in ("events", "layout")}
    return frame.rename(columns=own | {column: "path"})


def _find_paths(rows: list[list[str]], sheet: Path) -> tuple[int, str] | None:
    """The header's row and the name of its column of paths.

    A table of spikes may name the file they came from too, above them or on every row.
    """
    for at, row in enumerate(rows[:20]):
        for k, name in enumerate(row):
            if _key(name) in _PATH_COLUMNS:
                paths = [other[k] for other in rows[at + 1 :] if k < len(other) and other[k]]
                real = any(_located(sheet, cell).exists() for cell in paths if len(cell) < 250)
                if 2 * len(set(paths)) >= len(paths) and (real or (at, _key(name)) == (0, "path")):
                    return at, name
    return None


def _key(name: str) -> str:
    return re.sub(r"[ _]", "", name.lower())


def _rows(sheet: Path, table: pd.DataFrame, settings: Settings) -> list[Recording]:
    rows = []
    for number, row in enumerate(table.convert_dtypes().to_dict("records"), 1):
        path, events, layout = (row.pop(name, None) for name in ("path", "events", "layout"))
        if pd.isna(path):
            raise SpikewiseError(f"{sheet.name}: Row {number} under the header has no path.")
        own = settings
        if not pd.isna(events):  # a file, or else the name of a table in the recording
            file = _located(sheet, events)
            own = own.updated(events={"source": file.resolve() if file.exists() else str(events)})
        if not pd.isna(layout):
            own = own.updated(read={"layout": _located(sheet, layout).resolve()})
        labels = {str(name): None if pd.isna(value) else value for name, value in row.items()}
        rows.append(
            Recording(
                _located(sheet, path),
                own,
                labels,
                own_events="" if pd.isna(events) else str(events),
            )
        )
    return rows


def _located(sheet: Path, cell: Any) -> Path:
    """A path as typed in a sheet, also on Windows."""
    typed = sheet.parent / Path(str(cell)).expanduser()
    return typed if typed.exists() else sheet.parent / str(cell).replace("\\", "/")


def _once_each(recordings: list[Recording]) -> list[Recording]:
    kept: dict[str, Recording] = {}
    for recording in recordings:
        first = kept.setdefault(recording.folder, recording)
        if first != recording:
            raise SpikewiseError(
                f"{recording.path} is listed twice, with different labels. Keep one row: a "
                "recording is one replicate."
            )
    if repeats := len(recordings) - len(kept):
        warn(f"Recordings that were listed again are analysed once ({repeats:,} left out).")
    return list(kept.values())


def _named(recordings: list[Recording]) -> list[Recording]:
    """Each by its file's name, with as many of its folders as tell it from the others."""
    paths = {recording.path for recording in recordings}
    uses = Counter(recording.path for recording in recordings)
    tails = Counter(path.parts[-n:] for path in paths for n in range(1, len(path.parts) + 1))
    named = []
    for recording in recordings:
        parts = recording.path.parts
        n = next(n for n in range(1, len(parts) + 1) if tails[parts[-n:]] == 1)
        events = f" ({recording.own_events})" if uses[recording.path] > 1 else ""
        named.append(replace(recording, name="/".join(parts[-n:]) + events))
    return named


def _with_days(recordings: list[Recording]) -> list[Recording]:
    """Without a sheet, names such as `day21` or `DIV7` give the label `day`."""
    if any(recording.labels for recording in recordings):
        return recordings
    days = [_DAY.findall("/".join(recording.path.parts[-2:])) for recording in recordings]
    if len({found[-1] for found in days if found}) < 2:
        return recordings
    warn("The label day was taken from the file names. List the recordings in a sheet to set it.")
    return [
        replace(recording, labels={"day": int(found[-1]) if found else None})
        for recording, found in zip(recordings, days, strict=True)
    ]

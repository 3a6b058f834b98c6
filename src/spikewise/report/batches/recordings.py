"""From files, folders or a sheet to the recordings of a study."""

import hashlib
import os
import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ... import __version__
from ...core.errors import SpikewiseError, listing, warn
from ...io.discover import find_recordings, source_files
from .. import output
from ..analysis import SUMMARY_VERSION
from ..settings import Settings, named_files
from .sheet import path_in_sheet, read_sheet

RECORDINGS = "recordings"

_LONGEST_STEM = 60  # characters of a report's folder, which keeps whole paths short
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
        stem = re.sub(r"[^A-Za-z0-9_-]+", "_", self.path.name.partition(".")[0])[:_LONGEST_STEM]
        digest = hashlib.sha256(os.fsencode(f"{self.path}\0{self.own_events}")).hexdigest()
        return f"{RECORDINGS}/{stem}-{digest[:8]}"

    def key(self) -> str:
        """What changes whenever the result could: the inputs, the settings, and Spikewise."""
        release = f"{__version__} {SUMMARY_VERSION}"
        digest = hashlib.sha256(f"{release}{self.settings.model_dump()!a}".encode())
        for file in (*source_files(self.path), *named_files(self.settings)):
            if not file.is_file():
                continue
            status = file.stat()
            digest.update(os.fsencode(f"{file.name}\0{status.st_size}\0"))
            if status.st_size > _LARGEST_HASHED:
                digest.update(str(status.st_mtime_ns).encode())
            else:
                digest.update(str(output.digest(file)).encode())
        return digest.hexdigest()


def gather(inputs: list[Path], folder: Path, settings: Settings) -> list[Recording]:
    """The recordings, in the order given. The batch's output, in `folder`, is never among them."""
    own = {folder / name for name in output.manifest(folder)["files"]}
    own |= set(folder.glob("*.edited-*"))
    found: list[Recording] = []
    for given in inputs:
        sheet = read_sheet(given)
        rows = [Recording(given, settings, {})] if sheet is None else _rows(given, sheet, settings)
        for row in rows:
            paths = [path.resolve() for path in find_recordings(row.path)]
            if row.path.is_dir():
                others = own | set(named_files(row.settings))
                paths = [
                    path
                    for path in paths
                    if path not in others
                    and not path.is_relative_to(folder / RECORDINGS)
                    and read_sheet(path) is None
                ]
                if not paths:
                    warn(f"No recordings were found in {row.path}.")
            found += [replace(row, path=path) for path in paths]
    if not found:
        raise SpikewiseError(f"No recordings were found in {listing(inputs)}.")
    return _with_days(_named(_once_each(found)))


def _rows(sheet: Path, table: pd.DataFrame, settings: Settings) -> list[Recording]:
    rows = []
    for number, row in enumerate(table.convert_dtypes().to_dict("records"), 1):
        path, events, layout = (row.pop(name, None) for name in ("path", "events", "layout"))
        if pd.isna(path):
            raise SpikewiseError(f"{sheet.name}: Row {number} under the header has no path.")
        own = settings
        if not pd.isna(events):  # a file, or else the name of a table in the recording
            file = path_in_sheet(sheet, events)
            own = own.updated(events={"source": file.resolve() if file.exists() else str(events)})
        if not pd.isna(layout):
            own = own.updated(read={"layout": path_in_sheet(sheet, layout).resolve()})
        labels = {str(name): None if pd.isna(value) else value for name, value in row.items()}
        rows.append(
            Recording(
                path_in_sheet(sheet, path),
                own,
                labels,
                own_events="" if pd.isna(events) else str(events),
            )
        )
    return rows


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

"""The sheet that lists a study's recordings, with their labels, events and layouts."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from ...core.errors import ReadError
from ...io.request import reading
from ...io.text.header import Header
from ...io.text.sheet import open_sheet
from ...io.text.table import Table

_PATH_COLUMNS = ("path", "file", "filename", "filepath", "folder", "recording")
_SHEET_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")
_LARGEST_SHEET = 5_000_000  # bytes; a larger table holds spikes, and is not opened twice
_MOST_TITLE_ROWS = 20  # the header is sought this far down, below a title or remarks
_LONGEST_PATH = 250  # characters; asking the file system for a longer name can be an error
_LEAST_DISTINCT = 0.5  # share of the paths; a table of spikes repeats its file's name


def read_sheet(path: Path) -> pd.DataFrame | None:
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
    for at, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        for k, name in enumerate(row):
            if _key(name) in _PATH_COLUMNS:
                paths = [other[k] for other in rows[at + 1 :] if k < len(other) and other[k]]
                distinct = len(set(paths)) >= _LEAST_DISTINCT * len(paths)
                any_exists = any(
                    path_in_sheet(sheet, cell).exists()
                    for cell in paths
                    if len(cell) < _LONGEST_PATH
                )
                plainly_named = at == 0 and _key(name) == "path"
                if distinct and (any_exists or plainly_named):
                    return at, name
    return None


def _key(name: str) -> str:
    return re.sub(r"[ _]", "", name.lower())


def path_in_sheet(sheet: Path, cell: Any) -> Path:
    """A path as typed in a sheet, also on Windows."""
    typed = sheet.parent / Path(str(cell)).expanduser()
    return typed if typed.exists() else sheet.parent / str(cell).replace("\\", "/")

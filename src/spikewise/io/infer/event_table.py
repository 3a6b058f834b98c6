"""Event tables: finding one in a file, and which of its columns holds the times."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...core import events as event_tables
from ...core.errors import SpikewiseError
from .. import naming
from ..arrays.variables import Variables
from ..request import Request
from ..text.table import Table, open_table

_HEADER_KEYS = (*naming.TIME, "onset", "onsets", "start", "starttime", "stimonset", "eventtime")
_USUAL_KEYS = ("time", "onset", "starttime", "start")


@dataclass
class FoundEvents:
    """An event table on its file's own clock.

    `stated` is a time unit that the file spells out. `exact` marks a table that Spikewise wrote,
    which is in seconds whatever its columns are called. `cells` lets an error name a line.
    """

    frame: pd.DataFrame
    stated: str | None = None
    exact: bool = False
    cells: Table | None = None


def chosen(
    request: Request, found: dict[str, pd.DataFrame], stated: str | None = None, exact: bool = False
) -> FoundEvents:
    """The table asked for, or else the trials, or the only one."""
    if request.table is None and "trials" in found:
        return FoundEvents(found["trials"], stated, exact)
    return FoundEvents(found[request.choose(found, "event table")], stated, exact)


def from_text(request: Request) -> FoundEvents:
    return from_cells(open_table(request, _HEADER_KEYS))


def from_cells(table: Table) -> FoundEvents:
    if len(table.filled) == 1 and not table.named:
        table.names[table.filled[0]] = "time"
    frame = table.frame()
    if not table.named and len(frame) == 1 and len(frame.select_dtypes("number").columns) > 2:
        frame = pd.DataFrame({"time": frame.iloc[0].to_numpy()})  # all the times on one line
    return FoundEvents(frame, naming.unit_in_title(table.title), cells=table)


def from_variables(variables: Variables, request: Request) -> FoundEvents:
    """The vectors of a file, or those that are as long as the one named."""
    vectors = {
        n: np.array(v) for n, v in variables.items() if isinstance(v, np.ndarray) and v.ndim == 1
    }
    if len({len(vector) for vector in vectors.values()}) != 1:
        by_either_option = replace(request, table=request.table or request.time_column)
        length = len(vectors[by_either_option.choose(vectors, "vector")])
        vectors = {name: vector for name, vector in vectors.items() if len(vector) == length}
    if len(vectors) == 1 and request.path.suffix.lower() == ".npy":
        return FoundEvents(pd.DataFrame({"time": vectors.popitem()[1]}))
    frame = pd.DataFrame(vectors)
    for name, cells in variables.items():
        if _is_cell_column(cells, len(frame)):
            frame[name] = [cell.item() if cell.size else None for cell in cells]
    return FoundEvents(frame)


def _is_cell_column(value: object, rows: int) -> bool:
    """Whether a value is a cell array with one text or number, or nothing, for each event."""
    return type(value) is list and len(value) == rows and all(cell.size <= 1 for cell in value)


def time_column(frame: pd.DataFrame, request: Request) -> Hashable | None:
    """The column of event times: as given, or where its name or its being alone shows it."""
    names = [str(name) for name in frame.columns]
    if request.time_column is not None:
        return frame.columns[naming.position(names, request.time_column)]
    timely = [name for name in names if naming.is_event_time(name) and naming.key(name) != "event"]
    if not timely:
        return _lone_column(frame)
    starting = [name for name in timely if not set(naming.LATER) & set(naming.parse(name).words)]
    usual = [starting[k] for k in naming.find(starting, _USUAL_KEYS)]
    onsets = [name for name in starting if "onset" in naming.key(name)]
    for candidates in (usual[:1], starting, onsets):
        if len(candidates) == 1:
            return frame.columns[names.index(candidates[0])]
    return None


def _lone_column(frame: pd.DataFrame) -> Hashable | None:
    try:
        column = event_tables.time_column(frame)
    except SpikewiseError:
        return None
    # The only column of numbers may be a label, in a table whose times are missing or unreadable.
    return column if naming.key(str(column)) == "event" or frame[column].is_unique else None

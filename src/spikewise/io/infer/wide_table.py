"""Tables with a column of times for each unit."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from ...core.errors import ReadError, listing, plural
from .. import naming
from ..found import Found
from ..request import argument
from ..text import parsing
from ..text.sheet import SPACES
from ..text.table import Table
from . import shapes, thresholds
from .long_table import time_unit_of

NAME_THEM = "Give time_column= and unit_column=, by name or number."

# Columns that NeuroExplorer puts beside the units.
_STARTS, _STOPS = ("sweepstart", "allfilestart"), ("sweepstop", "sweepend", "allfileend")
_SPAN = (*_STARTS, *_STOPS, "allfile", "start", "stop", "startstop")
_EVENTS = re.compile(r"(event|evt|stim|stimulus|trigger|ttl|strobed|kbd)\d*")
_LABELS = (*naming.ANY_UNIT, "well", "treatment")
_EVENT_TABLE_WORDS = {"onset", "offset", "duration", "stimulus", "stim", "trial", "condition"}


def read_wide(table: Table, check: bool = True) -> Found:
    """With `check`, a table whose columns do not look like spike trains is refused."""
    columns = _train_columns(table)
    names = [table.names[k] or str(k + 1) for k in columns]
    keys = [naming.key(name) for name in names]
    events = [k for k, key in enumerate(keys) if _EVENTS.fullmatch(key)]
    units = [k for k, key in enumerate(keys) if key not in _SPAN and k not in events]
    if check:
        _check_head(table, [columns[k] for k in units])
    trains = _read_trains(table, columns)
    if check:
        _check_trains(table, [names[k] for k in units], [trains[k] for k in units])

    details = time_unit_of("", table) | _sweeps(keys, trains)
    details["events"] = {names[k]: pd.DataFrame({"time": trains[k]}) for k in events}
    unit_names = [names[k] for k in units]
    if stated := _shared_time_unit(unit_names):
        details["stated"] = stated
        unit_names = [naming.without_brackets(name) for name in unit_names]
    ids = parsing.typed_labels(unit_names) if table.named else range(len(units))
    return Found.from_trains(ids, [trains[k] for k in units], **details)


def _shared_time_unit(names: list[str]) -> str | None:
    stated = {naming.parse(name).unit for name in names}
    if len(stated) == 1:
        return stated.pop()
    if any(naming.parse(name).unit for name in names if name.endswith((")", "]"))):
        raise ReadError("Its columns do not all state the same time unit. Give them one.")
    return None


def _train_columns(table: Table) -> list[int]:
    """All but remarks, and a first column that only numbers the rows."""
    columns = [k for k in table.filled if naming.key(table.names[k]) not in naming.REMARK] or [0]
    cells = table.sample[columns[0]]
    counting = any(cells == [str(k + first) for k in range(len(cells))] for first in (0, 1))
    named_so = naming.key(table.names[columns[0]]) in naming.ROW_NUMBER
    return columns[1:] if counting and named_so and columns[1:] else columns


def _read_trains(table: Table, columns: list[int]) -> list[np.ndarray]:
    lines, _ = table.read(columns)
    if table.sheet.separator == SPACES and any(np.isnan(line).any() for line in lines):
        widths = {len(row) for row in table.sheet.rows() if any(map(parsing.is_number, row))}
        if len(widths) > 1:
            raise ReadError(
                "Its columns differ in length and only spaces part them, so times could land in "
                "the wrong unit. Save it with tabs or commas."
            )
    present = np.isfinite(lines)
    present = present[:, present.any(axis=0)].view(np.int8)
    if gaps := np.count_nonzero(np.diff(present, prepend=np.int8(1)) > 0):
        table.request.warn(f"Found {plural(int(gaps), 'gap')} without a time inside its columns.")
    return shapes.trains_of(lines, table.request)


def _check_head(table: Table, columns: list[int]) -> None:
    """Refuse at once a table whose names or first rows are not those of spike trains."""
    if not any(any(table.sample[k]) for k in columns):
        raise _not_wide(table, table.names[0])
    for k in columns:
        name = naming.parse(table.names[k])
        of_events = len(columns) <= thresholds.EVENT_WORD_COLUMNS and _EVENT_TABLE_WORDS & set(
            name.words
        )
        if name.key in _LABELS or of_events or not parsing.mostly_numbers(table.sample[k]):
            raise _not_wide(table, table.names[k])


def _check_trains(table: Table, names: list[str], trains: list[np.ndarray]) -> None:
    for name, train in zip(names, trains, strict=True):
        if not shapes.is_rising(train):
            raise _not_wide(table, name)
    if len(trains) < 2 or len({len(train) for train in trains}) > 1:
        return
    # Units seldom fire equally often, but the columns of any other table are equally long.
    whole = [bool((train % 1 == 0).all()) for train in trains]
    if any(whole) and not all(whole):
        raise _not_wide(table, names[whole.index(True)])
    if len(trains[0]) >= thresholds.EQUAL_TRAIN_LENGTH:
        table.request.warn(
            f"Each column was taken for a unit ({listing(names)}), yet all are equally long. "
            f"If that is right, {argument('format', 'wide')} says so."
        )


def _not_wide(table: Table, column: str) -> ReadError:
    return ReadError(
        f"No column is named as spike times ({listing(table.names)}), and {column!r} is not one "
        f"unit's rising times. {NAME_THEM} For a column per unit, give format='wide'."
    )


def _sweeps(keys: list[str], trains: list[np.ndarray]) -> dict[str, Any]:
    starts = [train for key, train in zip(keys, trains, strict=True) if key in _STARTS]
    stops = [train for key, train in zip(keys, trains, strict=True) if key in _STOPS]
    if not (starts and stops and len(stops[0])):
        return {}
    opens, closes = starts[0], stops[0]
    if len(opens) != len(closes) or (opens > closes).any():
        return {}
    observed = np.column_stack([opens, closes]) if len(opens) > 1 else None
    return {"start": float(opens.min()), "stop": float(closes.max()), "observed": observed}

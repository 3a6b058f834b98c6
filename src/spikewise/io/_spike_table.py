"""Spike tables of any shape: which columns hold what."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from ..core.errors import ReadError, listing, plural
from . import _cells, _matrix, _names
from ._found import Found
from ._long_table import read_long, time_unit_of, unit_in_cells
from ._request import NotSpikesError, Request, flag
from ._sheet import SPACES
from ._table import Table, open_table

_NAME_THEM = "Give --time-column and --unit-column (time_column=, unit_column=), by name or number."
# Columns that NeuroExplorer puts beside the units.
_STARTS, _STOPS = ("sweepstart", "allfilestart"), ("sweepstop", "sweepend", "allfileend")
_NO_UNITS = (*_STARTS, *_STOPS, "allfile", "start", "stop", "startstop")


_EVENTS = re.compile(r"(event|evt|stim|stimulus|trigger|ttl|strobed|kbd)\d*")


def read_table(request: Request) -> Found:
    found = spikes_in(open_table(request, _names.TIME))
    positions = request.path.with_suffix(".pos")
    if request.path.suffix.lower() == ".times" and positions.is_file():
        frame = open_table(request.part(positions), ("x",)).frame()
        found.add_columns(frame.set_index(frame.columns[0]).rename(columns=str.lower))
    return found


def read_wide_table(request: Request) -> Found:
    table = open_table(request, ())
    return _read_wide(table, _unit_columns(table), check=False)


def spikes_in(table: Table) -> Found:
    """The spikes in a table with a row per spike, a column per unit or a row per unit."""
    if not table.filled:
        raise NotSpikesError("It has no table of numbers.")
    if columns := long_columns(table):
        return read_long(table, *columns)
    if table.named:
        return _read_wide(table, _unit_columns(table), check=True)
    return _read_bare(table)


def long_columns(table: Table) -> tuple[int, list[int]] | None:
    """The time column and the unit columns of a table with a row per spike."""
    request, names = table.request, table.names
    unit = _given_units(table) or [
        *_names.find(names, _names.UNIT),
        *_names.find(names, _names.CHANNEL),
        *_names.find(names, _names.VAGUE_UNIT),
    ]
    if request.time_column is not None:
        time = _names.position(names, request.time_column)
    elif (named := _time_column(table, unit)) is not None:
        time = named
        if _names.find(names, _names.BURST):
            raise NotSpikesError(
                f"It lists bursts or counts, not spikes (columns: {listing(names)})."
            )
    elif request.unit_column and len(rest := [k for k in table.filled if k not in unit]) == 1:
        time = rest[0]
    elif request.unit_column:
        raise ReadError(f"No column is named as spike times ({listing(names)}). {_NAME_THEM}")
    else:
        return None
    unit = [k for k in unit if k != time and (request.unit_column or not unit_in_cells(table, k))]
    if unit:
        return time, unit if request.unit_column else unit[:1]
    plain = (*_names.PER_SPIKE, *_names.TRIAL, *_names.TIME)
    rest = [k for k in table.filled if k != time and _names.key(names[k]) not in plain]
    if len(rest) == 1 and not table.named:
        return time, rest
    if rest:
        raise ReadError(
            f"No column is named as the units ({listing(names)}). "
            f"If these are spikes, say which, as in {flag('unit_column', names[rest[0]])}."
        )
    return time, []


def _given_units(table: Table) -> list[int]:
    given = table.request.unit_column
    if given is None:
        return []
    parts = [given] if given in table.names else given.split(",")
    return [_names.position(table.names, part.strip()) for part in parts]


def _time_column(table: Table, unit: list[int]) -> int | None:
    names = table.names
    found = _names.find(names, _names.TIME)
    if not found and unit:
        timely = {"time", "times", "timestamp", "timestamps"}
        ranges = {"start", "stop", "end", "burst", "first", "last", "total", "mean", "rise"}
        words = [set(_names.parse(name).words) for name in names]
        found = [k for k, own in enumerate(words) if own & timely and not own & ranges]
        if len(found) > 1:
            raise ReadError(f"Several columns could be the times ({listing(names)}). {_NAME_THEM}")
    if len(found) > 1 and not unit and len({names[k] for k in found}) < len(found):
        return None
    # The same times in samples may stand beside those in seconds, and 'spike' may be a count.
    found.sort(
        key=lambda k: (_names.parse(names[k]).unit == "samples", _names.key(names[k]) == "spike")
    )
    twins = [k for k in found if names[k] == names[found[0]]]
    if len(twins) > 1:
        raise ReadError(f"It has several columns named {names[found[0]]!r}. {_NAME_THEM}")
    return found[0] if found else None


def _unit_columns(table: Table) -> list[int]:
    """The columns of a wide table, without one that only numbers the rows."""
    columns = [k for k in table.filled if _names.key(table.names[k]) not in _names.REMARK] or [0]
    cells = table.sample[columns[0]]
    counting = any(cells == [str(k + first) for k in range(len(cells))] for first in (0, 1))
    named_so = _names.key(table.names[columns[0]]) in _names.ROW_NUMBER
    return columns[1:] if counting and (named_so or len(cells) > 20) and columns[1:] else columns


def _read_wide(table: Table, columns: list[int], check: bool) -> Found:
    names, request = [table.names[k] or str(k + 1) for k in columns], table.request
    if check:
        _check_wide(table, columns)
    lines, _ = table.read(columns)
    if table.sheet.separator == SPACES and any(np.isnan(line).any() for line in lines):
        _refuse_ragged(table)
    holes = sum(
        int(np.count_nonzero(np.diff(np.isfinite(line).view(np.int8), prepend=1) > 0))
        for line in lines
    )
    if holes:
        request.warn(f"Found {plural(holes, 'gap')} without a time inside its columns.")
    trains = _matrix.trains_of(lines, request)
    if check and (
        falling := [n for n, t in zip(names, trains, strict=True) if not _matrix.is_rising(t)]
    ):
        raise _not_wide(table, falling[0])
    keys = [_names.key(name) for name in names]
    events = [k for k, key in enumerate(keys) if _EVENTS.fullmatch(key)]
    units = [k for k, key in enumerate(keys) if key not in _NO_UNITS and k not in events]
    details = time_unit_of("", table) | _sweeps(keys, trains)
    details["events"] = {names[k]: pd.DataFrame({"time": trains[k]}) for k in events}
    stated = {_names.parse(names[k]).unit for k in units}
    if len(stated) == 1 and None not in stated:
        details["stated"] = stated.pop()
        names = [_names.without_brackets(name) for name in names]
    elif len({_names.parse(name).unit for name in names if name.endswith((")", "]"))} - {None}):
        raise ReadError("Its columns do not all state the same time unit. Give them one.")
    ids = _cells.typed_labels(names[k] for k in units) if table.named else range(len(units))
    return Found.from_trains(ids, [trains[k] for k in units], **details)


def _refuse_ragged(table: Table) -> None:
    if len({len(row) for row in table.sheet.rows() if any(map(_cells.is_number, row))}) > 1:
        raise ReadError(
            "Its columns differ in length and only spaces part them, so times could land in "
            "the wrong unit. Save it with tabs or commas."
        )


def _check_wide(table: Table, columns: list[int]) -> None:
    """Refuse at once a table whose names or first rows are not those of spike trains."""
    names = [table.names[k] for k in columns]
    labels = (*_names.UNIT, *_names.CHANNEL, *_names.VAGUE_UNIT, "well", "treatment")
    keys = [_names.key(name) for name in names]
    for k, name, key in zip(columns, names, keys, strict=True):
        cells = [cell for cell in table.sample[k] if not _cells.is_missing(cell)]
        words = set(_names.parse(name).words)
        event = words & {"onset", "offset", "duration", "stimulus", "stim", "trial", "condition"}
        if key in labels or 2 * sum(map(_cells.is_number, cells)) < len(cells):
            raise _not_wide(table, name)
        if event and len(columns) <= 4 and not _EVENTS.fullmatch(key):
            raise _not_wide(table, name)
    if all(key in _NO_UNITS or _EVENTS.fullmatch(key) for key in keys) or not any(
        map(any, table.sample)
    ):
        raise _not_wide(table, names[0])


def _not_wide(table: Table, column: str) -> ReadError:
    return ReadError(
        f"No column is named as spike times ({listing(table.names)}), and {column!r} is not one "
        f"unit's rising times. {_NAME_THEM} For a column per unit, give {flag('format', 'wide')}."
    )


def _sweeps(keys: list[str], trains: list[np.ndarray]) -> dict[str, object]:
    starts = [train for key, train in zip(keys, trains, strict=True) if key in _STARTS]
    stops = [train for key, train in zip(keys, trains, strict=True) if key in _STOPS]
    if not (starts and stops and len(stops[0])):
        return {}
    opens = starts[0] if len(starts[0]) else np.zeros(1)  # a lone 0 looks like padding
    if len(opens) != len(stops[0]) or (opens > stops[0]).any():
        return {}
    observed = np.column_stack([opens, stops[0]]) if len(opens) > 1 else None
    return {"start": float(opens.min()), "stop": float(stops[0].max()), "observed": observed}


def _read_bare(table: Table) -> Found:
    """A table without a header, where its numbers leave no doubt."""
    columns = table.filled
    textual = [
        k
        for k in columns
        if 2 * sum(map(_cells.is_number, table.sample[k])) < sum(map(bool, table.sample[k]))
    ]
    numeric = [k for k in columns if k not in textual]
    if len(textual) == len(numeric) == 1:
        return read_long(table, numeric[0], textual)
    if not numeric or textual not in ([], columns[:1]):
        raise ReadError(f"It has no header. {_NAME_THEM}")
    lines, labels = table.read(numeric, textual)
    if (
        len(columns) == 2
        and (time := _matrix.time_of_pair(lines[0], lines[1], table.request)) is not None
    ):
        return read_long(table, columns[time], [columns[1 - time]])
    matrix = np.column_stack(lines)
    filled = ~np.isnan(matrix).all(axis=1)
    if textual:
        names = labels[0].take(filled | (labels[0].codes >= 0))
        rows = matrix[filled | (labels[0].codes >= 0)]
        if len(names.values) < len(rows) or not all(map(_matrix.is_rising, rows)):
            raise ReadError(f"It has no header. {_NAME_THEM}")
        ids = [names.values[code] for code in names.codes]
    elif _matrix.unit_axis(matrix[filled], _NAME_THEM):
        return _read_wide(table, _unit_columns(table), check=False)
    else:
        rows = matrix[filled]
        ids = list(range(len(rows)))
        if len(rows) > 1 and (rows[:, 0] % 1 == 0).all() and (rows[:, 1:] % 1 > 0).any():
            raise ReadError(f"It has no header, and its first column may be ids. {_NAME_THEM}")
    trains = _matrix.trains_of(list(rows), table.request)
    return Found.from_trains(ids, trains, **time_unit_of("", table))

"""Spike tables of any shape: which columns hold what."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...core.errors import ReadError, listing
from .. import naming
from ..found import Found
from ..request import NotSpikesError, argument
from ..text import parsing
from ..text.sheet import SPACES
from ..text.table import Table
from . import shapes
from .long_table import read_long, time_unit_of, unit_in_cells
from .wide_table import NAME_THEM, read_wide


class LongColumns(NamedTuple):
    """The column of times, and those that together name a unit (none: a single unit)."""

    time: int
    units: list[int]


def spikes_in(table: Table) -> Found:
    """The spikes in a table with a row per spike, a column per unit or a row per unit."""
    if not table.filled:
        raise NotSpikesError("It has no table of numbers.")
    if columns := long_columns(table):
        return read_long(table, *columns)
    if table.named:
        return read_wide(table)
    return _read_bare(table)


def long_columns(table: Table) -> LongColumns | None:
    """Those of a table with a row per spike; None for a table of another shape."""
    request, names = table.request, table.names
    unit = _given_units(table) or naming.find(names, naming.ANY_UNIT)
    time = _given_or_named_time(table, unit)
    if time is None:
        return None
    if table.sheet.separator == SPACES and any(table.sample[0]) and not any(table.sample[-1]):
        raise ReadError(
            "It has more names than columns. Use no spaces in names, or tabs between them."
        )
    unit = [k for k in unit if k != time]
    if not request.unit_column:
        unit = [k for k in unit if not unit_in_cells(table, k)][:1]
    return LongColumns(time, unit or _unnamed_units(table, time))


def _given_or_named_time(table: Table, unit: list[int]) -> int | None:
    request = table.request
    if request.time_column is not None:
        return naming.position(table.names, request.time_column)
    if (named := _time_column(table, unit)) is not None:
        _refuse_results(table, named)
        return named
    if not request.unit_column:
        return None
    rest = [k for k in table.filled if k not in unit]
    if len(rest) != 1:
        raise ReadError(f"No column is named as spike times ({listing(table.names)}). {NAME_THEM}")
    return rest[0]


def _unnamed_units(table: Table, time: int) -> list[int]:
    """The one other column of a table without a header, or none if no other could be the units."""
    names, plain = table.names, (*naming.PER_SPIKE, *naming.TRIAL, *naming.TIME)
    rest = [k for k in table.filled if k != time and naming.key(names[k]) not in plain]
    if rest and (table.named or len(rest) > 1):
        raise ReadError(
            f"No column is named as the units ({listing(names)}). "
            f"If these are spikes, say which, as in {argument('unit_column', names[rest[0]])}."
        )
    return rest


def _refuse_results(table: Table, time: int) -> None:
    """Tables of bursts, and of counts in time bins, have units and times too."""
    names = table.names
    bursts = naming.find(names, naming.BURST) and naming.find(names, naming.BURST_END)
    counts = (table.sample[k] for k in naming.find(names, naming.COUNT) if k != time)
    binned = "bin" in naming.parse(names[time]).words or any(
        {"0", "0.0"} & {*cells[1:]} for cells in counts
    )
    if bursts or binned:
        raise NotSpikesError(
            f"It lists bursts or counts, not spikes ({listing(names)}). "
            "If each row is one spike after all, give time_column=."
        )


def _given_units(table: Table) -> list[int]:
    given = table.request.unit_column
    if given is None:
        return []
    parts = [given] if given in table.names else given.split(",")
    return [naming.position(table.names, part.strip()) for part in parts]


def _time_column(table: Table, unit: list[int]) -> int | None:
    names = table.names
    found = naming.find(names, naming.TIME)
    if not found and unit:
        timely = {"time", "times", "timestamp", "timestamps"}
        ranges = {"start", "stop", "end", "burst", "first", "last", "total", "mean", "rise"}
        words = [set(naming.parse(name).words) for name in names]
        found = [k for k, own in enumerate(words) if own & timely and not own & ranges]
        if len(found) > 1:
            raise ReadError(f"Several columns could be the times ({listing(names)}). {NAME_THEM}")
    if len(found) > 1 and not unit and len({names[k] for k in found}) < len(found):
        return None
    # The same times in samples may stand beside those in seconds, and 'spike' may be a count.
    found.sort(
        key=lambda k: (naming.parse(names[k]).unit == "samples", naming.key(names[k]) == "spike")
    )
    twins = [k for k in found if names[k] == names[found[0]]]
    if len(twins) > 1:
        raise ReadError(f"It has several columns named {names[found[0]]!r}. {NAME_THEM}")
    return found[0] if found else None


def _read_bare(table: Table) -> Found:
    """A table without a header, where its numbers leave no doubt."""
    columns = table.filled
    textual = [k for k in columns if not parsing.mostly_numbers(table.sample[k])]
    numeric = [k for k in columns if k not in textual]
    if len(textual) == len(numeric) == 1:
        return read_long(table, numeric[0], textual)
    if not numeric or textual not in ([], columns[:1]):
        raise ReadError(f"It has no header. {NAME_THEM}")
    lines, labels = table.read(numeric, textual)
    if len(columns) == 2:
        time = shapes.time_of_pair(lines[0], lines[1], table.request)
        if time is not None:
            return read_long(table, columns[time], [columns[1 - time]])
    rows = np.column_stack(lines)
    filled = ~np.isnan(rows).all(axis=1) | (labels[0].codes >= 0 if textual else False)
    rows = rows[filled]
    ids: list[Any] = list(range(len(rows)))
    if textual:
        ids = [labels[0].values[code] if code >= 0 else None for code in labels[0].codes[filled]]
    elif shapes.starts_with_ids(rows):
        ids, rows = rows[:, 0].astype(np.int64).tolist(), rows[:, 1:]
    elif shapes.unit_axis(rows, NAME_THEM):
        return read_wide(table)
    if len(set(ids) - {None}) < len(rows) or not all(map(shapes.is_rising, rows)):
        raise ReadError(f"It has no header. {NAME_THEM}")
    trains = shapes.trains_of(list(rows), table.request)
    return Found.from_trains(ids, trains, **time_unit_of("", table))

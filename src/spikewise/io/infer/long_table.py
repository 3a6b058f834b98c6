"""Tables with a row for each spike."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.errors import ReadError, plural
from .. import naming
from ..found import Found
from ..request import Request, argument
from ..text.parsing import Labels, is_number
from ..text.table import Table
from . import thresholds
from .trial_clock import end_to_end, restarts

_NAME_THE_UNITS = "Say which column holds the units, with unit_column="


def read_long(table: Table, time: int, unit: list[int]) -> Found:
    """Spikes from a time column and the columns that together name a unit (none: a single unit)."""
    request = table.request
    times, units, columns = _read_rows(table, time, unit)
    details = time_unit_of(table.names[time], table)
    if restarting := _restarting(times, units, columns):
        trials = columns[restarting]
        times, more = end_to_end(times, trials.codes, {restarting: trials.values}, request)
        details |= more
    elif table.named and not request.names_columns:
        if unit:
            _check_unit_column(times, units, table.names[unit[0]])
        else:
            _check_single_train(times, table)
    found = Found.from_codes(units.values, times, units.codes, **details)
    if np.isnan(found.times).any():
        found.keep(~np.isnan(found.times))
    for name, column in columns.items():
        if (values := column.per_unit(units)) is not None:
            found.units[_attribute_name(name)] = _as_numbers(values)
    return found


def _read_rows(
    table: Table, time: int, unit: list[int]
) -> tuple[np.ndarray, Labels, dict[str, Labels]]:
    """Each row's time and unit, and its other labels by column."""
    request, names = table.request, table.names
    others = _worth_reading(table, time, unit)
    (times,), labels = table.read([time], [*unit, *others])
    labels = labels if unit else [Labels(np.where(np.isnan(times), -1, 0), [0]), *labels]
    parts = max(1, len(unit))
    if (kept := _rows_with_spikes(times, labels[:parts], request)) is not None:
        times, labels = times[kept], [column.take(kept) for column in labels]
    units = labels[0]
    if unit:
        table.doubt_spelling(unit[0], units.values)
    for inner in labels[1:parts]:
        units = inner.within(units)
    columns = dict(zip((names[k] for k in others), labels[parts:], strict=True))
    if parts > 1:
        columns |= zip((names[k] for k in unit), labels, strict=False)
    elif unit and request.unit_column is None:
        units = _told_apart(units, names[unit[0]], columns, request)
    return times, units, columns


def _restarting(times: np.ndarray, units: Labels, columns: dict[str, Labels]) -> str | None:
    """The column of trials or conditions in each of which the times start again, if any."""
    names = list(columns)
    found = [
        name
        for name in (names[k] for k in naming.find(names, (*naming.TRIAL, *naming.CONDITION)))
        if (columns[name].codes >= 0).all() and columns[name].per_unit(units) is None
    ]
    if len(found) > 1 and any(columns[name].per_unit(columns[found[0]]) is None for name in found):
        # Trials are numbered within each condition.
        trials = columns[found[0]]
        for name in found[1:]:
            trials = trials.within(columns[name])
        columns["_".join(found[::-1])] = trials
        found = ["_".join(found[::-1])]
    return found[0] if found and restarts(times, columns[found[0]].codes) else None


def _check_unit_column(times: np.ndarray, units: Labels, name: str) -> None:
    """Refuse a column such as 'id' that turns out to number the spikes."""
    all_differ = thresholds.CHANCE_ROWS < len(times) == len(units.values)
    if all_differ and naming.key(name) in naming.VAGUE_UNIT:
        raise ReadError(f"Its column {name!r} is different for every spike. {_NAME_THE_UNITS}.")


def _check_single_train(times: np.ndarray, table: Table) -> None:
    """Refuse times without a unit column that are not those of one unit."""
    if (times[1:] < times[:-1]).any():
        raise ReadError(
            "No column is named as the units, and its times are out of order, as those of several "
            f"units would be. {_NAME_THE_UNITS}; for a single unit, give time_column=."
        )
    has_values = len(table.filled) > 1
    if has_values and len(times) > thresholds.CHANCE_ROWS and np.allclose(np.diff(times, 2), 0):
        raise ReadError("Its times are evenly spaced, like those of a signal and not of spikes.")


def time_unit_of(name: str, table: Table) -> dict[str, Any]:
    """What a column's name, or the text above the table, says of its unit."""
    parsed = naming.parse(name)
    in_cells = (
        unit_in_cells(table, k) for k in naming.find(table.names, ("unit", "units", "timeunit"))
    )
    stated = parsed.unit or naming.unit_in_title(table.title) or next(filter(None, in_cells), None)
    return {"stated": stated, "usual": "s" if parsed.note is None else None}


def unit_in_cells(table: Table, column: int) -> str | None:
    """The time unit of a column that says 'ms' or the like in every row, and so has no ids."""
    cells = set(table.sample[column])
    unit = naming.time_unit(cells.pop()) if len(cells) == 1 else None
    return unit if unit != "h" else None


def _worth_reading(table: Table, time: int, unit: list[int]) -> list[int]:
    """Other columns that may tell units or trials apart, or that describe the units."""
    if not table.named:
        return []
    telling = (*naming.GROUP, *naming.SESSION, *naming.CHANNEL, *naming.TRIAL, *naming.CONDITION)
    owners = list(zip(*(table.sample[k] for k in unit), strict=True))

    def is_wanted(k: int) -> bool:
        key = naming.key(table.names[k])
        if key in telling or key in naming.PER_SPIKE:
            return key in telling
        pairs = set(zip(owners, table.sample[k], strict=False))
        return any(table.sample[k]) and 0 < len(pairs) == len(set(owners)) < len(owners)

    return [k for k in table.filled if k != time and k not in unit and is_wanted(k)]


def _rows_with_spikes(times: np.ndarray, ids: list[Labels], request: Request) -> np.ndarray | None:
    """A mask of the rows to keep, or None for all. A row with no time still names its unit."""
    timed = ~np.isnan(times)
    named = np.logical_and.reduce([column.codes >= 0 for column in ids])
    if timed.all() and named.all():
        return None
    if nameless := int((timed & ~named).sum()):
        if nameless == timed.sum():
            raise ReadError(
                f"Its unit column is empty. Name another, as in {argument('unit_column', 1)}."
            )
        request.warn(f"Left out {plural(nameless, 'spike')} without a unit.")
    if timeless := int((named & ~timed).sum()):
        if not timed.any():
            raise ReadError(
                f"Its time column is empty. Name another, as in {argument('time_column', 2)}."
            )
        request.warn(f"Found {plural(timeless, 'row')} without a spike time.")
        end = len(timed) - int(timed[::-1].argmax())
        if isinstance(ids[0].values[0], str):  # text below the last spike is a remark, not a unit
            named[end:] = False
    return named


def _told_apart(units: Labels, name: str, columns: dict[str, Labels], request: Request) -> Labels:
    """Units whose ids start again on each channel, well or session, with that put before the id."""
    names, own = list(columns), units
    for keys in (naming.CHANNEL, naming.GROUP[::-1], naming.SESSION):
        for k in naming.find(names, keys):
            outer = columns[names[k]]
            if outer.per_unit(units) is not None:
                continue
            shared = f"Some values of {name!r} occur with more than one {names[k]!r}"
            if keys is naming.CHANNEL and not _starts_again(units, outer):
                both = argument("unit_column", f"{names[k]},{name}")
                request.warn(f"{shared}. To make each pair a unit, give {both}.")
                continue
            units = units.within(outer)
            if keys is naming.SESSION or keys is naming.CHANNEL:
                alone = argument("unit_column", name)
                request.warn(f"{shared}, so each pair is a unit. To pool them, give {alone}.")
    if units is not own:
        columns[name] = own
    return units


def _starts_again(units: Labels, channels: Labels) -> bool:
    """Whether units are numbered within channels, rather than each being seen on a few nearby."""
    pairs = np.unique(units.codes.astype(np.int64) << 32 | (channels.codes + 1))
    return 2 * int(np.bincount(pairs >> 32).max()) > len(channels.values)


def _attribute_name(name: str) -> str:
    """The columns that plates rely on get their usual spelling."""
    key = naming.key(name)
    if key in ("well", "welllabel"):
        return "well"
    return key if key in ("treatment", "x", "y") else name


def _as_numbers(values: list[Any]) -> list[Any]:
    texts = [value for value in values if isinstance(value, str)]
    try:
        if texts and all(map(is_number, texts)) and not all(map(str.isdecimal, texts)):
            return [np.nan if value is None else float(value) for value in values]
    except ValueError:
        pass
    return values

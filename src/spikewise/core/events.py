"""Event tables: which column holds the times, and which others are on the same clock."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from . import checks
from .errors import SpikewiseError, listing
from .tables import as_table, column

_TIME_NAMES = ("event", "time", "onset", "start_time", "start", "times", "timestamp", "t")
_END_NAMES = ("stop", "stop_time", "end", "end_time")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_LENGTH_WORDS = {"duration", "durations", "latency", "reaction", "rt", "elapsed", "length"}
_INSTANT_WORDS = {"time", "times", "timestamp", "onset", "offset", "start", "stop", "end", "peak"}
_INSTANT_WORDS |= {"on", "off", "event"}
# A column with a name that says nothing is a time if it keeps this close to the events' own,
# relative to how far those lie apart.
_TRACKING = 0.25
_FEWEST_TO_TRACK = 3  # rows


def event_times(events: Any, on: Hashable | None) -> tuple[np.ndarray, pd.DataFrame | None]:
    """The times of events given as an array or a table, and the table's other columns."""
    if not isinstance(events, pd.DataFrame | dict):
        if on is not None:
            raise SpikewiseError(f"on={on!r} names a column, but the events are not a table.")
        return checks.times(events, "Event times"), None
    table = as_table(events, "events")
    on = time_column(table) if on is None else on
    times = checks.times(column(table, on, "event"), f"Event times (column {on!r})")
    return times, table.drop(columns=on)


def time_column(table: pd.DataFrame) -> Hashable:
    """The column of an event table that holds the times, where that is beyond doubt."""
    if (stated := table.attrs.get("time_column")) in table.columns:
        return stated
    numeric = table.select_dtypes("number").columns
    by_name = {str(name).lower(): name for name in numeric}
    for name in _TIME_NAMES:
        if name in by_name:
            return by_name[name]
    # A lone column of numbers may well count the trials, or name their conditions.
    if len(numeric) == 1 and (table.shape[1] == 1 or not _counts_or_labels(table[numeric[0]])):
        return numeric[0]
    raise SpikewiseError(
        f"Say which column holds the event times, with on=. Columns: {listing(table.columns, 20)}."
    )


def _counts_or_labels(values: pd.Series) -> bool:
    if values.dtype.kind == "m":
        return False
    whole = bool((values.dropna() % 1 == 0).all())
    return whole and (not values.is_unique or bool((values.diff().dropna() == 1).all()))


def shifted(table: pd.DataFrame, dt: float) -> pd.DataFrame:
    """The table on a clock that reads `dt` more. Lengths of time, and labels, stay."""
    moved = table.copy()
    for name in clock_columns(table):
        moved[name] = table[name] + (pd.Timedelta(dt, "s") if table[name].dtype.kind == "m" else dt)
    return moved


def clock_columns(table: pd.DataFrame) -> list[Hashable]:
    """The columns whose values are readings of the recording's clock.

    Names alone cannot tell: `response_time` is an instant in one lab and a delay in the next. But
    an instant follows its row's event through the recording, and a delay stays near zero.
    """
    numeric = table.select_dtypes("number")
    try:
        main = time_column(table)
    except SpikewiseError:
        main = None
    events = checks.times(table[main], "Event times") if main in numeric else None
    return [
        name
        for name, values in numeric.items()
        if name == main or _is_instant(str(name), checks.times(values, str(name)), events)
    ]


def _is_instant(name: str, values: np.ndarray, events: np.ndarray | None) -> bool:
    words = {word.lower() for word in _WORD.findall(name)}
    if name.lower() in (*_TIME_NAMES, *_END_NAMES) and name.lower() != "event":
        return True
    if words & _LENGTH_WORDS:
        return False
    named_so = bool(words & _INSTANT_WORDS) and name.lower() != "event"
    if events is None:
        return named_so
    known = np.isfinite(values) & np.isfinite(events)
    values, events = values[known], events[known]
    if not len(values):
        return False
    distance = np.median(np.abs(values - events))
    if named_so:
        return bool(distance < np.median(np.abs(values)))
    is_label = (values % 1 == 0).all()
    enough = len(values) >= _FEWEST_TO_TRACK
    return bool(enough and not is_label and distance < _TRACKING * np.ptp(events)) and bool(
        np.std(values - events) < _TRACKING * np.std(events)
    )

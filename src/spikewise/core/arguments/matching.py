"""The one rule by which a value for each unit or trial finds its row.

A list or array goes by position, and must have exactly one value for each row. A Series, DataArray
or dict goes by label: a unit's id, a trial's number, or the row of the event table that a trial
came from. pandas numbers rows 0, 1, ... of its own accord, so where such numbers are not the units'
ids they are positions. Trials have two kinds of number, their own and their events': every reading
that fits is tried, and if two give different values the argument is refused.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ..errors import SpikewiseError, listing, plural

_TRIAL = "trial"  # the name of the index of `trials.table`, and of every result by trial


class Origin(NamedTuple):
    """The index of the events that trials were made from, and each trial's position in it."""

    labels: pd.Index
    rows: np.ndarray

    @classmethod
    def of(cls, events: Any, count: int) -> "Origin":
        labelled = isinstance(events, pd.Series | pd.DataFrame)
        return cls(events.index if labelled else pd.RangeIndex(count), np.arange(count))

    def take(self, trials: np.ndarray) -> "Origin":
        return Origin(self.labels, self.rows[trials])


# What values are matched to: the ids of units, or the origin of trials.
Rows: TypeAlias = pd.Index | Origin


def is_unlabelled(index: pd.Index) -> bool:
    """Whether rows are merely numbered, as pandas does by default."""
    return index.name is None and _counts_up(index)


def _counts_up(index: pd.Index) -> bool:
    return index.equals(pd.RangeIndex(len(index)))


def labelled(values: Any) -> pd.Series | None:
    """The values as a Series, if they carry labels."""
    if isinstance(values, Mapping):
        return pd.Series(dict(values)).rename_axis("label")
    if hasattr(values, "to_series") and hasattr(values, "dims") and values.ndim == 1:
        return values.to_series() if values.dims[0] in values.coords else None
    return values if isinstance(values, pd.Series) else None


def matched(values: Any, rows: Rows, name: str) -> pd.Series:
    """One value for each row, in the rows' order and numbered from 0."""
    if (series := labelled(values)) is not None:
        return matched_rows(series, rows, name)
    series = _as_series(values, name)
    if isinstance(rows, Origin) and len(series) != len(rows.rows):
        raise SpikewiseError(
            f"{name} has length {len(series)}, but there are {plural(len(rows.rows), 'trial')}. "
            "Give one value per trial. As a column of the events table, it stays in step when "
            "events are dropped."
        )
    if not isinstance(rows, Origin) and len(series) != len(rows):
        raise SpikewiseError(
            f"{name} has {plural(len(series), 'value')} for {plural(len(rows), 'unit')}. "
            "Give one per unit."
        )
    return series


def _as_series(values: Any, name: str) -> pd.Series:
    if isinstance(values, set | frozenset | pd.DataFrame) or getattr(values, "ndim", 1) != 1:
        raise SpikewiseError(f"{name} must be a flat list, in order, or a Series.")
    if isinstance(values, np.ma.MaskedArray):
        return pd.Series(values.data).mask(np.ma.getmaskarray(values))
    if isinstance(values, pd.Index | pd.api.extensions.ExtensionArray):
        return pd.Series(values)
    return pd.Series(np.asarray(values) if hasattr(values, "__array__") else list(values))


def matched_rows(values: Any, rows: Rows, name: str) -> Any:
    """The rows of a Series or table that go with ours, numbered from 0."""
    index = values.index
    readings = _of_trials(index, rows) if isinstance(rows, Origin) else _of_units(index, rows)
    if not readings:
        raise SpikewiseError(_mismatch(index, rows, name))
    first, *others = (values.iloc[reading].reset_index(drop=True) for reading in readings)
    if not all(first.equals(other) for other in others):
        raise SpikewiseError(
            f"{name} could go by its index or by its order, and those differ. Make it from "
            "trials.table, or give a plain list in the order of the trials."
        )
    return first


def _by_label(index: pd.Index, labels: pd.Index) -> list[np.ndarray]:
    if index.is_unique and not isinstance(index, pd.MultiIndex):
        positions = index.astype(object).get_indexer(labels.astype(object))
        if (positions >= 0).all():
            return [positions]
    return []


def _of_units(index: pd.Index, ids: pd.Index) -> list[np.ndarray]:
    in_order = is_unlabelled(index) and len(index) == len(ids)
    return _by_label(index, ids) or ([np.arange(len(ids))] if in_order else [])


def _of_trials(index: pd.Index, origin: Origin) -> list[np.ndarray]:
    events, rows = origin
    trials = pd.RangeIndex(len(rows))
    readings = []
    if index.name == _TRIAL:
        # A longer table is that of other trials, unless these are just its first.
        if len(index) == len(rows) or np.array_equal(rows, trials):
            readings = _by_label(index, trials)
        if events.name != _TRIAL and (readings or _counts_up(index)):
            return readings
    numbered, events_numbered = is_unlabelled(index), is_unlabelled(events)
    if index.equals(events) and not numbered:
        return [*readings, rows]
    if not (numbered and events_numbered):
        readings += _by_label(index, events[rows])
    if numbered or events_numbered:
        if len(index) == len(events):
            readings.append(rows)
        if len(index) == len(rows):
            readings.append(trials.to_numpy())
    return readings


def _mismatch(index: pd.Index, rows: Rows, name: str) -> str:
    if isinstance(rows, Origin):
        return (
            f"The index of {name} ({plural(len(index), 'row')}) fits neither these "
            f"{plural(len(rows.rows), 'trial')} nor the events that they were made from. Make it "
            "from trials.table, or give a plain list with one value per trial."
        )
    missing = rows[~rows.isin(index)]
    fault = f"has no value for these units: {listing(missing)}" if len(missing) else "repeats an id"
    return f"{name} {fault}. Index it by unit id, with one row for each, or give a plain list."


def ensure_same_order(**arguments: Any) -> None:
    """Refuse pandas objects that are paired by position, but have the same rows in other orders."""
    indexes = {
        name: value.index
        for name, value in arguments.items()
        if isinstance(value, pd.Series | pd.DataFrame)
    }
    for (one, first), (other, second) in zip(indexes.items(), [*indexes.items()][1:], strict=False):
        if len(first) == len(second) and not first.equals(second) and first.isin(second).all():
            raise SpikewiseError(
                f"{one} and {other} have the same rows in different orders. Take both from one "
                "table, or give plain lists to pair them by position."
            )

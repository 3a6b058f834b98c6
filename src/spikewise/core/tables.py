"""Unit and trial tables: building them, and choosing their rows and columns."""

import ast
import re
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from . import checks
from .errors import SpikewiseError, listing, suggestion

_CLOCK_COLUMNS = ("event", "start", "stop")
_QUERY_METHODS = (
    *("abs", "between", "isin", "isna", "isnull", "notna", "notnull", "max", "mean", "median"),
    *("min", "quantile", "std", "str", "contains", "endswith", "lower", "match", "startswith"),
)
_TIME_NAMES = ("event", "time", "onset", "start_time", "start", "times", "timestamp", "t")


def unit_index(ids: Iterable[Any]) -> pd.Index:
    """Ids as plain ints or strs, each once."""
    plain: list[int | str] = []
    for unit in ids:
        value = unit.item() if isinstance(unit, np.generic) else unit
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        if isinstance(value, bool) or not isinstance(value, int | str):
            raise SpikewiseError(f"A unit id must be a whole number or text, not {value!r}.")
        plain.append(value)
    index = pd.Index(plain, name="unit", dtype=None if plain else np.int64)
    if index.has_duplicates:
        raise SpikewiseError(
            f"These unit ids are given twice: {listing(index[index.duplicated()].unique())}."
        )
    return index


def unit_table(ids: pd.Index, units: Any) -> pd.DataFrame:
    """The user's unit attributes, matched by id, or by position if they carry no ids."""
    if units is None:
        return pd.DataFrame(index=ids)
    table = as_table(units, "units")
    if "unit" in table.columns:
        table = table.set_index("unit")
    if table.index.is_unique and ids.isin(table.index).all():
        return table.loc[ids].set_axis(ids)
    if len(table) == len(ids) and is_unlabelled(table):
        return table.set_axis(ids)
    raise SpikewiseError(
        f"units must have one row for each of the {len(ids)} unit ids ({listing(ids)}), "
        f"but has {len(table)} rows ({listing(table.index)}). Index it by unit id."
    )


def is_unlabelled(table: pd.DataFrame) -> bool:
    """Whether the rows are merely numbered, as pandas does by default."""
    return table.index.name is None and table.index.equals(pd.RangeIndex(len(table)))


def as_table(table: Any, name: str) -> pd.DataFrame:
    """A DataFrame of our own, from anything that pandas takes for one."""
    try:
        return pd.DataFrame(table).copy()
    except (TypeError, ValueError) as error:
        raise SpikewiseError(f"{name} must be a table or a dict of columns: {error}.") from None


def column(table: pd.DataFrame, name: Hashable, what: str) -> pd.Series:
    """A column by name, with a hint if there is none."""
    if name not in table.columns:
        raise SpikewiseError(
            f"The {what} table has no column {name!r}. {suggestion(name, table.columns)}"
        )
    return table[name]


def groups(values: Any) -> dict[Any, np.ndarray]:
    """Row positions by value, in sorted order. Rows without a value come last, under `None`."""
    codes, found = pd.factorize(pd.Series(values), sort=True)
    positions = {key: np.flatnonzero(codes == k) for k, key in enumerate(found.tolist())}
    if (codes < 0).any():
        positions[None] = np.flatnonzero(codes < 0)
    return positions


def positions_of(ids: pd.Index, wanted: Iterable[Any], what: str = "unit") -> np.ndarray:
    """Where each wanted id stands, in the order asked for."""
    asked = pd.Index(list(wanted), dtype=object)
    positions = ids.astype(object).get_indexer(asked)
    if (positions < 0).any():
        unknown = listing(repr(item) for item in asked[positions < 0].unique().tolist())
        raise SpikewiseError(f"Unknown {what}: {unknown}. There are: {listing(ids)}.")
    return positions


def choose(table: pd.DataFrame, selection: Any, what: str) -> np.ndarray:
    """Row positions for ids, a boolean mask, a slice or a pandas query."""
    if isinstance(selection, slice):
        return np.arange(len(table))[selection]
    if isinstance(selection, str) and selection not in table.index:
        selection = _query(table, selection, what)
    if isinstance(selection, str) or not np.iterable(selection):
        selection = [selection]
    if isinstance(selection, pd.Series) and pd.api.types.is_bool_dtype(selection):
        if selection.index.is_unique and table.index.isin(selection.index).all():
            selection = selection.loc[table.index]
        selection = selection.fillna(False).to_numpy(bool)
    items = np.asarray(selection).tolist() if hasattr(selection, "__array__") else list(selection)
    if not items or not all(isinstance(item, bool | np.bool_) for item in items):
        return positions_of(table.index, items, what)
    if len(items) != len(table):
        raise SpikewiseError(f"The mask has {len(items)} values for {len(table)} {what}s.")
    return np.flatnonzero(items)


def _query(table: pd.DataFrame, query: str, what: str) -> pd.Series:
    try:
        _check_query(query)
        mask = table.eval(query, engine="python", local_dict={}, global_dict={})
        if not isinstance(mask, pd.Series) or not pd.api.types.is_bool_dtype(mask):
            raise ValueError(f"it is not true or false for each {what}")
    except Exception as error:  # pandas lets through whatever the expression raises
        raise SpikewiseError(
            f"{query!r} is neither a {what} id nor a query on the {what} table ({error}). "
            f"Columns: {listing([what, *table.columns], 20)}. "
            "Put text in quotes, as in \"group == 'good'\"."
        ) from None
    return mask


def _check_query(query: str) -> None:
    """Queries travel in settings files, so they may compare but not call what they like."""
    source = re.sub("`[^`]*`", "name", query).strip()
    for node in ast.walk(ast.parse(source, mode="eval")):
        if isinstance(node, ast.Attribute) and node.attr not in _QUERY_METHODS:
            raise ValueError(f"of methods it may use only {', '.join(_QUERY_METHODS)}")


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
    numeric = table.select_dtypes("number").columns
    by_name = {str(name).lower(): name for name in numeric}
    for name in _TIME_NAMES:
        if name in by_name:
            return by_name[name]
    # A lone column of numbers may well count the trials, or name their conditions.
    if len(numeric) == 1 and (table.shape[1] == 1 or not _counts_or_labels(table[numeric[0]])):
        return numeric[0]
    raise SpikewiseError(
        "Say which column holds the event times, with on= (--on). "
        f"Columns: {listing(table.columns, 20)}."
    )


def _counts_or_labels(values: pd.Series) -> bool:
    whole = bool((values.dropna() % 1 == 0).all())
    return whole and (not values.is_unique or bool((values.diff().dropna() == 1).all()))


def trial_table(
    zeros: np.ndarray, starts: np.ndarray, stops: np.ndarray, extra: pd.DataFrame | None
) -> pd.DataFrame:
    """`event`, `start` and `stop` on the recording's clock, then the user's columns."""
    clock = zeros, zeros + starts, zeros + stops
    table = pd.DataFrame(dict(zip(_CLOCK_COLUMNS, clock, strict=True)))
    if extra is not None:
        if len(extra) != len(table):
            raise SpikewiseError(f"The table has {len(extra)} rows for {len(table)} trials.")
        extra = extra.reset_index(drop=True)
        for name in _CLOCK_COLUMNS:
            kept = name
            while name in extra.columns and kept in extra.columns:
                kept = f"original_{kept}"
            extra = extra.rename(columns={name: kept})
        table = pd.concat([table, extra], axis=1)
    return table.rename_axis("trial")

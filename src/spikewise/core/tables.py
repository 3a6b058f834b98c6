"""Unit and trial tables: building them, and choosing their rows and columns."""

import ast
import re
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .arguments import matching
from .arguments.matching import Origin
from .arguments.quantities import plain
from .errors import SpikewiseError, listing, suggestion

_CLOCK_COLUMNS = ("event", "start", "stop")
_QUERY_METHODS = (
    *("abs", "between", "isin", "isna", "isnull", "notna", "notnull", "max", "mean", "median"),
    *("min", "quantile", "std", "str", "contains", "endswith", "lower", "match", "startswith"),
)
_FEWEST_FLAGS = 3  # rows; with so many, a 0 or 1 for each is more likely a mask than positions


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
    """The user's unit attributes, matched to the ids by the rule in `arguments.matching`."""
    if units is None:
        return pd.DataFrame(index=ids)
    table = as_table(units, "units")
    if "unit" in table.columns:
        table = table.set_index("unit")
    elif not _carries_labels(units) and len(table) == len(ids):
        return table.set_axis(ids)
    return matching.matched_rows(table, ids, "units").set_axis(ids)


def _carries_labels(table: Any) -> bool:
    if isinstance(table, Mapping):
        return any(isinstance(column, pd.Series | Mapping) for column in table.values())
    return isinstance(table, pd.DataFrame | pd.Series)


def as_table(table: Any, name: str) -> pd.DataFrame:
    """A DataFrame of our own, from anything that pandas takes for one."""
    if isinstance(table, Mapping):
        table = {key: _column_in_seconds(values) for key, values in table.items()}
    try:
        return pd.DataFrame(table).copy()
    except (TypeError, ValueError) as error:
        raise SpikewiseError(f"{name} must be a table or a dict of columns: {error}.") from None


def _column_in_seconds(values: Any) -> Any:
    """pandas would keep only the number of a quantity. Those that are no time keep just that."""
    if getattr(getattr(values, "dtype", None), "kind", None) == "m":
        return values
    try:
        return plain(values, "s", "column")
    except SpikewiseError:
        return values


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


def choose(table: pd.DataFrame, selection: Any, origin: Origin | None = None) -> np.ndarray:
    """Row positions for ids, a boolean mask, a slice or a pandas query.

    The table is that of units, or with an `origin` that of trials.
    """
    what = "unit" if origin is None else "trial"
    if isinstance(selection, slice):
        return np.arange(len(table))[selection]
    if isinstance(selection, str) and selection not in table.index:
        return np.flatnonzero(_query(table, selection, what).fillna(False))
    if isinstance(selection, str) or not np.iterable(selection):
        selection = [selection]
    items = _items(selection)
    known = [item for item in items if item is not None and item is not pd.NA and item == item]
    if known and all(isinstance(item, bool | np.bool_) for item in known):
        mask = items if matching.labelled(selection) is None else selection
        if mask is items and len(items) != len(table):
            raise SpikewiseError(f"The mask has {len(items)} values for {len(table)} {what}s.")
        flags = matching.matched(mask, table.index if origin is None else origin, "The mask")
        return np.flatnonzero(flags.astype("boolean").fillna(False))
    _refuse_doubtful(selection, items, len(table), origin)
    return positions_of(table.index, known if np.ma.isMA(selection) else items, what)


def _items(selection: Any) -> list[Any]:
    if isinstance(selection, Mapping) and all(isinstance(v, bool) for v in selection.values()):
        return list(selection.values())
    if hasattr(selection, "__array__"):
        return (selection if np.ma.isMA(selection) else np.asarray(selection)).tolist()
    return list(selection)


def _refuse_doubtful(selection: Any, items: list[Any], count: int, origin: Origin | None) -> None:
    if len(items) == count >= _FEWEST_FLAGS and all(item in (0, 1) for item in items):
        raise SpikewiseError(
            "The selection has a 0 or 1 for each row, which could be a mask or positions. "
            "For a mask, give np.array(selection, bool)."
        )
    if origin is None or not isinstance(selection, pd.Index) or selection.name == "trial":
        return
    if not origin.labels[origin.rows].equals(pd.RangeIndex(count)):
        raise SpikewiseError(
            "An index could name rows of the events or positions of trials, and those differ. "
            "Give a mask, such as events.kind == 'A', or a plain list of positions."
        )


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

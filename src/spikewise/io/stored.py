"""All of a recording but its spike times, as JSON, which Parquet and NWB files carry along."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ..core.errors import ReadError
from ..core.spikes import Spikes
from .found import Found

VERSION = 2
KEY = "spikewise"


def describe(spikes: Spikes, **more: Any) -> str:
    return json.dumps(
        {
            "version": VERSION,
            "ids": spikes.ids.tolist(),
            "n_spikes": spikes.n_spikes,
            "start": spikes.start,
            "stop": spikes.stop,
            "observed": spikes.observed.tolist(),
            "observed_by_unit": _own_time(spikes),
            "sample_rate": spikes.sample_rate,
            "meta": plain(spikes.meta),
            "units": _encode(spikes.units),
            "events": {str(name): _encode(table) for name, table in spikes.events.items()},
            **more,
        }
    )


def _own_time(spikes: Spikes) -> dict[str, Any] | None:
    """The distinct sets of intervals and which each unit has, unless all have the same."""
    time = spikes._own_time()
    if not time.differs:
        return None
    return {"intervals": [own.tolist() for own in time.patterns], "units": time.codes.tolist()}


def load(text: str | bytes) -> dict[str, Any]:
    description = json.loads(text)
    if description["version"] > VERSION:
        raise ReadError(
            f"It is in version {description['version']} of Spikewise's format, and this release "
            f"reads up to version {VERSION}. Upgrade Spikewise."
        )
    return description


def restore(found: Found, description: dict[str, Any]) -> None:
    """Give spikes whose units are in the order described all that was saved with them."""
    found.ids, found.stated, found.exact = description["ids"], "s", True
    found.start, found.stop = description["start"], description["stop"]
    found.observed = np.array(description["observed"], np.float64)
    if by_unit := description.get("observed_by_unit"):  # not in version 1
        patterns = [np.array(own, np.float64).reshape(-1, 2) for own in by_unit["intervals"]]
        found.observed = [patterns[code] for code in by_unit["units"]]
    found.sample_rate, found.meta = description["sample_rate"], description["meta"]
    found.units = {name: column.array for name, column in _decode(description["units"]).items()}
    found.events = events_of(description)


def events_of(description: dict[str, Any]) -> dict[str, pd.DataFrame]:
    return {name: _decode(table) for name, table in description["events"].items()}


def plain(value: Any) -> Any:
    """A value in the types that JSON has. Tables become dicts of columns, and the unknown text."""
    if value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, np.generic) and value.dtype.kind in "biuf":
        return value.item()
    if value is None or isinstance(value, bool | int | float):
        return value
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = dataclasses.asdict(value)
    if isinstance(value, Mapping | pd.DataFrame):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray):
        return plain(value.tolist())
    if isinstance(value, list | tuple | set | range | pd.Series | pd.Index):
        return [plain(item) for item in value]
    return str(value)


def _encode(table: pd.DataFrame) -> list[dict[str, Any]]:
    columns = []
    for name, column in table.items():
        entry = {"name": plain(name), "dtype": str(column.dtype), "values": plain(column)}
        if isinstance(column.dtype, pd.CategoricalDtype):
            entry |= {"categories": plain(column.cat.categories), "ordered": column.cat.ordered}
        columns.append(entry)
    return columns


def _decode(columns: list[dict[str, Any]]) -> pd.DataFrame:
    table = {}
    for entry in columns:
        dtype = entry["dtype"]
        if "categories" in entry:
            dtype = pd.CategoricalDtype(entry["categories"], entry["ordered"])
        try:
            # 'str' is pandas 3's own text type; pandas 2 would turn missing values into 'nan'.
            column = pd.Series(entry["values"], dtype=None if dtype == "str" else dtype)
        except (TypeError, ValueError):
            column = pd.Series(entry["values"])
        table[str(entry["name"]) if isinstance(entry["name"], list) else entry["name"]] = column
    return pd.DataFrame(table)


def id_column(ids: list[int | str]) -> pa.Array:
    """The ids as Parquet holds them: whole numbers if all are, or else text."""
    if all(isinstance(unit, int) for unit in ids):
        return pa.array(ids, pa.int64())
    return pa.array([str(unit) for unit in ids], pa.string())

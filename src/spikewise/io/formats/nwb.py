"""Neurodata Without Borders 2, read with h5py alone."""

from __future__ import annotations

from typing import Any

import h5py
import numpy as np
import pandas as pd

from .. import stored
from ..arrays import hdf5
from ..found import Found
from ..infer import event_table, labels
from ..infer.event_table import FoundEvents
from ..request import NotSpikesError, Request
from . import nwb_time
from .base import Format

_NOT_ATTRIBUTES = ("spike_times", "obs_intervals", "electrodes")
_SESSION = ("identifier", "session_description", "session_start_time")
_FINEST_CLOCK, _COARSEST_CLOCK = 1e-6, 1e-3  # s; a resolution between them is a sample period
_TETRODE = 4  # electrodes
_LONGEST_RAGGED = 100_000  # items of a ragged column that are still labels rather than data


def _sniff(request: Request) -> bool:
    return hdf5.is_such(request, lambda file: "nwb_version" in file.attrs or "nwb_version" in file)


def _read(request: Request) -> Found:
    with hdf5.open_file(request.path) as file:
        table = _units_table(file, request)
        ids = hdf5.need(table, "id").tolist()
        ends = hdf5.need(table, "spike_times_index") if ids else np.empty(0)
        times = hdf5.need(table, "spike_times") if ids else np.empty(0)
        found = Found.from_counts(ids, times, np.diff(ends.astype(np.int64), prepend=0))
        found.units = _columns(table, len(ids), _NOT_ATTRIBUTES)
        found.events = _interval_tables(file)
        description = _described(file)
        if description and description["nwb_ids"] == ids:
            _restore(found, description, request)
            return found
        _add_electrodes(found, table, file)
        found.units = labels.typed_attributes(found.units)
        nwb_time.add_observed(found, table, request)
        if found.observed is None:
            found.periods = nwb_time.periods(file, found.events)
        resolution = getattr(hdf5.child(table, "spike_times"), "attrs", {}).get("resolution", 0)
        if _FINEST_CLOCK < resolution < _COARSEST_CLOCK:
            found.sample_rate = round(1 / float(resolution), 6)
        for name in _SESSION:
            if (value := hdf5.optional(file, name)) is not None and value.size == 1:
                found.meta[name] = hdf5.text(value)
    if nwb_time.INVALID in found.events:
        nwb_time.add_invalid(found, found.events[nwb_time.INVALID], request)
    return found


def _events(request: Request) -> FoundEvents:
    with hdf5.open_file(request.path) as file:
        tables, description = _interval_tables(file), _described(file)
    if description is None:
        return event_table.chosen(request, tables)
    added = _added(tables, description["nwb_events"])
    found = event_table.chosen(request, stored.events_of(description) | added, exact=True)
    if any(found.frame is table for table in added.values()):
        labels.type_events(found.frame, request)
    return found


def _described(file: h5py.File) -> dict[str, Any] | None:
    text = hdf5.optional(file, f"scratch/{stored.KEY}")
    return None if text is None else stored.load(text.item())


def _restore(found: Found, description: dict[str, Any], request: Request) -> None:
    """Take what Spikewise saved, and keep what other programs have added since."""
    units = _added(found.units, description["nwb_units"])
    events = _added(found.events, description["nwb_events"])
    stored.restore(found, description)
    for table in events.values():
        labels.type_events(table, request)
    if nwb_time.INVALID in events:
        nwb_time.add_invalid(found, events[nwb_time.INVALID], request)
    found.units |= labels.typed_attributes(units)
    found.events |= events


def _added(present: dict[str, Any], written: list[str]) -> dict[str, Any]:
    return {name: item for name, item in present.items() if name not in written}


def _units_table(file: h5py.File, request: Request) -> h5py.Group:
    main = hdf5.child(file, "units")
    others = hdf5.groups_below(hdf5.child(file, "processing"), 2)
    tables = {
        group.name.strip("/"): group
        for group in [main, *others]
        if isinstance(group, h5py.Group)
        and "id" in group
        and ("spike_times" in group or (not len(hdf5.need(group, "id")) and group is main))
    }
    if not tables:
        old = hdf5.optional(file, "nwb_version") is not None
        raise NotSpikesError(
            "It is NWB 1; convert it to NWB 2."
            if old
            else "It has no units table with spike times."
        )
    if request.table is None and "units" in tables:
        return tables["units"]
    return tables[request.choose(tables, "units table")]


def _columns(table: h5py.Group, rows: int, without: tuple[str, ...] = ()) -> dict[str, Any]:
    """The columns of a DynamicTable that have one number or text in a row."""
    columns = {}
    for name in map(hdf5.text, np.ravel(table.attrs.get("colnames", []))):
        try:
            if name not in without and (column := _column(table, name, rows)) is not None:
                columns[name] = column
        except hdf5.ExternalError:
            continue
    return columns


def _column(table: h5py.Group, name: str, rows: int) -> Any:
    dataset = hdf5.child(table, name)
    if not isinstance(dataset, h5py.Dataset) or dataset.ndim != 1:
        return None
    if h5py.check_ref_dtype(dataset.dtype) and dataset.shape == (rows,):
        return [
            table.file[to].name.rpartition("/")[2] if to else None for to in hdf5.values(dataset)
        ]
    textual = h5py.check_string_dtype(dataset.dtype) is not None
    if not (textual or dataset.dtype.kind in "biuf"):
        return None
    if (ends := hdf5.optional(table, f"{name}_index")) is None:
        return hdf5.values(dataset) if dataset.shape == (rows,) else None
    return _ragged_column(dataset, ends, rows, textual)


def _ragged_column(dataset: h5py.Dataset, ends: np.ndarray, rows: int, textual: bool) -> Any:
    """Lists of text joined by commas, or lists of at most one number as that number."""
    if len(ends) != rows or len(dataset) > max(_LONGEST_RAGGED, 10 * rows):
        return None
    cells = np.split(hdf5.values(dataset), ends.astype(np.int64))[:-1]
    if textual:
        return [", ".join(cell) for cell in cells]
    if all(len(cell) <= 1 for cell in cells):
        return [cell[0] if len(cell) else np.nan for cell in cells]
    return None


def _interval_tables(file: h5py.File) -> dict[str, pd.DataFrame]:
    tables: dict[str, pd.DataFrame] = {}
    for place in ("intervals", "events", "processing", "stimulus"):
        for group in hdf5.groups_below(hdf5.child(file, place), 2):
            if (
                "colnames" in group.attrs
                and "id" in group
                and {"start_time", "timestamp"} & set(group)
            ):
                name = group.name.rpartition("/")[2]
                columns = _columns(group, len(hdf5.need(group, "id")))
                tables[group.name.strip("/") if name in tables else name] = pd.DataFrame(columns)
    return tables


def _add_electrodes(found: Found, units: h5py.Group, file: h5py.File) -> None:
    """The place of each unit's electrode, or of its first on a tetrode."""
    electrodes = hdf5.child(file, "general/extracellular_ephys/electrodes")
    rows = hdf5.optional(units, "electrodes")
    if electrodes is None or rows is None:
        return
    ids = hdf5.need(electrodes, "id")
    if (ends := hdf5.optional(units, "electrodes_index")) is not None:
        bounds = np.append(0, ends).astype(np.int64)
        sizes = np.diff(bounds)
        if (sizes > _TETRODE).any():
            return
        rows = np.where(sizes > 0, np.append(rows, -1)[bounds[:-1]], -1)
    if len(rows) != len(found.ids):
        return
    table = pd.DataFrame({"electrode": ids, **_columns(electrodes, len(ids))}).reindex(rows)
    x, y = ("rel_x", "rel_y") if {"rel_x", "rel_y"} <= set(table) else ("x", "y")
    for source, name in (("electrode", "electrode"), ("location", "location"), (x, "x"), (y, "y")):
        if source in table and table[source].notna().any():
            found.units.setdefault(name, table[source].to_numpy())


FORMAT = Format(
    name="nwb",
    endings=(".nwb",),
    sniff=_sniff,
    read=_read,
    events=_events,
)

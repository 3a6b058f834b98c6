"""Neurodata Without Borders 2, read with h5py alone."""

from __future__ import annotations

from typing import Any

import h5py
import numpy as np
import pandas as pd

from ...core.errors import plural
from .. import stored
from ..arrays import hdf5
from ..found import Found
from ..infer import event_table, thresholds
from ..infer.event_table import FoundEvents
from ..request import NotSpikesError, Request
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
            _restore(found, description)
            return found
        _add_electrodes(found, table, file)
        _add_observed(found, table, request)
        resolution = getattr(hdf5.child(table, "spike_times"), "attrs", {}).get("resolution", 0)
        if _FINEST_CLOCK < resolution < _COARSEST_CLOCK:
            found.sample_rate = round(1 / float(resolution), 6)
        for name in _SESSION:
            if (value := hdf5.optional(file, name)) is not None and value.size == 1:
                found.meta[name] = hdf5.text(value)
    if len(invalid := found.events.get("invalid_times", ())):
        request.warn(
            f"It marks {plural(len(invalid), 'interval')} as invalid. Their spikes were kept; "
            "the intervals are in the event table 'invalid_times'."
        )
    _extend_to_epochs(found)
    return found


def _events(request: Request) -> FoundEvents:
    with hdf5.open_file(request.path) as file:
        tables, description = _interval_tables(file), _described(file)
    if description is not None:
        tables = stored.events_of(description) | _added(tables, description["nwb_events"])
    return event_table.chosen(request, tables, exact=description is not None)


def _described(file: h5py.File) -> dict[str, Any] | None:
    text = hdf5.optional(file, f"scratch/{stored.KEY}")
    return None if text is None else stored.load(text.item())


def _restore(found: Found, description: dict[str, Any]) -> None:
    """Take what Spikewise saved, and keep what other programs have added since."""
    units = _added(found.units, description["nwb_units"])
    events = _added(found.events, description["nwb_events"])
    stored.restore(found, description)
    found.units |= units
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


def _add_observed(found: Found, units: h5py.Group, request: Request) -> None:
    intervals = hdf5.optional(units, "obs_intervals")
    if intervals is None or not intervals.size:
        return
    intervals = intervals.astype(np.float64)
    if (
        intervals.shape[1:] != (2,)
        or not np.isfinite(intervals).all()
        or (np.diff(intervals) < 0).any()
    ):
        request.warn("Its obs_intervals are not pairs of start and stop, and were ignored.")
        return
    ends = hdf5.optional(units, "obs_intervals_index")
    each = np.split(
        intervals, np.arange(1, len(intervals) + 1) if ends is None else ends.astype(np.int64)
    )[:-1]
    if len(each) == len(found.ids) and not all(np.array_equal(own, each[0]) for own in each):
        found.units["observed_time"] = [float(np.diff(own).sum()) for own in each]
        request.warn(
            "Its units were observed over different intervals. Rates divide by the time that any "
            "was observed; each one's own is in the column observed_time."
        )
    found.observed = np.unique(intervals, axis=0)
    found.start, found.stop = float(intervals.min()), float(intervals.max())


def _extend_to_epochs(found: Found) -> None:
    """NWB states no duration, but a trial or epoch that ends just after the spikes was recorded."""
    if found.stop is not None or not len(found.times):
        return
    last = found.times.max()
    ends = [
        float(table["stop_time"].max())
        for name, table in found.events.items()
        if name in ("epochs", "trials") and len(table) and "stop_time" in table
    ]
    found.stop = max(
        (end for end in ends if last < end <= thresholds.EPOCH_OVERHANG * last), default=None
    )


FORMAT = Format(
    name="nwb",
    endings=(".nwb",),
    sniff=_sniff,
    read=_read,
    events=_events,
)

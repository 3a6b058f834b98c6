"""Writing NWB, through pynwb."""

from __future__ import annotations

import re
import uuid
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...core import events as event_tables
from ...core.container import store_of
from ...core.errors import SpikewiseError, optional_import
from ...core.spikes import Spikes
from .. import stored

# Names to which the standard, or the HDF5 group that holds a table, gives another meaning.
_RESERVED = re.compile(
    r"id|name|description|colnames|columns|namespace|neurodata_type|object_id|tags|timeseries|"
    r"spike_times|obs_intervals|electrodes|electrode_group|waveforms?(_\w+)?|resolution|"
    r"parent|children|fields|meanings_tables|.*_index|"
)


def write_nwb(spikes: Spikes, path: Path) -> None:
    pynwb = optional_import("pynwb", "Writing NWB", "spikewise[nwb]")
    meta = spikes.meta
    nwb = pynwb.NWBFile(
        session_description=str(meta.get("session_description") or "Spike times"),
        identifier=str(uuid.uuid4()),
        session_start_time=_start_time(meta.get("session_start_time")),
    )
    ids = spikes.ids.tolist()
    numbered = all(isinstance(unit, int) for unit in ids)
    nwb_ids = ids if numbered else list(range(len(ids)))
    attributes = _columns(spikes.units, {} if numbered else {"unit_name": list(map(str, ids))})
    nwb.units = _units(pynwb, spikes, nwb_ids, attributes)

    written: list[str] = []
    for name, table in spikes.events.items():
        if (columns := _interval_columns(table)) is not None:
            written.append(_free_name(name, written))
            intervals = pynwb.epoch.TimeIntervals(
                name=written[-1],
                description=f"The event table {name}",
                id=np.arange(len(table)),
                columns=_vectors(pynwb, columns),
            )
            nwb.add_time_intervals(intervals)
    nwb.add_scratch(
        stored.describe(spikes, nwb_ids=nwb_ids, nwb_units=list(attributes), nwb_events=written),
        name=stored.KEY,
        description="The span, ids, tables and metadata exactly as Spikewise held them, as JSON",
    )
    with pynwb.NWBHDF5IO(str(path), "w") as file:
        file.write(nwb)


def _start_time(stated: Any) -> datetime:
    """The standard demands a date. The start of 1970 stands for an unknown one."""
    try:
        time = datetime.fromisoformat(str(stated))
    except ValueError:
        time = datetime(1970, 1, 1)
    return time if time.tzinfo else time.replace(tzinfo=UTC)


def _units(pynwb: Any, spikes: Spikes, ids: list[int], attributes: dict[str, Any]) -> Any:
    store, observed = store_of(spikes), list(spikes._own_time())
    ragged = {
        "spike_times": (store.times, store.unit_offsets[1:]),
        "obs_intervals": (
            np.concatenate([np.empty((0, 2)), *observed]),
            np.cumsum([len(own) for own in observed]),
        ),
    }
    columns = []
    for name, (data, ends) in ragged.items() if ids else ():
        vector = pynwb.core.VectorData(name=name, description=f"{name}, in seconds", data=data)
        index = pynwb.core.VectorIndex(
            name=f"{name}_index", data=ends.astype(np.uint64), target=vector
        )
        columns += [vector, index]
    return pynwb.misc.Units(
        name="units",
        description="Units and their spike times",
        id=np.array(ids, np.int64),
        columns=columns + _vectors(pynwb, attributes) if ids else None,
        resolution=1 / spikes.sample_rate if spikes.sample_rate else None,
    )


def _vectors(pynwb: Any, columns: dict[str, Any]) -> list[Any]:
    return [
        pynwb.core.VectorData(name=name, description=name, data=data)
        for name, data in columns.items()
    ]


def _interval_columns(table: pd.DataFrame) -> dict[str, Any] | None:
    """The table with a start and a stop in each row; None if it has no rows or no clear time."""
    numeric = table.select_dtypes("number")
    start = next((name for name in ("start_time", "start") if name in numeric), None)
    stop = next((name for name in ("stop_time", "stop") if name in numeric), None)
    try:
        first = start or event_tables.time_column(table)
    except SpikewiseError:
        return None
    bounds = {"start_time": first, "stop_time": stop or first}
    columns = {
        name: table[source].to_numpy(np.float64, na_value=np.nan) for name, source in bounds.items()
    }
    return _columns(table.drop(columns=list({*bounds.values()})), columns) if len(table) else None


def _columns(table: pd.DataFrame, columns: dict[str, Any]) -> dict[str, Any]:
    """`columns` and then the table's own, under names and in types that NWB takes."""
    for name, column in table.items():
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
            data: Any = column.to_numpy()
        elif pd.api.types.is_numeric_dtype(column):
            data = column.to_numpy(np.float64, na_value=np.nan)
        else:
            cells = zip(column, column.isna(), strict=True)
            data = ["" if missing else str(cell).replace("\0", "") for cell, missing in cells]
        columns[_free_name(name, columns)] = data
    return columns


def _free_name(wanted: object, taken: Any) -> str:
    name = re.sub(r"[/:\\\0]|^\.$", "_", str(wanted))
    while name in taken or (_RESERVED.fullmatch(name) and not name.endswith("_")):
        name += "_"
    return name

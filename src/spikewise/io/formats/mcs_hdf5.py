"""HDF5 files from Multi Channel Systems' DataManager. All their times are in microseconds."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import hdf5
from ..found import Found
from ..infer import event_table
from ..infer.event_table import FoundEvents
from ..request import NotSpikesError, Request
from ..text import parsing
from .base import Format

# For each kind of stream: its table of entities, the id there, and the dataset of times.
_KINDS = {
    "TimeStampStream": ("InfoTimeStamp", "TimeStampEntityID", "TimeStampEntity_{}"),
    "SegmentStream": ("InfoSegment", "SegmentID", "SegmentData_ts_{}"),
}


def _sniff(request: Request) -> bool:
    return hdf5.is_such(request, lambda file: any(n.startswith("McsHdf5") for n in file.attrs))


def _read(request: Request) -> Found:
    with hdf5.open_file(request.path) as file:
        streams = _spike_streams(file)
        if not streams:
            raise NotSpikesError(
                "It is a Multi Channel Systems file without detected spikes. "
                "Run the spike detector, and export its stream."
            )
        recording, kind, stream = streams[request.choose(streams, "spike stream")]
        found = _spikes(stream, kind)
        found.sample_rate = _sample_rate(recording)
        found.events = _events(recording)
        if (duration := float(recording.attrs.get("Duration", 0))) > 0:
            found.start = float(recording.attrs.get("TimeStamp", 0))
            if len(found.times) and found.times.min() < found.start:
                found.start = 0.0
            found.stop = found.start + duration
        for name, stated in (("date", "Date"), ("array", "MeaLayout"), ("program", "ProgramName")):
            if value := hdf5.attribute(recording.parent, stated):
                found.meta[name] = value
    return found


def _read_events(request: Request) -> FoundEvents:
    """One of the event tables of all recordings."""
    with hdf5.open_file(request.path) as file:
        recordings = dict(hdf5.children(hdf5.child(file, "Data")))
        tables = {
            f"{name}/{label}" if len(recordings) > 1 else label: table
            for name, recording in recordings.items()
            for label, table in _events(recording).items()
        }
    return event_table.chosen(request, tables, stated="us")


def _spike_streams(file: Any) -> dict[str, tuple[Any, str, Any]]:
    """By name. Cut-outs count only where there are no timestamps, which repeat their times."""
    streams: dict[str, tuple[Any, str, Any]] = {}
    for name, recording in hdf5.children(hdf5.child(file, "Data")):
        for kind in _KINDS:
            own = {
                f"{name}/{label}": (recording, kind, stream)
                for label, stream in hdf5.children(hdf5.child(recording, kind))
                if "spike" in (hdf5.attribute(stream, "DataSubType").lower() or "spike")
            }
            if own:
                streams |= own
                break
    return streams


def _records(group: Any, name: str) -> list[dict[str, str]]:
    table = hdf5.optional(group, name)
    if table is None or table.dtype.names is None:
        return []
    return [{key: hdf5.text(row[key]).strip() for key in table.dtype.names} for row in table]


def _spikes(stream: Any, kind: str) -> Found:
    info, key, dataset = _KINDS[kind]
    entities = sorted(_records(stream, info), key=lambda row: int(row[key]))
    sources = _records(stream, "SourceInfoChannel") or _records(stream, "InfoChannel")
    labels = {row["ChannelID"]: row["Label"] for row in sources}
    names, trains = [], []
    for row in entities:
        channel = row.get("SourceChannelLabels") or labels.get(row.get("SourceChannelIDs", ""))
        names.append(channel or row.get("Label") or row[key])
        times = hdf5.optional(stream, dataset.format(row[key]))
        scale = 10.0 ** (int(row.get("Exponent", -6)) + 6)
        trains.append(np.empty(0) if times is None else times.ravel() * scale)
    return _named(trains, names, entities, key)


def _named(
    trains: list[np.ndarray], names: list[str], entities: list[dict[str, str]], key: str
) -> Found:
    """Trains under their channels' labels, made distinct where they repeat."""
    if len(set(names)) < len(names):  # the wells of a plate, or sorted units, share channel labels
        groups = [row.get("GroupID", "") for row in entities]
        by_group = len(set(zip(groups, names, strict=True))) == len(names)
        if by_group:
            ids = [f"{group}_{name}" for group, name in zip(groups, names, strict=True)]
            return Found.from_trains(ids, trains, stated="us", units={"well": groups})
        ids = [f"{name}_{row[key]}" for name, row in zip(names, entities, strict=True)]
        return Found.from_trains(ids, trains, stated="us", units={"channel": names})
    found = Found.from_trains(parsing.typed_labels(names), trains, stated="us")
    if names and all(re.fullmatch("[1-8][1-8]|Ref", name) for name in names):
        places = [name if name != "Ref" else "15" for name in names]
        found.units = {
            "x": [int(name[0]) for name in places],
            "y": [int(name[1]) for name in places],
        }
    return found


def _sample_rate(recording: Any) -> float | None:
    """The rate of the electrodes, if all streams agree on it."""
    ticks = {
        int(row["Tick"])
        for kind, name in (("SegmentStream", "SourceInfoChannel"), ("AnalogStream", "InfoChannel"))
        for _, stream in hdf5.children(hdf5.child(recording, kind))
        for row in _records(stream, name)
    }
    return 1e6 / max(ticks) if len(ticks) == 1 and max(ticks) > 0 else None


def _events(recording: Any) -> dict[str, pd.DataFrame]:
    tables: dict[str, pd.DataFrame] = {}
    for name, stream in hdf5.children(hdf5.child(recording, "EventStream")):
        entities = _records(stream, "InfoEvent")
        for row in entities:
            rows = hdf5.optional(stream, f"EventEntity_{row['EventID']}")
            if rows is None or rows.ndim != 2 or len(rows) < 2:
                continue
            label = hdf5.attribute(stream, "Label") or name
            if len(entities) > 1:
                label = f"{label}: {row.get('Label') or row['EventID']}"
            label = f"{label} ({name}, {row['EventID']})" if label in tables else label
            tables[label] = pd.DataFrame({"time": rows[0], "duration": rows[1]}, dtype=np.float64)
    return tables


FORMAT = Format(
    name="mcs-hdf5",
    sniff=_sniff,
    read=_read,
    events=_read_events,
)

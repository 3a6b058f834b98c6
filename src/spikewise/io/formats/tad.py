"""The Raster that tad saves, as HDF5."""

import json
from typing import Any

import pandas as pd

from ...core.errors import ReadError
from ..arrays import hdf5
from ..found import Found
from ..infer import event_table
from ..infer.event_table import FoundEvents
from ..request import Request
from .base import Format


def _raster_groups(file: Any) -> dict[str, Any]:
    groups = hdf5.groups_below(file, 3)
    return {g.name.strip("/"): g for g in groups if hdf5.attribute(g, "schema") == "Raster"}


def _sniff(request: Request) -> bool:
    return request.time_column is None and hdf5.is_such(request, _raster_groups)


def _events(request: Request) -> FoundEvents:
    return event_table.chosen(request, _read(request.part(request.path)).events)


def _read(request: Request) -> Found:
    with hdf5.open_file(request.path) as file:
        groups = _raster_groups(file)
        group = groups[request.choose(groups, "Raster")]
        kinds, names = hdf5.need(group, "channel_types"), hdf5.need(group, "channel_ids")
        channels = [
            {"id": name, "type": kind, "times": hdf5.need(group, f"times/{k}")}
            for k, (kind, name) in enumerate(zip(kinds, names, strict=True))
        ]
        triggers = hdf5.optional(group, "triggers")
        listed = None if triggers is None else json.loads(triggers.item())
        return from_channels(group.attrs.get("version"), channels, listed)


def from_channels(version: Any, channels: list[dict[str, Any]], triggers: Any) -> Found:
    if version != 1:
        raise ReadError(f"It is a tad Raster of version {version}; only version 1 is known.")
    ids = [int(row["id"]) if row["type"] == "int" else str(row["id"]) for row in channels]
    found = Found.from_trains(ids, [row["times"] for row in channels])
    if triggers:
        found.events["triggers"] = pd.DataFrame(triggers).rename(columns={"end": "stop"})
    return found


FORMAT = Format(
    name="tad",
    sniff=_sniff,
    read=_read,
    events=_events,
)

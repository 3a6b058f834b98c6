"""The Raster that tad saves, as HDF5 or JSON."""

import json
from typing import Any

import pandas as pd

from ...core.errors import ReadError
from ..found import Found
from ..request import NotSpikesError, Request
from ..text import decoding


def raster_groups(file: Any) -> dict[str, Any]:
    from ..arrays import hdf5

    groups = hdf5.groups_below(file, 3)
    return {g.name.strip("/"): g for g in groups if hdf5.attribute(g, "schema") == "Raster"}


def read_tad(request: Request) -> Found:
    from ..arrays import hdf5

    with hdf5.open_file(request.path) as file:
        groups = raster_groups(file)
        group = groups[request.choose(groups, "Raster")]
        kinds, names = hdf5.need(group, "channel_types"), hdf5.need(group, "channel_ids")
        channels = [
            {"id": name, "type": kind, "times": hdf5.need(group, f"times/{k}")}
            for k, (kind, name) in enumerate(zip(kinds, names, strict=True))
        ]
        triggers = hdf5.optional(group, "triggers")
        listed = None if triggers is None else json.loads(triggers.item())
        return _found(group.attrs.get("version"), channels, listed)


def read_tad_json(request: Request) -> Found:
    saved = json.loads(decoding.whole(request))
    if not isinstance(saved, dict) or saved.get("schema") != "Raster":
        raise NotSpikesError("It is JSON, but not a Raster saved by tad.")
    return _found(saved.get("version"), saved["channels"], saved.get("triggers"))


def _found(version: Any, channels: list[dict[str, Any]], triggers: Any) -> Found:
    if version != 1:
        raise ReadError(f"It is a tad Raster of version {version}; only version 1 is known.")
    ids = [int(row["id"]) if row["type"] == "int" else str(row["id"]) for row in channels]
    found = Found.from_trains(ids, [row["times"] for row in channels])
    if triggers:
        found.events["triggers"] = pd.DataFrame(triggers).rename(columns={"end": "stop"})
    return found

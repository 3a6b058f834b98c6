"""SONATA spike files, in HDF5, with or without populations."""

from typing import Any

import numpy as np

from ...core.errors import ReadError
from .. import naming
from ..arrays import hdf5
from ..found import Found
from ..request import Request
from .base import Format


def _sniff(request: Request) -> bool:
    return request.time_column is None and hdf5.is_such(request, _has_spike_groups)


def _has_spike_groups(file: Any) -> bool:
    groups = hdf5.groups_below(hdf5.child(file, "spikes"), 1)
    return any("timestamps" in g and ("node_ids" in g or "gids" in g) for g in groups)


def _read(request: Request) -> Found:
    with hdf5.open_file(request.path) as file:
        groups = {
            group.name.rpartition("/")[2]: group
            for group in hdf5.groups_below(hdf5.child(file, "spikes"), 1)
            if hdf5.child(group, "timestamps") is not None
        }
        names = (
            [request.choose(groups, "population")] if request.table or not groups else list(groups)
        )
        parts, units = [], set()
        for group in map(groups.__getitem__, names):
            labels = hdf5.need(group, "gids" if "gids" in group else "node_ids")
            parts.append(Found.from_labels(hdf5.need(group, "timestamps"), labels))
            units.add(naming.time_unit(hdf5.attribute(hdf5.child(group, "timestamps"), "units")))
    if len({unit or "ms" for unit in units}) > 1:
        raise ReadError("Its populations differ in time unit. Choose one with table=.")
    owners = [(name, unit) for name, part in zip(names, parts, strict=True) for unit in part.ids]
    found = Found.from_counts(
        [f"{name}_{unit}" if len(parts) > 1 else unit for name, unit in owners],
        np.concatenate([part.times for part in parts]),
        np.concatenate([np.diff(part.offsets) for part in parts]),
        stated=units.pop(),
        usual="ms",
    )
    if names != ["spikes"]:
        found.units["population"] = [name for name, _ in owners]
    return found


FORMAT = Format(
    name="sonata",
    sniff=_sniff,
    read=_read,
)

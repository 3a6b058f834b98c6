"""SONATA spike files, in HDF5 (with or without populations) and as text."""

import numpy as np

from ...core.errors import ReadError
from .. import naming
from ..arrays import hdf5
from ..found import Found
from ..infer.spike_table import spikes_in
from ..request import Request
from ..text.table import open_table


def read_sonata_text(request: Request) -> Found:
    found = spikes_in(open_table(request, naming.TIME))
    found.usual = "ms"
    return found


def read_sonata(request: Request) -> Found:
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
        raise ReadError("Its populations differ in time unit. Choose one with --table (table=).")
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

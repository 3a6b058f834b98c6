"""The spike tables of Multi Channel Systems' Multiwell-Analyzer."""

from __future__ import annotations

import re

import numpy as np

from ...core.errors import listing, plural
from .. import naming
from ..found import Found
from ..infer import event_table
from ..infer.trial_clock import overlap
from ..plate import well_entry, well_name
from ..request import NotSpikesError, Request
from ..text.parsing import Labels
from ..text.sheet import open_sheet
from ..text.table import Table, open_table
from .base import Format

_HEADER_ROWS = 20
_PHASE = ("experiment", "doselabel")
# The twelve electrodes of a well on the 24-well plate: four by four, without the corners.
_TWELVE = {12, 13, 21, 22, 23, 24, 31, 32, 33, 34, 42, 43}


def _sniff(request: Request) -> bool:
    if request.names_columns:
        return False
    keys = ({naming.key(cell) for cell in row} for row in open_sheet(request).head[:_HEADER_ROWS])
    return any(
        "welllabel" in row and row & {"channellabel", "compoundid", "doselabel"} for row in keys
    )


def _spike_table(request: Request) -> Table:
    """The table of spikes. The program's other exports are refused."""
    table = open_table(request, ("timestamp", "starttimestamp"))
    if not all(
        naming.find(table.names, (key,)) for key in ("timestamp", "channellabel", "welllabel")
    ):
        kind = "burst list" if naming.find(table.names, ("starttimestamp",)) else "table of results"
        raise NotSpikesError(
            f"It is a Multi Channel Systems {kind}, not a spike list. Export the spike timestamps."
        )
    return table


def _read(request: Request) -> Found:
    table = _spike_table(request)
    wanted = ("welllabel", "channellabel", "compoundname", "dose", *_PHASE)
    places = {key: at[0] for key in wanted if (at := naming.find(table.names, (key,)))}
    time = naming.find(table.names, ("timestamp",))[0]
    (times,), labels = table.read([time], list(places.values()))
    columns = dict(zip(places, labels, strict=True))
    present = np.array([~np.isnan(times), labels[0].codes >= 0, labels[1].codes >= 0])
    kept = np.logical_and.reduce(present)
    if damaged := int((present.any(axis=0) & ~kept).sum()):
        request.warn(f"Left out {plural(damaged, 'row')} without a time, a well or a channel.")
    kept[kept] = _one_phase(times[kept], {k: c.take(kept) for k, c in columns.items()}, request)
    times, columns = times[kept], {key: column.take(kept) for key, column in columns.items()}

    wells, channels = columns["welllabel"], columns["channellabel"]
    wells.values = [well_name(well) for well in wells.values]
    units = channels.within(wells)
    found = Found.from_codes(units.values, times, units.codes, usual="us")
    found.stated = naming.parse(table.names[time]).unit
    found.units["well"] = wells.per_unit(units)
    details = {
        name: values
        for key, name in (
            ("compoundname", "treatment"),
            ("dose", "dose"),
            ("doselabel", "dose_label"),
        )
        if key in columns and (values := columns[key].per_unit(wells)) is not None
    }
    found.meta["wells"] = [
        well_entry(well, **{name: values[k] for name, values in details.items()})
        for k, well in enumerate(wells.values)
    ]
    small_plate = all(re.fullmatch("[A-D][1-6]", well) for well in wells.values)
    twelve = small_plate and set(channels.values) <= _TWELVE
    found.meta["electrodes_per_well"] = 12 if twelve else len(channels.values)
    return found


def _one_phase(times: np.ndarray, columns: dict[str, Labels], request: Request) -> np.ndarray:
    """A mask of one recording, where experiments or doses each start their own clock."""
    wells, everything = columns["welllabel"], np.ones(len(times), bool)
    parts = [columns[key] for key in _PHASE if key in columns and (columns[key].codes >= 0).all()]
    parts = [part for part in parts if part.per_unit(wells) is None]
    if not parts:
        return everything
    phases = parts[-1].within(parts[0], "/") if len(parts) > 1 else parts[0]
    names = [str(name) for name in phases.values]
    in_wells = (wells.codes == k for k in range(len(wells.values)))
    if request.table is None and not any(overlap(times[k], phases.codes[k]) for k in in_wells):
        request.warn(
            f"It has {len(names)} phases in a row ({listing(names)}), read as one recording. "
            "Choose one with table=."
        )
        return everything
    return phases.codes == names.index(request.choose(names, "phase"))


FORMAT = Format(
    name="mcs-multiwell",
    is_text=True,
    sniff=_sniff,
    read=_read,
    holds_spikes=lambda request: bool(_spike_table(request)),
    events=event_table.from_text,
)

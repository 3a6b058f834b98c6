"""Text exports from Multi Channel Systems: Multiwell-Analyzer tables and Spike Analyzer blocks."""

from __future__ import annotations

import re

import numpy as np

from ...core.errors import ReadError, listing, plural
from .. import naming
from ..found import Found
from ..infer.trial_clock import overlap
from ..plate import well_entry, well_name
from ..request import NotSpikesError, Request
from ..text import parsing
from ..text.parsing import Labels
from ..text.sheet import Row, Sheet, open_sheet
from ..text.table import Table, open_table

_TIMES = "instantaneous parameters"
_PHASE = ("experiment", "doselabel")
# The twelve electrodes of a well on the 24-well plate: four by four, without the corners.
_TWELVE = {12, 13, 21, 22, 23, 24, 31, 32, 33, 34, 42, 43}


def is_multiwell(sheet: Sheet) -> bool:
    keys = ({naming.key(cell) for cell in row} for row in sheet.head[:20])
    return any(
        "welllabel" in row and row & {"channellabel", "compoundid", "doselabel"} for row in keys
    )


def multiwell_table(request: Request) -> Table:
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


def read_multiwell(request: Request) -> Found:
    table = multiwell_table(request)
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
            "Choose one with --table (table=)."
        )
        return everything
    return phases.codes == names.index(request.choose(names, "phase"))


def is_analyzer(sheet: Sheet) -> bool:
    rows = [" ".join(row).lower() for row in sheet.head[:10]]
    return any("spike analyzer" in row or row.lstrip().startswith(_TIMES) for row in rows)


def read_analyzer(request: Request) -> Found:
    """A block of times for each channel, then tables of counts that serve as a check."""
    sections = _sections(open_sheet(request))
    blocks, units = _blocks(sections.get(_TIMES, []))
    if not blocks:
        raise NotSpikesError(
            "It is a Spike Analyzer export without spike times. Export "
            "the instantaneous parameters."
        )
    if len(units) > 1:
        raise ReadError("Its channels do not all state the same time unit.")
    decimal = request.decimal or parsing.decimal_mark(c for _, cells in blocks for c in cells[:50])
    trains = [parsing.numbers_of(cells, decimal or ".") for _, cells in blocks]
    ids = parsing.typed_labels(name for name, _ in blocks)
    found = Found.from_trains(ids, trains, stated=units.pop() if units else None)

    results = sections.get("numerical results", [[]])
    for column in naming.find(results[0] if results else [], ("numberofspikes",)):
        stated = {row[0]: parsing.whole_number(row[column]) for row in results[1:] if row[column:]}
        if wrong := [name for name, cells in blocks if stated.get(name, len(cells)) != len(cells)]:
            request.warn(
                f"In {plural(len(wrong), 'channel')} ({listing(wrong)}) the spikes listed are "
                "not as many as its own summary says."
            )
    if len(sections) == 1:
        request.warn("Nothing follows its spike times. If it was cut off, channels are missing.")
    if all(isinstance(unit, int) and 11 <= unit <= 88 for unit in ids):
        found.units |= {"x": [unit // 10 for unit in ids], "y": [unit % 10 for unit in ids]}
    return found


def _sections(sheet: Sheet) -> dict[str, list[Row]]:
    sections: dict[str, list[Row]] = {}
    rows: list[Row] = []
    for row in sheet.rows():
        cells = [cell for cell in row if cell]
        if cells[0].startswith("# "):
            continue
        if len(cells) == 1 and ":" in cells[0]:
            name = cells[0].partition(":")[0].lower()
            rows = sections.setdefault(name, []) if sections or name == _TIMES else []
        else:
            rows.append(row)
    if len(sections) == 1 and sheet.unfinished():
        del rows[-1:]
    return sections


def _blocks(rows: list[Row]) -> tuple[list[tuple[str, list[str]]], set[str]]:
    """Each channel's name and time cells, and the time units stated."""
    blocks: list[tuple[str, list[str]]] = []
    units = set()
    column = 0
    for row in rows:
        first = next(k for k, cell in enumerate(row) if cell)
        if row[first].lower() == "t" and any(row[first + 1 :]):
            if len(names := set(filter(None, row[first + 1 :]))) > 1:
                raise ReadError(
                    f"One block of times names several channels ({listing(sorted(names))})."
                )
            column = first
            blocks.append((names.pop(), []))
        elif first == column and blocks:
            if unit := naming.time_unit(row[first]):
                units.add(unit)
            elif parsing.is_number(row[first]) or parsing.is_missing(row[first]):
                blocks[-1][1].append(row[first])
            else:
                raise ReadError(
                    f"Channel {blocks[-1][0]} has {row[first][:40]!r} where a time should be."
                )
    return blocks, units

"""The text of Multi Channel Systems' Spike Analyzer: a block of times for each channel."""

from ...core.errors import ReadError, listing, plural
from .. import naming
from ..found import Found
from ..request import NotSpikesError, Request
from ..text import parsing
from ..text.sheet import Row, Sheet, open_sheet
from .base import Format

_TIMES = "instantaneous parameters"
_TITLE_ROWS = 10
_CELLS_FOR_DECIMAL = 50  # of each channel


def _sniff(request: Request) -> bool:
    if request.names_columns:
        return False
    rows = [" ".join(row).lower() for row in open_sheet(request).head[:_TITLE_ROWS]]
    return any("spike analyzer" in row or row.lstrip().startswith(_TIMES) for row in rows)


def _read(request: Request) -> Found:
    sections = _sections(open_sheet(request))
    blocks, units = _blocks(sections.get(_TIMES, []))
    if not blocks:
        raise NotSpikesError(
            "It is a Spike Analyzer export without spike times. Export "
            "the instantaneous parameters."
        )
    if len(units) > 1:
        raise ReadError("Its channels do not all state the same time unit.")
    sample = (cell for _, cells in blocks for cell in cells[:_CELLS_FOR_DECIMAL])
    decimal = request.decimal or parsing.decimal_mark(sample) or "."
    trains = [parsing.numbers_of(cells, decimal) for _, cells in blocks]
    ids = parsing.typed_labels(name for name, _ in blocks)
    found = Found.from_trains(ids, trains, stated=units.pop() if units else None)
    _check_counts(blocks, sections, request)
    if all(isinstance(unit, int) and 11 <= unit <= 88 for unit in ids):  # column and row, of 8 by 8
        found.units |= {"x": [unit // 10 for unit in ids], "y": [unit % 10 for unit in ids]}
    return found


def _check_counts(
    blocks: list[tuple[str, list[str]]], sections: dict[str, list[Row]], request: Request
) -> None:
    """The tables below the times count each channel's spikes, and so show what is missing."""
    header, *rows = sections.get("numerical results") or [[]]
    for column in naming.find(header, ("numberofspikes",)):
        stated = {row[0]: parsing.whole_number(row[column]) for row in rows if row[column:]}
        if wrong := [name for name, cells in blocks if stated.get(name, len(cells)) != len(cells)]:
            request.warn(
                f"In {plural(len(wrong), 'channel')} ({listing(wrong)}) the spikes listed are "
                "not as many as its own summary says."
            )
    if len(sections) == 1:
        request.warn("Nothing follows its spike times. If it was cut off, channels are missing.")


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


FORMAT = Format(
    name="mcs-analyzer",
    is_text=True,
    sniff=_sniff,
    read=_read,
)

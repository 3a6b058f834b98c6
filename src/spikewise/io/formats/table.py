"""Any text or spreadsheet that no other format claims."""

from contextlib import suppress
from pathlib import Path

from ...core.errors import ReadError
from .. import folders, naming
from ..found import Found
from ..infer import event_table, thresholds
from ..infer.spike_table import long_columns, spikes_in
from ..request import Request
from ..text.parsing import mostly_numbers
from ..text.table import Table, open_table
from .base import Format


def _positions(path: Path) -> Path | None:
    """The .pos file that places the units of a .times file."""
    if path.suffix.lower() == ".times" and path.with_suffix(".pos").is_file():
        return path.with_suffix(".pos")
    return None


def _files(path: Path) -> list[Path]:
    positions = _positions(path)
    return [path, positions] if positions else []


def _read(request: Request) -> Found:
    found = spikes_in(open_table(request, naming.TIME))
    if positions := _positions(request.path):
        frame = open_table(request.part(positions), ("x",)).frame()
        found.add_columns(frame.set_index(frame.columns[0]).rename(columns=str.lower))
    return found


def _holds_spikes(request: Request) -> bool:
    """Judged by the top rows and the file's name, as tables of events and results lie about too."""
    table = open_table(request, naming.TIME)
    has_units = bool(naming.find(table.names, (*naming.UNIT, *naming.CHANNEL, "i")))
    with suppress(ReadError):
        if (columns := long_columns(table)) and columns.units and has_units:
            return True
    if naming.find(table.names, naming.BURST):
        return False
    if folders.is_named_as_spikes(request.path):
        return True
    narrow = len(table.filled) <= thresholds.SIDE_TABLE_COLUMNS
    if narrow and folders.is_named_as_side_file(request.path):
        return False
    return _is_shaped_as_spikes(table, has_units)


def _is_shaped_as_spikes(table: Table, has_units: bool) -> bool:
    width = len(table.filled)
    numeric = [k for k in table.filled if mostly_numbers(table.sample[k])]
    if not table.named:
        return bool(numeric) and len(numeric) >= width - 1
    if not any(any(table.sample[k]) for k in numeric):
        return False
    if has_units or naming.find(table.names, ("well",)):
        return has_units and width == 2
    timed = any(map(naming.is_event_time, table.names))
    return len(numeric) == width and not (timed and 1 < width <= thresholds.EVENT_TABLE_COLUMNS)


FORMAT = Format(
    name="table",
    aliases=("csv", "tsv", "excel"),
    endings=(".csv", ".tsv", ".txt", ".dat", ".times", ".xlsx", ".xls", ".xlsm", ".ods"),
    is_text=True,
    sniff=lambda request: True,
    read=_read,
    files=_files,
    holds_spikes=_holds_spikes,
    events=event_table.from_text,
)

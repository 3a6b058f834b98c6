"""Spike lists from Axion's AxIS: settings beside the first spikes, and wells below the last."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.errors import ReadError, plural
from .. import naming
from ..found import Found
from ..infer import event_table
from ..plate import ELECTRODE, is_well, well_entry, well_name
from ..request import NotSpikesError, Request, argument
from ..text import parsing
from ..text.sheet import Row, Sheet, open_sheet, padded
from .base import Format

_ELECTRODES_BY_WELLS = {1: 64, 6: 64, 12: 64, 24: 16, 48: 16, 96: 8}
_WELL_WORDS = {
    "single": 1,
    "ninetysix": 96,
    "fortyeight": 48,
    "twentyfour": 24,
    "twelve": 12,
    "six": 6,
}
_SECONDS = {"d": 86400, "h": 3600, "m": 60, "s": 1, "ms": 1e-3}
_KEPT_SETTINGS = (
    "Recording Name",
    "Description",
    "Plate Type",
    "Plate Serial Number",
    "AxIS Version",
    "Original File Time",
)


_MAKER = re.compile(r"(Maestro|Muse).* Settings|AxIS Version")
_SETTINGS_ROWS, _HEADER_ROWS = 80, 300  # from the top, within which each is looked for


class _Header(NamedTuple):
    """The row of names, and the columns of times and electrodes."""

    row: int
    time: int
    electrode: int


class _MixedRows(NamedTuple):
    """What the rows hold that are not just a spike."""

    spikes: list[tuple[float, str]]
    settings: dict[str, list[str]]
    footer: list[Row]
    damaged: int


def _sniff(request: Request) -> bool:
    if request.names_columns:
        return False
    sheet = open_sheet(request)
    rows = sheet.head[:_SETTINGS_ROWS]
    if any(_MAKER.match(cell) for row in rows for cell in row[:3]):
        return True
    header = _header(sheet)
    corner = [cell for row in rows[:4] for cell in row[:2]]
    if any(naming.key(cell.partition(":")[0]) == "investigator" for cell in corner):
        # A lab's own table may name its investigator too, above a column of times.
        return header is not None or not any(naming.find(row, naming.TIME) for row in rows[:9])
    return header is not None and header.row < len(rows) and _has_axion_rows(sheet, header)


def _has_axion_rows(sheet: Sheet, header: _Header) -> bool:
    """Whether a list without settings has times in seconds, and electrodes named like A1_11."""
    at, time, electrode = header
    below = [row[electrode] for row in sheet.head[at + 1 : at + 4] if len(row) > electrode]
    in_seconds = naming.parse(sheet.head[at][time]).unit == "s"
    return in_seconds and bool(below) and all(map(ELECTRODE.fullmatch, below))


def _spike_header(sheet: Sheet) -> _Header:
    """The header of a spike list. AxIS's other exports are refused."""
    header = _header(sheet)
    at = header.row if header else 0
    keys = {naming.key(cell) for row in sheet.head[: at + 1] for cell in row}
    named = sheet.head[at]
    if "size" in keys and "duration" in {naming.key(cell) for cell in named}:
        raise NotSpikesError(
            "It is an Axion burst list, not a spike list. Use the file ending in _spike_list.csv."
        )
    if header is None:
        raise NotSpikesError(
            "It is an Axion export without the columns Time and Electrode, so not a spike list. "
            "Use the file ending in _spike_list.csv."
        )
    return header


def _header(sheet: Sheet) -> _Header | None:
    for at, row in enumerate(sheet.head[:_HEADER_ROWS]):
        times, electrodes = naming.find(row, ("time",)), naming.find(row, ("electrode",))
        if times and electrodes:
            return _Header(at, times[0], electrodes[0])
    return None


def _read(request: Request) -> Found:
    sheet = open_sheet(request)
    header = _spike_header(sheet)
    times, units, (_, settings, footer, _) = _read_rows(sheet, header, request)
    found = Found.from_codes(units.values, times, units.codes)
    found.stated = naming.parse(sheet.head[header.row][header.time]).unit or "s"
    found.units["well"] = [well_name(name.partition("_")[0]) for name in units.values]
    found.sample_rate = _sample_rate(settings)
    if found.stated == "s":
        found.start, found.stop = _section(settings, times)
    for name in _KEPT_SETTINGS:
        if values := settings.get(name.lower()):
            found.meta[name.lower().replace(" ", "_")] = values[0]
    if wells := _wells(footer, request):
        found.meta["wells"] = wells
    found.meta["electrodes_per_well"] = _electrodes_per_well(settings, len(wells), units.values)
    return found


def _read_rows(
    sheet: Sheet, header: _Header, request: Request
) -> tuple[np.ndarray, parsing.Labels, _MixedRows]:
    """Every spike's time and electrode, and what else the rows hold."""
    at, time, electrode = header
    decimal = request.decimal or _decimal(sheet, at, time)
    width = max(time, electrode) + 1
    beside = [k for k, name in enumerate(sheet.head[at][:time]) if k < min(time, electrode)][:2]

    def convert(columns: list[pa.Array]) -> tuple[np.ndarray, pa.Array, list[Row]]:
        """The plain spikes of a block, and the rows that hold anything else."""
        columns = padded(columns, width)
        names = pc.utf8_upper(pc.utf8_trim_whitespace(columns[electrode]))
        times = parsing.numbers(columns[time], decimal)[0]
        plain = np.isfinite(times) & _mask(
            pc.match_substring_regex(names, f"^{ELECTRODE.pattern}$")
        )
        for k in beside:
            plain &= _mask(pc.equal(columns[k], ""))
        odd = [column.filter(pa.array(~plain)).to_pylist() for column in columns]
        rows = [[cell.strip() for cell in row] for row in zip(*odd, strict=True)]
        return times[plain], names.filter(pa.array(plain)), rows

    parts, labels, others = [], parsing.LabelCollector(), list(sheet.head[:at])
    for times, names, rows in sheet.map(convert, at + 1):
        parts.append(times)
        labels.add(parsing.encode(names))
        others += filter(any, rows)
    mixed = _sort_rows(others, time - electrode, decimal)
    spikes, _, footer, damaged = mixed
    parts.append(np.array([when for when, _ in spikes], np.float64))
    labels.add(parsing.encode(pa.array([name for _, name in spikes], pa.string())))
    units, times = labels.finish(), np.concatenate(parts)
    if damaged > len(times):
        raise ReadError(
            "Most of its rows lack a time, or an electrode named like A1_11. To read it as a plain "
            "table, give time_column= and unit_column=."
        )
    if damaged:
        request.warn(f"Left out {plural(damaged, 'row')} with a damaged time or electrode.")
    last = [] if footer else sheet.unfinished()[-2:]
    if last and len(last[-1]) < len(last[0]):
        request.warn("It ends in mid-line, as if cut off.")
    return times, units, mixed


def _mask(array: pa.Array) -> np.ndarray:
    return array.to_numpy(zero_copy_only=False)


def _decimal(sheet: Sheet, at: int, time: int) -> str:
    cells = [cell for row in sheet.head[at + 1 :] for cell in row[time : time + 1]]
    return parsing.decimal_mark(cells) or ("," if sheet.separator == ";" else ".")


def _sort_rows(rows: list[Row], to_time: int, decimal: str) -> _MixedRows:
    """Spikes, settings, footer and a count of damaged rows, from rows that mix them.

    A spike is found by its electrode, since a comma in a setting shifts it to the right.
    """
    cells: list[tuple[str, str]] = []
    settings: dict[str, list[str]] = {}
    footer: list[Row] = []
    damaged = 0
    for row in rows:
        first = next(k for k, cell in enumerate(row) if cell)
        at = next((k for k in reversed(range(len(row))) if ELECTRODE.fullmatch(row[k])), None)
        when = row[at + to_time] if at is not None and 0 <= at + to_time < len(row) else ""
        opens_footer = row[first].lower() == "well information" or _lists_wells(row[first:])
        if (footer or opens_footer) and not parsing.is_number(when):
            footer.append(row[first:])
            continue
        if at is not None and (at > 1 or parsing.is_number(when)):
            cells.append((when, row[at].upper()))
            row = row[: min(at, at + to_time)]
        elif first > 1 or parsing.is_number(row[first]) or any(map(parsing.is_number, row[2:3])):
            damaged += 1
        if len(row) > first + 1 and row[first + 1]:
            settings.setdefault(row[first].lower().rstrip(":"), []).append(row[first + 1])
    spikes = _timed(cells, decimal)
    return _MixedRows(spikes, settings, footer, damaged + len(cells) - len(spikes))


def _timed(cells: list[tuple[str, str]], decimal: str) -> list[tuple[float, str]]:
    """Those pairs of a time and an electrode whose time is a number."""
    times = parsing.numbers_of([when for when, _ in cells], decimal)
    spikes = [(times[k], cells[k][1]) for k in np.flatnonzero(np.isfinite(times))]
    mangled = [
        cells[k][0] for k in np.flatnonzero(np.isnan(times)) if parsing.is_number(cells[k][0])
    ]
    if mangled:
        raise ReadError(
            f"Its times mix decimal marks ({mangled[0]!r}), as after a spreadsheet in another "
            f"language has saved it. Use the original, or give {argument('decimal', ',')}."
        )
    return spikes


def _lists_wells(row: Row) -> bool:
    return row[0].lower() == "well" and len(row) > 1 and is_well(row[1])


def _wells(footer: list[Row], request: Request) -> list[dict[str, Any]]:
    names = next((row[1:] for row in footer if _lists_wells(row)), [])
    names = [name for name in names if name]
    rows = {row[0].lower().replace(" ", "_"): row[1:] for row in footer}
    if footer and "treatment" not in rows:
        request.warn("Its well information is incomplete, so treatments are missing.")
    wells: list[dict[str, Any]] = [{} for _ in names]
    for name, cells in rows.items():
        if name in ("well", "well_information", "well_coloring") or not any(
            c.isalpha() for c in name
        ):
            continue
        if any(cells[len(names) :]):
            request.warn(f"Left out the row {name!r}, which has more cells than there are wells.")
            continue
        for well, cell in zip(wells, cells + [""] * len(names), strict=False):
            well[name] = _well_value(name, cell)
    return [well_entry(name, **well) for name, well in zip(names, wells, strict=True)]


def _well_value(name: str, cell: str) -> str | bool | None:
    """A spreadsheet saves true and false in its own language."""
    if name == "active":
        return cell.lower() not in ("false", "falsch", "faux", "falso", "0")
    if name == "control":
        return cell.lower() in ("true", "wahr", "vrai", "verdadero", "vero", "1")
    return cell or None


def _sample_rate(settings: dict[str, list[str]]) -> float | None:
    text = settings.get("sampling frequency", [""])[0]
    match = re.fullmatch(r"(\d+(?:[.,]\d+)?) *(k?)Hz", text, re.IGNORECASE)
    if match is None:
        return None
    return float(match[1].replace(",", ".")) * (1000 if match[2] else 1) or None


def _section(
    settings: dict[str, list[str]], times: np.ndarray
) -> tuple[float | None, float | None]:
    """The stated span. A file played back twice has two: the shortest to hold the spikes wins."""
    texts = settings.get("actual file section run") or settings.get("requested file section", [])
    ends = [[_duration(end) for end in text.split(" to ")] for text in texts]
    spans = [(end[0], end[1]) for end in ends if len(end) == 2 and end[0] < end[1]]
    if not spans:
        return None, None
    first, last = (times.min(), times.max()) if len(times) else (np.inf, -np.inf)
    # The clock of a later section may or may not start again at zero. Ends are rounded to seconds.
    spans = [(0.0, stop - start) if first < start - 1 else (start, stop) for start, stop in spans]
    holding = [span for span in spans if last <= span[1] + 1]
    return min(holding, key=lambda span: span[1] - span[0]) if holding else max(spans)


def _duration(text: str) -> float:
    parts = re.findall(r"(\d+(?:[.,]\d+)?) *(ms|[dhms])", text)
    seconds = (float(value.replace(",", ".")) * _SECONDS[unit] for value, unit in parts)
    return float(sum(seconds)) if parts else np.nan


def _electrodes_per_well(settings: dict[str, list[str]], listed: int, names: list[str]) -> int:
    if any(digit > "4" for name in names for digit in name[-2:]):
        return 64
    for plate in [*settings.get("plate type", []), *settings.get("barcode plate type", [])]:
        numbers = [int(number) for number in re.findall(r"\d+", plate)]
        numbers += [count for word, count in _WELL_WORDS.items() if word in plate.lower()]
        if known := [count for count in numbers if count in _ELECTRODES_BY_WELLS]:
            return _ELECTRODES_BY_WELLS[known[0]]
    beyond_48 = any(name[0] > "F" or int(name[1:-3]) > 8 for name in names)
    return _ELECTRODES_BY_WELLS.get(listed, 8 if beyond_48 else 16)


FORMAT = Format(
    name="axion",
    is_text=True,
    sniff=_sniff,
    read=_read,
    holds_spikes=lambda request: bool(_spike_header(open_sheet(request))),
    events=event_table.from_text,
)

"""Spike files of the NEST simulator: .dat with a header (NEST 3) and bare .gdf (NEST 2)."""

import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.errors import ReadError, plural
from .. import folders, limits, naming
from ..found import Found
from ..infer import event_table
from ..infer.clock import ticks_per_second
from ..request import NotSpikesError, Request
from ..text import decoding
from ..text.parsing import is_number
from ..text.sheet import first_names, open_sheet
from ..text.table import Table, open_table
from .base import Contents, Format

_FILE = re.compile(r".*-(\d+)-(\d+)\.(dat|gdf|spikes)", re.IGNORECASE)  # recorder, thread
_POPULATIONS = "population_nodeids.dat"


class _Part(NamedTuple):
    """The spikes of one file. A header states their times to be in ms."""

    senders: np.ndarray
    times: np.ndarray
    has_header: bool


def _recorder(path: Path) -> str | None:
    """The id of the device that wrote a file named as NEST does."""
    match = _FILE.fullmatch(path.name)
    return match[1] if match else None


def _spike_files(folder: Path) -> list[Path]:
    """The spike files of one simulation; none if the folder mixes several."""
    matches = ((_FILE.fullmatch(path.name), path) for path in folders.files_in(folder))
    files = {path: (match[1], match[2]) for match, path in matches if match and _has_spikes(path)}
    return list(files) if max(Counter(files.values()).values(), default=0) == 1 else []


def _has_spikes(path: Path) -> bool:
    """Voltmeters write .dat files too, with further columns or, before NEST 3, no header."""
    if path.suffix.lower() != ".dat":
        return True
    with path.open("rb") as file:
        return bool(
            re.search(rb"sender\s+time_(ms|step\s+time_offset)[ \t]*(\r|\n|$)", file.read(1000))
        )


def _sniff(request: Request) -> bool:
    if request.time_column is not None:
        return False
    sheet, name = open_sheet(request), folders.unpacked_name(request.path)
    names = first_names(sheet)
    if "sender" in names and names & {"time_ms", "time_step"} and sheet.separator in ("\t", " "):
        return True
    bare = all(map(is_number, filter(None, sheet.head[0])))
    return bare and (name.suffix.lower() == ".gdf" or _recorder(name) is not None)


def _files(path: Path) -> list[Path]:
    files = _spike_files(path) if path.is_dir() else []
    return sorted(filter(Path.is_file, [*files, path / _POPULATIONS])) if files else []


def _contents(folder: Path) -> Contents:
    files = folders.files_in(folder)
    return Contents([folder], [p for p in files if not _recorder(p) and p.name != _POPULATIONS])


def _read(request: Request) -> Found:
    path = request.path
    parts = _read_folder(request) if path.is_dir() else [_read_file(path, request)]
    if not path.is_dir():
        _point_to_other_threads(request)
    senders = np.concatenate([part.senders for part in parts])
    times = np.concatenate([part.times for part in parts])
    stated = "ms" if any(part.has_header for part in parts) else None
    listed = path / _POPULATIONS
    ranges = _populations(listed, senders) if listed.is_file() else []
    if not ranges:
        return Found.from_labels(times, senders, stated=stated, usual="ms")
    ids = np.concatenate([np.arange(first, last + 1) for first, last in ranges])
    populations = np.repeat(np.arange(len(ranges)), [last - first + 1 for first, last in ranges])
    codes = np.searchsorted(ids, senders)
    return Found.from_codes(
        ids.tolist(), times, codes, stated=stated, usual="ms", units={"population": populations}
    )


def _read_folder(request: Request) -> list[_Part]:
    parts = []
    for file in _spike_files(request.path):
        try:
            parts.append(_read_file(file, request))
        except ReadError as error:
            raise ReadError(f"In {file.name}: {error}") from None
    if not parts:
        raise ReadError("It has no NEST spike files, or those of several simulations.")
    return parts


def _point_to_other_threads(request: Request) -> None:
    if recorder := _recorder(request.path):
        siblings = [f for f in _spike_files(request.path.parent) if _recorder(f) == recorder]
        if len(siblings) > 1:
            request.warn(
                f"Its recorder wrote {plural(len(siblings), 'file')}, one for each thread. "
                "Give the folder to read them all."
            )


def _read_file(path: Path, request: Request) -> _Part:
    if request.path.is_dir() and not path.stat().st_size:
        return _Part(np.empty(0, np.int64), np.empty(0), has_header=False)
    table = open_table(request.part(path), ("time",))
    in_steps = table.named and "time_step" in table.names
    columns = _columns(table, in_steps)
    values, _ = table.read(columns)
    whole = ~np.logical_or.reduce(np.isnan(values))
    if table.is_cut_off():
        whole[-1] = False
    if damaged := int((~whole[:-1] & np.logical_or.reduce(~np.isnan(values))[:-1]).sum()):
        request.warn(f"Left out {plural(damaged, 'incomplete row')} of {path.name}.")
    elif len(whole) and not whole[-1] and not np.isnan(values[0][-1]):
        request.warn("It ends in mid-line, as if cut off. That 1 row was left out.")
    senders, times, *offsets = (column[whole] for column in values)
    if ((senders % 1 != 0) | (np.abs(senders) > 2**53)).any():
        raise ReadError("Its first column is not neuron ids. Try format='table'.")
    if in_steps:
        times = times * 1e3 / ticks_per_second("samples", request.sample_rate) - offsets[0]
    return _Part(senders.astype(np.int64), times, table.named)


def _columns(table: Table, in_steps: bool) -> list[int]:
    columns = table.filled
    if len(columns) == (3 if in_steps else 2) and (
        not table.named or naming.key(table.names[0]) == "sender"
    ):
        return columns
    raise NotSpikesError(
        "It is not a NEST spike file, which has a sender and a time in each row, and no more."
    )


def _populations(path: Path, senders: np.ndarray) -> list[tuple[int, int]]:
    """The first and last id of each population, if those are in order and hold every sender."""
    bounds = [int(number) for number in re.findall(r"\d{1,15}", decoding.whole(Request(path)))]
    if len(bounds) % 2 or bounds != sorted(bounds):
        return []
    ranges = list(zip(bounds[::2], bounds[1::2], strict=True))
    limits.check_units(sum(last - first + 1 for first, last in ranges))
    held = sum(int(((senders >= first) & (senders <= last)).sum()) for first, last in ranges)
    return ranges if held == len(senders) else []


FORMAT = Format(
    name="nest",
    endings=(".dat", ".gdf", ".spikes"),
    is_text=True,
    sniff=_sniff,
    read=_read,
    files=_files,
    contents=_contents,
    events=event_table.from_text,
)

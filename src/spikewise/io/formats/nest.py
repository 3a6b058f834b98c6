"""Spike files of the NEST simulator: .dat with a header (NEST 3) and bare .gdf (NEST 2)."""

import re
from pathlib import Path

import numpy as np

from ...core.errors import ReadError, plural
from .. import folders, limits, naming
from ..found import Found
from ..infer.clock import ticks_per_second
from ..request import NotSpikesError, Request
from ..text import decoding
from ..text.table import Table, open_table


def read_nest(request: Request) -> Found:
    path = request.path
    files = folders.nest_files(path) if path.is_dir() else [path]
    if not files:
        raise ReadError("It has no NEST spike files, or those of several simulations.")
    parts = []
    for file in files:
        try:
            parts.append(_read_file(file, request))
        except ReadError as error:
            raise ReadError(f"In {file.name}: {error}" if path.is_dir() else error) from None
    senders, times = (np.concatenate([part[k] for part in parts]) for k in (0, 1))
    if not path.is_dir() and (recorder := folders.nest_recorder(path)):
        siblings = [
            f for f in folders.nest_files(path.parent) if folders.nest_recorder(f) == recorder
        ]
        if len(siblings) > 1:
            request.warn(
                f"Its recorder wrote {plural(len(siblings), 'file')}, one for each thread. "
                "Give the folder to read them all."
            )
    stated = "ms" if any(part[2] for part in parts) else None
    listed = path / folders.NEST_POPULATIONS
    ranges = _populations(listed, senders) if listed.is_file() else []
    if not ranges:
        return Found.from_labels(times, senders, stated=stated, usual="ms")
    ids = np.concatenate([np.arange(first, last + 1) for first, last in ranges])
    populations = np.repeat(np.arange(len(ranges)), [last - first + 1 for first, last in ranges])
    codes = np.searchsorted(ids, senders)
    return Found.from_codes(
        ids.tolist(), times, codes, stated=stated, usual="ms", units={"population": populations}
    )


def _read_file(path: Path, request: Request) -> tuple[np.ndarray, np.ndarray, bool]:
    """Senders, times, and whether a header states those to be in ms."""
    if request.path.is_dir() and not path.stat().st_size:
        return np.empty(0, np.int64), np.empty(0), False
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
        raise ReadError("Its first column is not neuron ids. Try --format table (format='table').")
    if in_steps:
        times = times * 1e3 / ticks_per_second("samples", request.sample_rate) - offsets[0]
    return senders.astype(np.int64), times, table.named


def _columns(table: Table, in_steps: bool) -> list[int]:
    columns = table.filled
    if len(columns) == 2 + in_steps and (not table.named or naming.key(table.names[0]) == "sender"):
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

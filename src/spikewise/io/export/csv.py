"""Writing CSV whose text no spreadsheet will run as a formula."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ...core.errors import listing, plural, warn
from ...core.spikes import Spikes
from ..text.parsing import FORMULA

_ROWS_AT_ONCE = 100_000
_NOTICEABLE = 0.05  # a change of the duration, and so of every rate
# With semicolons and tabs too, where some spreadsheets would start a new cell.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """A table as UTF-8 CSV, without its index.

    Text that begins like a formula gets an apostrophe before it, which the readers take off again.
    """
    out = io.BytesIO()
    out.write(f"{','.join(map(_cell, frame.columns))}\n".encode())
    # Arrow formats numbers ten times as fast as pandas, but its own writer would quote all text.
    for first in range(0, len(frame), _ROWS_AT_ONCE):
        columns = [_cells(column) for _, column in frame.iloc[first:][:_ROWS_AT_ONCE].items()]
        rows = pc.binary_join_element_wise(*columns, ",", null_handling="replace")
        text = pc.binary_join(pa.ListArray.from_arrays([0, len(rows)], rows), "\n")[0]
        out.write(text.as_buffer())
        out.write(b"\n")
    return out.getvalue()


def escaped(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and FORMULA.match(cell) else cell


def _cell(value: Any) -> str:
    text = str(escaped(value)).encode(errors="replace").decode()
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _cells(column: pd.Series) -> pa.Array:
    if column.dtype.kind in "iuf":
        return pa.array(column, from_pandas=True).cast(pa.string())
    try:
        codes, values = pd.factorize(column)
    except TypeError:  # cells that are lists
        codes, values = pd.factorize(column.map(str, na_action="ignore"))
    return pa.array(map(_cell, values), pa.string()).take(pa.array(codes, mask=codes < 0))


def write_spike_csv(spikes: Spikes, path: Path) -> None:
    """A row for each spike, `unit` and `time`, in time order and with every digit."""
    frame, ids = spikes.to_frame(), spikes.ids
    if lost := _losses(spikes):
        warn(f"CSV has no place for {', '.join(lost)}. Parquet and NWB keep everything.")
    if pd.api.types.is_integer_dtype(ids):
        units = pa.array(frame["unit"].to_numpy(np.int64))
    else:
        names = pa.array([escaped(unit) if isinstance(unit, str) else str(unit) for unit in ids])
        units = names.take(ids.get_indexer(frame["unit"]))
    with pa.output_stream(
        str(path), compression="gzip" if path.suffix.lower() == ".gz" else None
    ) as file:
        file.write(b"unit,time\n")
        table = pa.table({"unit": units, "time": frame["time"].to_numpy()})
        pyarrow.csv.write_csv(table, file, pyarrow.csv.WriteOptions(include_header=False))


def _losses(spikes: Spikes) -> list[str]:
    """What of a recording will be missed when its CSV is read."""
    times, silent = spikes._store.times, int((spikes._store.unit_counts == 0).sum())
    lost = [plural(silent, "silent unit")] if silent else []
    if spikes._own_time().differs:
        lost.append("each unit's own observed time, so that the rest will pass for silence")
    elif len(spikes.observed) > 1:
        lost.append(f"{plural(len(spikes.observed) - 1, 'gap')}, which will pass for silence")
    elif (
        len(times)
        and abs(times.max() - min(times.min(), 0) - spikes.duration) > _NOTICEABLE * spikes.duration
    ):
        lost.append(f"the observed time ({spikes.duration:.6g} s), without which rates will differ")
    if spikes.events:
        lost.append(plural(len(spikes.events), "event table"))
    if len(spikes.units.columns):
        lost.append(f"the units' attributes ({listing(spikes.units.columns, 4)})")
    return lost

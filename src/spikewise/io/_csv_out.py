"""Writing CSV whose text no spreadsheet will run as a formula."""

import io
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from ..core.errors import plural, warn
from ..core.spikes import Spikes
from ._cells import FORMULA


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """A table as UTF-8 CSV, without its index.

    Text that begins like a formula gets an apostrophe before it, which the readers take off again.
    """
    safe = frame.copy(deep=False)
    for k, kind in enumerate(frame.dtypes):
        if kind.kind not in "biufcmM":
            safe.isetitem(k, pd.array([escaped(cell) for cell in frame.iloc[:, k]], dtype=object))
    safe.columns = pd.Index([escaped(name) for name in frame.columns], dtype=object)
    line_end, out = "\r\n" if _has_return(safe) else "\n", io.BytesIO()
    safe.to_csv(out, index=False, lineterminator=line_end, errors="replace")
    return out.getvalue()


def escaped(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and FORMULA.match(cell) else cell


def _has_return(frame: pd.DataFrame) -> bool:
    """The csv module quotes a carriage return only if line ends have one."""
    cells = [*frame.columns, *frame.select_dtypes(exclude=["number", "bool"]).to_numpy().ravel()]
    return any(isinstance(cell, str) and "\r" in cell for cell in cells)


def write_spike_csv(spikes: Spikes, path: Path) -> None:
    """A row for each spike, `unit` and `time`, in time order and with every digit."""
    frame, ids = spikes.to_frame(), spikes.ids
    if silent := len(ids) - frame["unit"].nunique():
        warn(f"CSV has no place for {plural(silent, 'silent unit')}. Parquet and NWB keep them.")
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

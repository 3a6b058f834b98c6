"""`read_events`: tables of stimuli and trials, and the check that they fit the spikes."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from ..core import checks, tables
from ..core.errors import ReadError, SpikewiseError, listing, plural
from ..core.spikes import Spikes
from . import naming
from .arrays.variables import load_variables
from .discover import detect
from .infer.clock import convert_columns
from .request import FilePath, NotSpikesError, Request, flag, reading
from .text import parsing
from .text.table import Table, open_table

_KEYS = (*naming.TIME, "onset", "onsets", "start", "starttime", "stimonset", "eventtime")
_LATER = {
    "offset",
    "offsets",
    "stop",
    "stops",
    "end",
    "ends",
    "off",
    "duration",
    "durations",
    "latency",
}
_TEXT_FORMATS = ("table", "axion", "mcs-multiwell", "nest", "sonata-csv")


def read_events(
    path: FilePath,
    *,
    table: str | None = None,
    time_unit: str | None = None,
    on: str | None = None,
    sample_rate: float | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read a table of events, such as stimuli or trials, with its times in seconds.

    Parameters
    ----------
    path
        A table (text, Excel or Parquet), MATLAB or NumPy vectors, or a file that has event tables
        in it: NWB, Multi Channel Systems HDF5, a tad Raster, or Spikewise's Parquet.
    table
        Which table or sheet, where the file has several.
    time_unit
        `"s"`, `"ms"`, `"us"` or `"samples"`. It applies to `on` and to each column named as a time
        (onset, offset, start, stop, time, duration...). A unit in a column's name wins over it.
    on
        The column of event times, where its name does not show that.
    sample_rate
        In Hz, for times in samples.
    encoding, decimal
        As for `read`.

    Returns
    -------
    DataFrame
        With the file's column names; a lone column without a header is named `time`.
        `.attrs["time_column"]` names the event times, if `on` is given or there is no doubt.

    Examples
    --------
    >>> import tempfile, pathlib, spikewise as sw
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "gratings.csv")
    ...     _ = path.write_text("StimOnset,Dir\\n1500,90\\n4250,180\\n")
    ...     events = sw.read_events(path, time_unit="ms")
    >>> events.to_dict("list"), events.attrs["time_column"]
    ({'StimOnset': [1.5, 4.25], 'Dir': [90, 180]}, 'StimOnset')
    """
    with reading(
        path,
        table=table,
        time_unit=time_unit,
        time_column=on,
        sample_rate=sample_rate,
        encoding=encoding,
        decimal=decimal,
    ) as request:
        frame, stated, source = _load(request)
        if frame.empty:
            raise ReadError("It has no events.")
        column = _time_column(frame, request)
        _check_times(frame, column, source, request)
        unit = stated or request.time_unit
        if unit is None and column is not None and (note := naming.parse(str(column)).note):
            raise ReadError(
                f"Its times are in {note!r}. Give the unit, as in {flag('time_unit', 'ms')}."
            )
        if (
            unit not in (None, "s")
            and column is None
            and not any(map(naming.is_event_time, map(str, frame)))
        ):
            raise ReadError(
                f"No column is named as a time ({listing(frame.columns)}), so there is none to "
                "convert. Say which it is, with --on (on=)."
            )
        if stated != "exact":
            convert_columns(frame, unit, request.sample_rate, column)
        frame.attrs["units"] = "s"
        if column is not None:
            frame.attrs["time_column"] = column
        return frame


def _load(request: Request) -> tuple[pd.DataFrame, str | None, Table | None]:
    """The table, the unit that the file states for all of it, and its cells if it is text."""
    if request.path.is_dir():
        raise ReadError("It is a folder. Give the file of events.")
    format = detect(request)
    if format in _TEXT_FORMATS:
        return _from_cells(open_table(request, _KEYS))
    if format in ("mat", "npz", "hdf5"):
        return _from_variables(request, format), None, None
    stated = None
    if format == "nwb":
        from .formats.nwb import nwb_events

        found, own = nwb_events(request)
        stated = "exact" if own else None
    elif format == "mcs-hdf5":
        from .formats.mcs_hdf5 import mcs_events

        found, stated = mcs_events(request), "us"
    elif format in ("tad", "tad-json"):
        from .formats.tad import read_tad, read_tad_json

        found = (read_tad if format == "tad" else read_tad_json)(request.part(request.path)).events
    elif format == "parquet":
        from .formats.parquet import parquet_events, parquet_table

        if (saved := parquet_events(request)) is None:
            return _from_cells(parquet_table(request))
        found, stated = saved, "exact"
    else:
        raise NotSpikesError(f"It holds spikes ({format}), and no table of events.")
    name = (
        "trials"
        if request.table is None and "trials" in found
        else request.choose(found, "event table")
    )
    return found[name], stated, None


def _from_cells(table: Table) -> tuple[pd.DataFrame, str | None, Table]:
    if len(table.filled) == 1 and not table.named:
        table.names[table.filled[0]] = "time"
    frame = table.frame()
    if not table.named and len(frame) == 1 and len(frame.select_dtypes("number").columns) > 2:
        frame = pd.DataFrame({"time": frame.iloc[0].to_numpy()})  # all the times on one line
    return frame, naming.unit_in_title(table.title), table


def _from_variables(request: Request, format: str) -> pd.DataFrame:
    """The vectors of a file, or those that are as long as the one named."""
    variables = load_variables(request, format)
    vectors = {
        n: np.array(v) for n, v in variables.items() if isinstance(v, np.ndarray) and v.ndim == 1
    }
    if len({len(vector) for vector in vectors.values()}) != 1:
        request.table = request.table or request.time_column
        length = len(vectors[request.choose(vectors, "vector")])
        vectors = {name: vector for name, vector in vectors.items() if len(vector) == length}
    if len(vectors) == 1 and request.path.suffix.lower() == ".npy":
        return pd.DataFrame({"time": vectors.popitem()[1]})
    return pd.DataFrame(vectors)


def _time_column(frame: pd.DataFrame, request: Request) -> Hashable | None:
    names = [str(name) for name in frame.columns]
    if request.time_column is not None:
        return frame.columns[naming.position(names, request.time_column)]
    timely = [name for name in names if naming.is_event_time(name) and naming.key(name) != "event"]
    starting = [name for name in timely if not _LATER & set(naming.parse(name).words)]
    usual = [starting[k] for k in naming.find(starting, ("time", "onset", "starttime", "start"))]
    onsets = [name for name in starting if "onset" in naming.key(name)]
    for candidates in (usual[:1], starting, onsets):
        if len(candidates) == 1:
            return frame.columns[names.index(candidates[0])]
    try:
        column = None if timely else tables.time_column(frame)
    except SpikewiseError:
        return None
    # The only column of numbers may be a label, in a table whose times are missing or unreadable.
    named = naming.key(str(column)) == "event" or (len(names) == 1 and str(column) == "time")
    return column if column is not None and (named or frame[column].is_unique) else None


def _check_times(
    frame: pd.DataFrame, column: Hashable, source: Table | None, request: Request
) -> None:
    if column is None:
        return
    values = frame[column]
    if not pd.api.types.is_numeric_dtype(values) or pd.api.types.is_bool_dtype(values):
        cells = [str(cell) for cell in values.dropna()]
        odd = next(
            (c for c in cells if not parsing.is_number(c) and not parsing.is_missing(c)), None
        )
        if source is not None and column in source.names:
            raise source.not_a_number(source.names.index(column), odd or cells[0])
        raise ReadError(f"Its column {column!r} is not numbers. Name the times with --on (on=).")
    if missing := int((~np.isfinite(values.to_numpy(np.float64, na_value=np.nan))).sum()):
        request.warn(f"Its column {column!r} has no time in {plural(missing, 'row')}.")


def check_overlap(spikes: Spikes, times: Any) -> None:
    """Refuse events, in seconds, that can hardly be on the clock of the spikes."""
    events = checks.times(times, "Event times")
    events = events[np.isfinite(events)]
    name = spikes.meta.get("source", "The recording")
    if not len(events):
        raise ReadError(
            f"{name}: None of the events has a time. Choose their column with --on (on=)."
        )
    first, last = events.min(), events.max()
    inside = int(((events >= spikes.start) & (events <= spikes.stop)).sum())
    if 5 * inside <= len(events):
        fault = f"The recording holds {inside:,} of {plural(len(events), 'event')}"
    elif len(events) > 2 and first < last and max(-first, last) <= spikes.stop / 1000:
        fault = f"All {len(events):,} events lie in the first thousandth of the recording"
    else:
        return
    raise ReadError(
        f"{name}: {fault}: they run from {first:.6g} to {last:.6g} s, and it from "
        f"{spikes.start:.6g} to {spikes.stop:.6g} s. Check the time units of both: give "
        f"{flag('time_unit', 'ms')}, or --events-time-unit if the events have another, or "
        "put it in their header, as in 'onset (ms)'."
    )

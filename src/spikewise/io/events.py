"""`read_events`: tables of stimuli and trials, and the check that they fit the spikes."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from ..core import checks
from ..core.errors import ReadError, listing, plural
from ..core.spikes import Spikes
from . import naming
from .detect import file_format
from .infer import event_table, labels, thresholds
from .infer.clock import convert_columns
from .infer.event_table import FoundEvents
from .request import FilePath, NotSpikesError, Request, argument, reading
from .text import parsing
from .text.table import Table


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
        found = _find(request)
        frame = found.frame
        if frame.empty:
            raise ReadError("It has no events.")
        if found.cells is None and not found.exact:
            labels.type_events(frame, request)
        column = event_table.time_column(frame, request)
        _check_times(frame, column, found.cells, request)
        if not found.exact:
            _to_seconds(frame, column, found.stated or request.time_unit, request)
        frame.attrs["units"] = "s"
        if column is not None:
            frame.attrs["time_column"] = column
        return frame


def _find(request: Request) -> FoundEvents:
    if request.path.is_dir():
        raise ReadError("It is a folder. Give the file of events.")
    format = file_format(request)
    if format.events is None:
        raise NotSpikesError(f"It holds spikes ({format.name}), and no table of events.")
    return format.events(request)


def _to_seconds(frame: pd.DataFrame, column: Hashable, unit: str | None, request: Request) -> None:
    if unit is None and column is not None and (note := naming.parse(str(column)).note):
        raise ReadError(
            f"Its times are in {note!r}. Give the unit, as in {argument('time_unit', 'ms')}."
        )
    has_times = column is not None or any(map(naming.is_event_time, map(str, frame)))
    if unit not in (None, "s") and not has_times:
        raise ReadError(
            f"No column is named as a time ({listing(frame.columns)}), so there is none to "
            "convert. Say which it is, with on=."
        )
    convert_columns(frame, unit, request.sample_rate, column)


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
        raise ReadError(f"Its column {column!r} is not numbers. Name the times with on=.")
    if missing := int((~np.isfinite(values.to_numpy(np.float64, na_value=np.nan))).sum()):
        request.warn(f"Its column {column!r} has no time in {plural(missing, 'row')}.")


def check_overlap(spikes: Spikes, times: Any) -> None:
    """Refuse events, in seconds, that can hardly be on the clock of the spikes."""
    events = checks.times(times, "Event times")
    events = events[np.isfinite(events)]
    name = spikes.meta.get("source", "The recording")
    if not len(events):
        raise ReadError(f"{name}: None of the events has a time. Choose their column with on=.")
    first, last = events.min(), events.max()
    inside = int(((events >= spikes.start) & (events <= spikes.stop)).sum())
    if inside / len(events) <= thresholds.FEWEST_EVENTS_INSIDE:
        fault = f"The recording holds {inside:,} of {plural(len(events), 'event')}"
    elif (
        len(events) > 2
        and first < last
        and max(-first, last) <= spikes.stop / thresholds.UNIT_MISTAKE
    ):
        fault = f"All {len(events):,} events lie in the first thousandth of the recording"
    else:
        return
    raise ReadError(
        f"{name}: {fault}: they run from {first:.6g} to {last:.6g} s, and it from "
        f"{spikes.start:.6g} to {spikes.stop:.6g} s. Check the time units of both: give "
        "time_unit='ms' where the one that is not in seconds is read, or put the events' unit in "
        "their header, as in 'onset (ms)'."
    )

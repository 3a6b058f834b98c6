"""Ragged xarray arrays, as aind-ephys-utils makes them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ...core import checks
from ...core.errors import SpikewiseError
from ...core.observed import intervals
from ...core.spikes import Spikes
from ...core.trials import Trials
from ..assemble import put_in_seconds, spikes_of
from ..found import Found
from ..infer import labels
from ..request import Request, adapting


def from_xarray(
    array: Any,
    *,
    window: checks.Window | None = None,
    time_unit: str | None = None,
    start: float | None = None,
    stop: float | None = None,
    observed: str | None = None,
) -> Spikes | Trials:
    """Trials from a ragged xarray `DataArray`, with an array of spike times in each cell.

    Parameters
    ----------
    array
        With the dimensions `unit` and `trial`, in either order, and times relative to each trial;
        or with `unit` alone, which gives `Spikes`. Coordinates along either become attributes.
        The attributes `ephys.time_unit` and `ephys.valid_intervals` of aind-ephys-utils are used.
    window
        The (start, stop) of every trial in seconds. By default the valid interval, or else the
        span of the times.
    time_unit, start, stop, observed
        As for `sw.read`, whose checks of the clock and the span apply here too. Trials take
        only `time_unit`.

    Examples
    --------
    >>> import numpy as np, xarray as xr, spikewise as sw
    >>> cells = np.array([[np.array([0.1, 0.2]), np.array([0.3])]], dtype=object)
    >>> sw.io.from_xarray(xr.DataArray(cells, dims=("unit", "trial")), window=(0, 0.5))
    Trials(2 trials, 1 unit, 3 spikes, 0 to 0.5 s)
    """
    dims = set(getattr(array, "dims", ()))
    if dims not in ({"unit"}, {"unit", "trial"}) or getattr(array, "dtype", None) != np.dtype(
        object
    ):
        raise SpikewiseError(
            "from_xarray takes a DataArray of dtype object, with the dimensions unit and trial and "
            "an array of spike times in each cell."
        )
    array = array.transpose("unit", ...)
    if (start, stop, observed) != (None, None, None) and (window is not None or "trial" in dims):
        raise SpikewiseError("start, stop and observed go neither with trials nor with window.")
    if window is not None:
        start, stop = window = checks.window(window)
    found, units = _found(array), _coordinates(array, "unit")
    with adapting(
        "from_xarray", time_unit=time_unit, start=start, stop=stop, observed=observed
    ) as request:
        if "trial" in dims:
            return _trials(found, units, _coordinates(array, "trial"), window, request)
        found.ids = units.index.tolist()
        found.units = {name: column.array for name, column in units.items()}
        return spikes_of(found, request)


def _found(array: Any) -> Found:
    """With a train for each cell."""
    cells = [checks.times(() if c is None else c, "Spike times") for c in array.values.ravel()]
    found = Found.from_trains(range(len(cells)), cells)
    if (unit := array.attrs.get("ephys.time_unit")) is not None:
        found.stated = checks.choice(unit, "time unit", ("s", "ms", "us"))
    stated = np.reshape(array.attrs.get("ephys.valid_intervals", ()), (-1, 2))
    valid = intervals.union(intervals.checked(stated, "ephys.valid_intervals"), 0.0)
    if len(valid):
        first, last = float(valid[0, 0]), float(valid[-1, 1])
        found.start = first if np.isfinite(first) else None
        found.stop = last if np.isfinite(last) else None
        found.observed = valid if len(valid) > 1 else None
    return found


def _trials(
    found: Found,
    units: pd.DataFrame,
    trials: pd.DataFrame,
    window: checks.Window | None,
    request: Request,
) -> Trials:
    put_in_seconds(found, request)
    labels.type_events(trials, request)
    if window is None and found.start is not None and found.stop is not None:
        window = found.start, found.stop
    if found.observed is not None and window is not None:
        starts, stops = np.transpose([window])
        if not intervals.hold(np.asarray(found.observed), starts, stops, 0.0).all():
            request.warn(
                "Trials cannot hold the gaps between its valid intervals, which will pass for "
                "silence. Keep to one of those intervals, with trials.between(start, stop)."
            )
    owners = np.repeat(np.arange(len(found.ids)), np.diff(found.offsets))
    return Trials.from_labels(
        found.times,
        units.index[owners // len(trials)],
        trials.index[owners % len(trials)],
        window=window,
        table=trials,
        units=units,
    )


def _coordinates(array: Any, dim: str) -> pd.DataFrame:
    columns = {n: c.values for n, c in array.coords.items() if c.dims == (dim,) and n != dim}
    return pd.DataFrame(columns, index=pd.Index(array[dim].values.tolist(), name=dim))

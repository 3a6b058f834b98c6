"""The highest cross-correlation of binned trains, and its lag."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..core import checks
from ..core.arguments.quantities import in_seconds
from ..core.container import store_of
from ..core.edges import Bins, bin_count, inclusive
from ..core.jit import kernel, pick
from ..core.memory import ensure_fits
from ..core.progress import Progress
from ..core.spikes import Spikes
from ..core.store import Store
from ..core.stream import stream_of
from ..core.threads import map_chunks
from ..core.trials import Trials
from .keys import bin_keys
from .pairs import in_common_time, pair_coords

_COST_OF_A_REVISIT = 3  # of one pair of spikes, in cells of the histogram that are read in order


class _BinnedStream(NamedTuple):
    """The merged spikes of all units, in bins."""

    keys: np.ndarray  # each spike's bin
    cells: np.ndarray  # that plus the start of its unit's row in the histogram
    units: np.ndarray


@in_seconds("bin_size", "max_lag")
def peak_correlation(
    data: Spikes | Trials,
    bin_size: float = 0.001,
    *,
    max_lag: float = 0.35,
    progress: Progress = None,
) -> xr.Dataset:
    """For each pair of units, the highest cross-correlation of their binned trains.

    With counts a and b, it is the most that sum a[t] b[t + lag] reaches, over the root of
    sum a^2 times sum b^2. No mean is taken off, so the score runs from 0 to 1 and rises with the
    rates. Each trial, or each observed interval, is binned from its own start.

    Parameters
    ----------
    bin_size
        Seconds.
    max_lag
        Lags of whole bins up to this many seconds are tried, in both directions.
    progress
        Whether to show a bar, or a function to call with (done, total).

    Returns
    -------
    Dataset
        By `(source, target)`: `score`, and its `lag` in seconds, positive where the target fires
        after the source. Ties go to the lag nearest zero; between a lag and its opposite, the unit
        that is listed first leads. Both are NaN for a silent unit and across wells.

    Examples
    --------
    >>> import spikewise as sw
    >>> spikes = sw.Spikes({"a": [0.1, 0.5], "b": [0.12, 0.52]}, stop=1)
    >>> pair = sw.synchrony.peak_correlation(spikes).sel(source="a", target="b")
    >>> float(pair.score), float(pair.lag)
    (1.0, 0.02)
    """
    attrs = checked_lags(store_of(data), bin_size, max_lag)

    def measure(store: Store, bar: Progress) -> list[np.ndarray]:
        return [pooled for (pooled,) in peaks(store, **attrs, pooled=True, progress=bar)]

    score, lag = in_common_time(data, measure, progress, count=2)
    dims = ("source", "target")
    variables = {"score": (dims, score), "lag": (dims, lag, {"units": "s"})}
    return xr.Dataset(variables, pair_coords(data), attrs)


def checked_lags(store: Store, bin_size: float, max_lag: float) -> dict[str, Any]:
    """The two arguments, checked."""
    size = Bins(*store.span, bin_size, store.tol).size
    return {"bin_size": size, "max_lag": checks.non_negative(max_lag, "max_lag")}


def peaks(
    store: Store, bin_size: float, max_lag: float, pooled: bool, progress: Progress = False
) -> tuple[np.ndarray, np.ndarray]:
    """Score and lag by (segment, unit, unit), with one segment in all if they are pooled."""
    n, depth = store.n_units, 1 if pooled else store.n_segments
    n_bins = bin_count(store.stops - store.starts, bin_size, store.tol)
    n_lags = min(int(inclusive(max_lag, store.tol) / bin_size) + 1, int(n_bins.max()))
    ensure_fits((n, n_lags), np.int64, "One unit's lags", "Lower max_lag or raise bin_size.")
    stream = stream_of(store)
    keys = bin_keys(store, stream.times, stream.offsets, bin_size, n_bins, n_lags)
    own = bin_keys(store, store.times, store.offsets, bin_size, n_bins, n_lags)
    targets = _BinnedStream(keys, keys + stream.units * np.int64(n_lags), stream.units)
    bounds = np.array(store.unit_offsets if pooled else store.offsets)
    best = np.empty((n * depth, n), np.int64)

    def run(first: int, last: int) -> None:
        histogram = np.zeros(n * n_lags, np.int64)
        _best_forward(targets, own, bounds, histogram, best, first, last)

    work = np.diff(bounds) * (20 + n_lags * len(keys) / n_bins.sum()) + n
    map_chunks(run, work, progress=progress, label="Correlating trains")

    # A pair's negative lags are the forward lags of its mirror.
    forward = best.reshape(n, depth, n).transpose(1, 0, 2)
    backward = forward.transpose(0, 2, 1)
    listed_first = np.tri(n, dtype=np.int64).T  # 1 for the unit that wins a tie
    leads = forward + listed_first > backward
    height, nearness = np.divmod(np.maximum(forward, backward), n_lags)
    squares = height.diagonal(axis1=1, axis2=2)
    squares = np.where(squares > 0, squares, np.nan)
    score = height / np.sqrt(squares[:, :, None] * squares[:, None, :])
    steps = np.where(leads, 1, -1) * (n_lags - 1 - nearness)
    return score, np.where(np.isnan(score), np.nan, np.round(steps * bin_size, 12))


@kernel
def _best_forward(
    targets: _BinnedStream,
    own: np.ndarray,
    bounds: np.ndarray,
    histogram: np.ndarray,
    best: np.ndarray,
    first: int,
    last: int,
) -> None:
    """For each run of one unit's spikes and each target, the peak over the lags from 0 on.

    `own` holds the bins of the units' spikes, and `bounds` cuts it into runs. Each spike adds the
    targets in the next `n_lags` bins to a histogram by (target, lag), which is zeroed again as
    its peaks are read. A peak is one number, height * n_lags + (n_lags - 1 - lag), so that the
    larger is the higher or, at the same height, the nearer to zero.
    """
    keys, cells, units = targets
    n_units = best.shape[1]
    for run in range(first, last):
        n_lags, row = len(histogram) // n_units, best[run]
        for target in range(n_units):
            row[target] = n_lags - 1
        visited = 0
        for i in range(bounds[run], bounds[run + 1]):
            key = own[i]
            low, high = _first_from(keys, key), _first_from(keys, key + n_lags)
            for j in range(low, high):
                histogram[np.uint64(cells[np.uint64(j)] - key)] += 1
            visited += high - low
        if _COST_OF_A_REVISIT * visited > len(histogram):
            for target in range(n_units):
                top = row[target]
                for lag in range(n_lags):
                    cell = np.uint64(target * n_lags + lag)
                    top = max(top, (histogram[cell] + 1) * n_lags - 1 - lag)
                    histogram[cell] = 0
                row[target] = top
            continue
        # Few cells were touched, so it is quicker to walk to them again than to read them all.
        for i in range(bounds[run], bounds[run + 1]):
            key = own[i]
            for j in range(_first_from(keys, key), _first_from(keys, key + n_lags)):
                cell, unit = np.uint64(cells[np.uint64(j)] - key), np.uint64(units[np.uint64(j)])
                peak = (histogram[cell] + 1) * n_lags - 1 - (keys[np.uint64(j)] - key)
                row[unit] = max(row[unit], peak)
                histogram[cell] = 0


@kernel
def _first_from(keys: np.ndarray, key: int) -> int:
    """The position of the first of the sorted keys at or above `key`, by binary search."""
    low, length = 0, len(keys)
    while length > 1:
        half = length >> 1
        low += pick(keys[np.uint64(low + half - 1)] < key, half, 0)
        length -= half
    return low + int(keys[low] < key)

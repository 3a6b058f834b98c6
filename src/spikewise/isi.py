"""Inter-spike intervals. None spans two trials or a gap in the recording."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from .core import binning, checks
from .core.arguments.quantities import in_seconds
from .core.container import Container, store_of, unit_coord
from .core.edges import NANOSECOND, at_most, before, exclusive, time_coords
from .core.errors import SpikewiseError, plural, warn
from .core.memory import ensure_fits
from .core.observed.parts import common_part, unbroken
from .core.spikes import Spikes
from .core.store import Store
from .core.stream import stream_of
from .core.threads import imap
from .core.trials import Trials

__all__ = [
    "grand_mean_frequency",
    "histogram",
    "intervals",
    "pooled_intervals",
    "pooled_rate",
    "stats",
]

_STATS = ["mean", "median", "cv", "cv2", "lv", "mean_frequency", "refractory_fraction"]


def intervals(data: Spikes | Trials) -> pd.DataFrame:
    """A row per interval: `unit`, `time` (of the later spike), `isi`, and `rate` = 1 / isi.

    `rate` is NaN between duplicate spikes. Trials add a `trial` column.

    Examples
    --------
    >>> intervals(Spikes({"a": [1.0, 1.5, 3.5]}))
      unit  time  isi  rate
    0    a   1.5  0.5   2.0
    1    a   3.5  2.0   0.5
    """
    store = unbroken(data)
    later, isis = _within(store.times, store.offsets)
    runs = np.repeat(np.arange(store.counts.size), np.maximum(store.counts.ravel() - 1, 0))
    table = pd.DataFrame(
        {
            "unit": data.ids.take(runs // store.n_segments),
            "time": store.times[1:][later],
            "isi": isis,
            "rate": 1 / np.where(at_most(isis, 0, store.tol), np.nan, isis),
        }
    )
    if isinstance(data, Trials):
        table["trial"] = runs % store.n_segments
    table.attrs["units"] = {"time": "s", "isi": "s", "rate": "Hz"}
    return table


def pooled_intervals(data: Spikes | Trials) -> np.ndarray:
    """The intervals of the pooled train, in which all units' spikes are merged.

    For every unit's own intervals in one array, take `intervals(data)["isi"]`.

    Examples
    --------
    >>> pooled_intervals(Spikes([[1.0, 4.0], [2.0]]))
    array([1., 2.])
    """
    stream = stream_of(common_part(data, "The pooled train").store)
    _, isis = _within(stream.times, stream.offsets)
    return isis


def histogram(
    data: Spikes | Trials | ArrayLike,
    *,
    bins: int | ArrayLike = 50,
    log: bool = False,
    density: bool = False,
    pooled: bool = False,
) -> xr.DataArray:
    """Histogram of intervals by `(unit, isi)`, or by `isi` alone if pooled or given an array.

    `isi` is each bin's centre in seconds, with the coordinates `left` and `right`. Bins are
    half-open, but the last one includes its right edge.

    Parameters
    ----------
    data
        Spikes, trials, or an array of intervals in seconds.
    bins
        How many bins to spread from the shortest to the longest interval, or edges in seconds.
    log
        Space the bins evenly in log10 ISI. Zero intervals have no logarithm, and are left out
        with a warning.
    density
        Scale each histogram to an area of 1, over seconds or, with `log`, over decades.
    pooled
        Count the intervals of the pooled train, as from `pooled_intervals`.

    Examples
    --------
    >>> histogram(Spikes([[0.0, 0.1, 0.2, 0.5]]), bins=[0, 0.2, 0.4]).values
    array([[2, 1]])
    """
    axes = {}
    tol = store_of(data).tol if isinstance(data, Container) else NANOSECOND
    if not isinstance(data, Spikes | Trials):
        rows = [checks.intervals(data)]
    elif pooled:
        rows = [pooled_intervals(data)]
    else:
        rows = [isis for _, isis in _by_unit(unbroken(data))]
        axes["unit"] = unit_coord(data)
    if log and (zeros := sum(int(at_most(row, 0, tol).sum()) for row in rows)):
        warn(f"Left {plural(zeros, 'zero interval')} out of the logarithmic histogram.")
        rows = [row[~at_most(row, 0, tol)] for row in rows]
    edges = _histogram_edges(rows, bins, log, tol)
    bounds = np.append(exclusive(edges[:-1], tol), edges[-1] + tol)
    values = np.array([np.histogram(row, bounds)[0] for row in rows]).reshape(-1, len(edges) - 1)
    if density:
        totals = values.sum(axis=1, keepdims=True)
        values = (
            values / np.where(totals, totals, np.nan) / np.diff(np.log10(edges) if log else edges)
        )
    left, right = edges[:-1], edges[1:]
    centres = np.sqrt(left * right) if log else (left + right) / 2
    coords = {
        "isi": ("isi", centres, {"units": "s"}),
        "left": ("isi", left),
        "right": ("isi", right),
    }
    units = ("1/decade" if log else "1/s") if density else "intervals"
    return xr.DataArray(
        values if axes else values[0],
        axes | coords,
        [*axes, "isi"],
        "density" if density else "count",
        {"units": units, "log": int(log)},
    )


@in_seconds("refractory")
def stats(data: Spikes | Trials, *, refractory: float = 0.0015) -> pd.DataFrame:
    """Interval statistics of each unit, NaN where it has too few intervals.

    Parameters
    ----------
    refractory
        Intervals shorter than this many seconds count towards `refractory_fraction`.

    Returns
    -------
    DataFrame
        `mean`, `median`; `cv` = SD (ddof 0) / mean; over neighbouring intervals a and b, `cv2` =
        mean of 2 |a - b| / (a + b) (Holt et al. 1996) and `lv` = mean of 3 (a - b)^2 / (a + b)^2
        (Shinomoto et al. 2003); `mean_frequency` = mean of 1 / isi; `refractory_fraction`; and
        `n_duplicates`, the zero intervals, which are left out of 1 / isi.

    Examples
    --------
    >>> stats(Spikes([[0.0, 1.0, 4.0]])).loc[0, ["mean", "cv", "cv2", "lv"]].tolist()
    [2.0, 0.5, 1.0, 0.75]
    """
    store = unbroken(data)
    checks.non_negative(refractory, "refractory")

    def describe(unit: tuple[np.ndarray, np.ndarray]) -> list[float]:
        later, isis = unit
        neighbours = np.diff(np.flatnonzero(later)) == 1
        sums = isis[1:] + isis[:-1]
        usable = neighbours & ~at_most(sums, 0, store.tol)
        contrast = np.abs(np.diff(isis))[usable] / sums[usable]
        apart = isis[~at_most(isis, 0, store.tol)]
        return [
            _mean(isis),
            float(np.median(isis)) if len(isis) else np.nan,
            isis.std() / isis.mean() if len(isis) > 1 and len(apart) else np.nan,
            2 * _mean(contrast),
            3 * _mean(contrast**2),
            _mean(1 / apart),
            _mean(before(isis, refractory, store.tol)),
            len(isis) - len(apart),
        ]

    rows = list(imap(describe, _by_unit(store)))
    table = pd.DataFrame(rows, data.ids, [*_STATS, "n_duplicates"], dtype=np.float64)
    table.attrs["refractory"] = refractory
    table.attrs["units"] = {"mean": "s", "median": "s", "mean_frequency": "Hz"}
    return table.astype({"n_duplicates": np.int64})


def grand_mean_frequency(data: Spikes | Trials) -> float:
    """The mean, over the units that have one, of each unit's mean of 1 / isi, in Hz.

    Examples
    --------
    >>> grand_mean_frequency(Spikes([[0.0, 0.5], [0.0, 0.25], []]))
    3.0
    """
    return float(stats(data)["mean_frequency"].mean())


@in_seconds("bin_size")
def pooled_rate(data: Spikes | Trials, bin_size: float = 0.01) -> xr.Dataset:
    """Over `time`: `rate`, the mean of 1 / isi of all units' intervals that end in the bin.

    Bins are `bin_size` seconds wide.
    `n` counts those intervals, and `rate` is NaN where there are none. Zero intervals are left
    out. Trials are pooled in relative time.

    Examples
    --------
    >>> pooled_rate(Spikes([[0.25, 0.75], [0.5, 0.75]], stop=1), 0.5)["rate"].values
    array([nan,  3.])
    """
    store = common_part(data, "The pooled rate").store
    bins = binning.time_bins(data, bin_size)
    ensure_fits((5, bins.count), np.float64, "The pooled rate", "Use a larger bin_size.")
    later, isis = _within(store.times, store.offsets)
    apart = ~at_most(isis, 0, store.tol)
    index = bins.index(store.times[1:][later][apart])
    n = np.bincount(index, minlength=bins.count)
    rate = np.bincount(index, 1 / isis[apart], bins.count) / np.where(n, n, np.nan)
    return xr.Dataset(
        {"rate": ("time", rate, {"units": "Hz"}), "n": ("time", n)},
        time_coords(bins.edges),
        {"bin_size": bins.size},
    )


def _within(times: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which of `times[1:]` follow a spike of their own run, and the intervals before those."""
    follows = np.ones(len(times) + 1, bool)
    follows[offsets] = False
    return follows[1:-1], np.diff(times)[follows[1:-1]]


def _by_unit(store: Store) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """`_within` for one unit at a time, which keeps temporary arrays small."""
    for unit, begins in enumerate(store.ranges().begins):
        yield _within(store.train(unit), begins - begins[0])


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if len(values) else np.nan


def _histogram_edges(
    rows: list[np.ndarray], bins: int | ArrayLike, log: bool, tol: float
) -> np.ndarray:
    if np.ndim(bins):
        edges = checks.edges(bins, "bins")
        if log and edges[0] <= 0:
            raise SpikewiseError("With log=True the edges, in seconds, must be above 0.")
        return edges
    count = checks.integer(bins, "bins", 1)
    low = min((row.min() for row in rows if len(row)), default=0.001)
    high = max((row.max() for row in rows if len(row)), default=1.0)
    if at_most(high - low, 0, count * tol):
        low, high = low / 2, 2 * high if high > tol else 1.0
    return (np.geomspace if log else np.linspace)(low, high, count + 1)

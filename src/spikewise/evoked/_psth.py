"""Peri-stimulus time histograms, and the measures of their peaks."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..core import binning, checks
from ..core.arguments.quantities import in_seconds
from ..core.arguments.trial_windows import trial_store
from ..core.checks import Window
from ..core.container import unit_coord
from ..core.edges import BinAxis, Bins, before, bin_index, time_coords, tolerance
from ..core.errors import SpikewiseError
from ..core.jit import kernel, pick
from ..core.memory import ensure_fits
from ..core.observed.parts import differs, unit_parts
from ..core.store import Store, Trains
from ..core.threads import map_chunks
from ..core.trials import Trials
from .design import conditions, group_coord

_BLOCK = 1 << 19  # values in the dense array of a block of units, which then stays in the cache
_WAY_OUT = "Use a larger bin_size, or fewer units or trials."


class _Means(NamedTuple):
    """By (unit, bin), and the number of trials behind each bin."""

    rate: np.ndarray
    sem: np.ndarray
    n_trials: np.ndarray | int


@in_seconds("bin_size", "sigma")
def psth(
    trials: Trials, bin_size: float = 0.01, *, by: Any = None, sigma: float | None = None
) -> xr.Dataset:
    """Each unit's mean response over trials, bin by bin.

    With unequal trials each bin averages the trials that cover it, a trial that ends inside the
    bin counting for the part that it covers. A bin that no trial covers is NaN.

    Parameters
    ----------
    bin_size
        Seconds. A last, shorter bin is divided by its true width.
    by
        A column of `trials.table`, or one label per trial: average each label's trials apart.
    sigma
        Smooth each trial with a Gaussian of this SD in seconds, as `rates.curves` does.

    Returns
    -------
    Dataset
        By `(unit, time)`, or with `by` `(group, unit, time)`: `counts` (mean per trial), `rate`
        (Hz) and `sem`, the rate's standard error over trials (ddof 1; NaN for a single trial).
        The coordinate `n_trials` counts the trials behind each bin, by unit too if units were not
        all observed in every trial.

    Examples
    --------
    >>> import spikewise as sw
    >>> trials = sw.Spikes([[1.1, 1.2, 2.1, 2.7]], stop=3).align([1, 2], (0, 1))
    >>> result = sw.evoked.psth(trials, 0.5)
    >>> result.rate.values, result.sem.values
    (array([[3., 1.]]), array([[1., 1.]]))
    """
    store = trial_store(trials, "psth")
    bins = binning.span_bins(store, bin_size)
    attrs = {"bin_size": bins.size}
    if sigma is not None:
        attrs["sigma"] = checks.positive(sigma, "sigma")
    groups = {0: np.arange(len(trials))} if by is None else conditions(trials, by)
    shape = (len(groups), store.n_units, bins.count)
    ensure_fits((3, *shape), np.float64, "The PSTH", _WAY_OUT)
    rate, sem = np.full((2, *shape), np.nan)
    n_trials = np.zeros(shape if differs(trials) else (len(groups), 1, bins.count), np.int64)
    for part in unit_parts(trials):
        units = slice(None) if part.is_whole else part.units
        for k, rows in enumerate(map(part.among, groups.values())):
            if not len(rows):
                continue
            chosen = part.store if by is None else part.store.take(segments=rows)
            if sigma is None and store.equal_segments:
                rate[k, units], sem[k, units], n_trials[k, units] = _from_sums(chosen, bins)
            else:
                rate[k, units], sem[k, units], n_trials[k, units] = _from_curves(
                    chosen, bins, sigma
                )
    coords = {"unit": unit_coord(trials), **time_coords(bins.edges)}
    if by is None:
        dims, rate, sem, n_trials = ["unit", "time"], rate[0], sem[0], n_trials[0]
    else:
        dims, coords["group"] = ["group", "unit", "time"], group_coord(groups)
    by_unit = xr.Variable(dims, n_trials)
    coords["n_trials"] = by_unit if differs(trials) else by_unit.isel(unit=0)
    variables = {
        "counts": (dims, rate * bins.widths, {"units": "spikes"}),
        "rate": (dims, rate, {"units": "Hz"}),
        "sem": (dims, sem, {"units": "Hz"}),
    }
    return xr.Dataset(variables, coords, attrs)


def _from_sums(store: Store, bins: Bins) -> _Means:
    """Equal trials need only each bin's sum and sum of squares, so no trial is ever binned."""
    n = store.n_segments
    sums, squares = np.zeros((2, store.n_units, bins.count), np.int64)
    map_chunks(
        lambda first, last: _sum_counts(store.trains, bins.axis, sums, squares, first, last),
        store.unit_counts + n,
    )
    total = sums.astype(np.float64)
    seconds = binning.exposure(store, bins)
    sem = np.sqrt(np.maximum(n * squares - total**2, 0) / (n - 1 or np.nan)) / seconds
    return _Means(total / seconds, sem, n)


def _from_curves(store: Store, bins: Bins, sigma: float | None) -> _Means:
    """The general case, through each trial's own curve. The rate is spikes over seconds covered."""
    ensure_fits((3, store.n_segments, bins.count), np.float64, "One unit's trials", _WAY_OUT)
    covered = np.diff(bins.edges.clip(store.starts[:, None], store.stops[:, None]))
    covered[covered <= bins.tol] = 0
    n = np.count_nonzero(covered, axis=0)
    seconds = np.where(n > 0, covered.sum(axis=0), np.nan)
    correction = n / np.where(n > 1, n - 1, np.nan)
    # A spike on the closed end of a shorter trial belongs to that trial's last bin.
    beyond = bins.index(store.stops)
    ended = np.flatnonzero((beyond > 0) & (covered[np.arange(len(beyond)), beyond] == 0))

    rate, sem = np.empty((2, store.n_units, bins.count))

    def run(units: slice, block: Store) -> None:
        if sigma is None:
            rows = binning.count(block, bins, "segment", np.float64)
        else:
            rows = binning.spread(block, bins, "segment", sigma)
        counts = rows.reshape(block.n_units, *covered.shape)
        counts[:, ended, beyond[ended] - 1] += counts[:, ended, beyond[ended]]
        counts[:, ended, beyond[ended]] = 0
        rate[units] = counts.sum(axis=1) / seconds
        counts -= rate[units, None] * covered
        sem[units] = np.sqrt(np.einsum("ukt,ukt->ut", counts, counts) * correction) / seconds

    map_unit_blocks(run, store, covered.size)
    return _Means(rate, sem, n)


def map_unit_blocks(function: Callable[[slice, Store], None], store: Store, size: int) -> None:
    """Call `function(units, store)` for blocks of units that can take `size` values a unit."""
    step, width = max(1, _BLOCK // size), store.n_segments

    def run(first: int, last: int) -> None:
        for low in range(first, last, step):
            high = min(low + step, last)
            offsets = store.offsets[low * width : high * width + 1]
            times = store.times[offsets[0] : offsets[-1]]
            block = replace(store, times=times, offsets=offsets - offsets[0], n_units=high - low)
            function(slice(low, high), block)

    map_chunks(run, store.unit_counts + size)


@kernel
def _sum_counts(
    trains: Trains,
    axis: BinAxis,
    sums: np.ndarray,
    sums_of_squares: np.ndarray,
    first: int,
    last: int,
) -> None:
    """By (unit, bin), sum each trial's count and its square over the trials.

    A trial's spikes are sorted, so those of one bin follow each other, and `earlier` counts them.
    """
    times, offsets, n_trials = trains
    start, size, tol = axis
    for unit in range(first, last):
        total, squares = sums[unit], sums_of_squares[unit]
        for row in range(unit * n_trials, (unit + 1) * n_trials):
            previous, earlier = -1, 0
            for i in range(offsets[row], offsets[row + 1]):
                home = bin_index(times[np.uint64(i)], start, size, len(total), tol)
                # One more spike in a bin that has c raises the square by 2 c + 1.
                earlier = pick(home == previous, earlier + 1, 0)
                total[np.uint64(home)] += 1
                squares[np.uint64(home)] += 2 * earlier + 1
                previous = home


@in_seconds("baseline", "response")
def peak_metrics(
    psth: xr.Dataset | xr.DataArray,
    *,
    baseline: Window = (-0.05, 0),
    response: Window = (0, 0.05),
    rectify: bool = True,
) -> pd.DataFrame:
    """The height, time and area of each unit's response in a PSTH.

    Parameters
    ----------
    psth
        The result of `psth` or `population_psth`, or its `rate`.
    baseline, response
        Windows in seconds. A bin is in a window by its centre.
    rectify
        Count only what lies above the baseline towards `auc`; otherwise the area is signed.

    Returns
    -------
    DataFrame
        By unit, or by `(group, unit)`: `baseline` (the mean rate), `peak` and
        `peak_above_baseline` in Hz; `peak_latency`, the centre of the first highest bin (NaN
        without a spike in the response); and `auc`, the spikes per trial above baseline.

    Examples
    --------
    >>> import spikewise as sw
    >>> trials = sw.Spikes([[1.025, 2.022]], stop=3).align([1, 2], (-0.05, 0.05))
    >>> sw.evoked.peak_metrics(sw.evoked.psth(trials))
          baseline   peak  peak_latency  peak_above_baseline  auc
    unit
    0          0.0  100.0         0.025                100.0  1.0
    """
    rate = psth.get("rate") if isinstance(psth, xr.Dataset) else psth
    if not isinstance(rate, xr.DataArray) or "time" not in rate.dims or "width" not in rate.coords:
        raise SpikewiseError("peak_metrics needs the result of sw.evoked.psth(trials).")
    if rate.ndim == 1:
        rate = rate.expand_dims("unit")
    rest, evoked = in_window(rate, baseline, "baseline"), in_window(rate, response, "response")
    level = rest.weighted(rest["width"]).mean("time")
    peak = evoked.fillna(-np.inf).max("time").where(np.isfinite)
    above = (evoked - level).clip(min=0) if rectify else evoked - level
    columns = {
        "baseline": level,
        "peak": peak,
        "peak_latency": evoked.fillna(-np.inf).idxmax("time").where(peak > 0),
        "peak_above_baseline": peak - level,
        "auc": (above * above["width"]).sum("time", min_count=1),
    }
    table = xr.Dataset(columns).to_dataframe(level.dims)[list(columns)]
    table.attrs = {"baseline": tuple(baseline), "response": tuple(response), "rectify": rectify}
    return table


def in_window(rate: xr.DataArray, window: Window, name: str) -> xr.DataArray:
    """The bins of a PSTH whose centres lie in the window."""
    start, stop = checks.window(window, name)
    centres, halves = rate["time"].values, rate["width"].values / 2
    first, last = (centres - halves).min(), (centres + halves).max()
    tol = tolerance(first, last)
    if before(start, first, tol) or before(last, stop, tol):
        raise SpikewiseError(
            f"The {name} window ({start:g}, {stop:g}) is outside the PSTH, which runs from "
            f"{first:g} to {last:g} s. Narrow it, or align with a wider window."
        )
    inside = ~before(centres, start, tol) & before(centres, stop, tol)
    if not inside.any():
        raise SpikewiseError(
            f"The {name} window ({start:g}, {stop:g}) holds no bin's centre. "
            "Widen it, or use a smaller bin_size."
        )
    return rate.isel(time=inside)

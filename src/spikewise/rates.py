"""Spike counts and firing rates."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from .core import binning, checks
from .core.arguments.quantities import in_hertz, in_seconds
from .core.arguments.trial_windows import trial_store
from .core.container import store_of, unit_coord
from .core.edges import Bins, before, exclusive, inclusive, time_coords
from .core.errors import SpikewiseError
from .core.memory import ensure_fits
from .core.observed.parts import (
    Part,
    common_part,
    differs,
    durations,
    unit_parts,
    unobserved_bins,
    where_observed,
)
from .core.spikes import Spikes
from .core.store import Store
from .core.trials import Trials

__all__ = [
    "binned",
    "curves",
    "fano_factor",
    "firing_rates",
    "population",
    "spike_counts",
    "summary",
]


def spike_counts(data: Spikes | Trials) -> pd.Series:
    """The number of spikes of each unit, summed over trials if there are any.

    Examples
    --------
    >>> spike_counts(Spikes({"a": [1.0, 2.0], "b": []})).to_dict()
    {'a': 2, 'b': 0}
    """
    return pd.Series(store_of(data).unit_counts, index=data.ids, name="n_spikes")


def firing_rates(data: Spikes | Trials) -> pd.Series:
    """Mean rate of each unit in Hz: its spikes over the time in which it was observed.

    Examples
    --------
    >>> firing_rates(Spikes({"a": [1.0, 2.0], "b": []}, stop=4.0)).to_dict()
    {'a': 0.5, 'b': 0.0}
    """
    seconds = durations(data)
    rates = (spike_counts(data) / np.where(seconds > 0, seconds, np.nan)).rename("rate")
    rates.attrs["units"] = "Hz"
    return rates


@in_seconds("bin_size")
def binned(
    data: Spikes | Trials,
    bin_size: float | None = None,
    *,
    edges: ArrayLike | None = None,
    absolute: bool = False,
) -> xr.DataArray:
    """Spike counts by `(unit, time)`, or by `(unit, trial, time)` for trials.

    `time` is each bin's centre, with the coordinates `left` and `width`. Bins are half-open, but
    a spike on the recording's very end counts. A result too large for memory is refused. Where a
    unit was not observed for a whole bin or trial, counts are floats, and that one is NaN.

    Parameters
    ----------
    bin_size
        Bins of this many seconds from the start; the last may be shorter.
    edges
        Rising bin edges, instead of `bin_size`. Spikes beyond them are not counted.
    absolute
        Put trials, which may then be unequal, on the recording's clock.

    Examples
    --------
    >>> binned(Spikes([[1.0, 2.0, 3.0]]), 1.0).values
    array([[0, 1, 2]], dtype=int32)
    """
    if (bin_size is None) == (edges is None):
        raise SpikewiseError("Give either bin_size or edges.")
    store = store_of(data)
    if isinstance(data, Spikes):
        store = store.joined(data.start, data.stop)
    elif absolute:
        store = _on_recording_clock(store, data.table["event"].to_numpy())
    else:
        trial_store(data, "binned", equal=True)
    if bin_size is None:
        bounds = checks.edges(edges, "edges")
        counts = _count_between(store, bounds, closed=isinstance(data, Spikes))
    else:
        bins = binning.span_bins(store, bin_size)
        counts, bounds = binning.count(store, bins, "segment"), bins.edges
    attrs = {"units": "spikes"} | ({} if bin_size is None else {"bin_size": bin_size})
    if isinstance(data, Spikes) and (unobserved := unobserved_bins(data, bounds)) is not None:
        unobserved &= counts == 0  # a spike may sit on the closed end of its unit's time
        counts = np.where(unobserved, np.nan, counts) if unobserved.any() else counts
    return _labelled(data, counts, bounds, "counts", attrs)


@in_seconds("bin_size", "sigma")
def curves(
    data: Spikes | Trials, bin_size: float, *, sigma: float | None = None, causal: bool = False
) -> xr.DataArray:
    """Firing rates in Hz, laid out as in `binned`. NaN in bins where nothing was recorded.

    Parameters
    ----------
    bin_size
        Seconds. A last, shorter bin is divided by its true width.
    sigma
        Smooth with a Gaussian of this SD in seconds, centred on each spike's exact time and
        reflected at the ends, so that no spike is shifted or lost.
    causal
        Use only the Gaussian's later half, so that no rate rises before its spike. The part of
        that tail which lies after the end is not shown.

    Examples
    --------
    >>> curve = curves(Spikes([[2.0]], stop=4), 0.001, sigma=0.05)
    >>> round(float(curve.max()), 2), round(float(curve.sum()) * 0.001, 6)
    (7.98, 1.0)
    """
    store = store_of(data)
    if isinstance(data, Trials):
        trial_store(data, "curves", equal=True)
        rates, bins = _rates(data, bin_size, "segment", sigma, causal)
        rates *= store.n_segments
    elif not differs(data):
        rates, bins = _rates(data, bin_size, "unit", sigma, causal)
    else:
        bins = binning.time_bins(data, bin_size)
        ensure_fits((len(data), bins.count), np.float64, "The rates", "Use a larger bin_size.")
        rates = np.full((len(data), bins.count), np.nan)
        for part in unit_parts(data):
            rates[part.units], _ = _rates(part.data, bin_size, "unit", sigma, causal)
    return _labelled(data, rates, bins.edges, "rate", _rate_attrs(bins, sigma, causal))


@in_seconds("bin_size", "sigma")
def population(
    data: Spikes | Trials, bin_size: float, *, sigma: float | None = None
) -> xr.DataArray:
    """The rate summed over units, in Hz, by `time`, or by `(trial, time)` for trials.

    `bin_size` and `sigma` are as in `curves`. No unit-by-bin array is made.

    Examples
    --------
    >>> population(Spikes([[0.1], [0.2, 0.7]], stop=1), 0.5).values
    array([4., 2.])
    """
    part: Part[Any] = common_part(data, "The population rate")
    if isinstance(data, Trials):
        trial_store(part.data, "population", equal=True)
        by_trial = part.data.apply(lambda trial: population(trial, bin_size, sigma=sigma))
        return by_trial.assign_coords(trial=part.trials)
    rates, bins = _rates(part.data, bin_size, "all", sigma, False)
    attrs = _rate_attrs(bins, sigma, False)
    return xr.DataArray(rates[0], time_coords(bins.edges), "time", "rate", attrs)


def fano_factor(trials: Trials) -> pd.Series:
    """Each unit's variance (ddof 1) over mean of its counts per trial. NaN if it is silent.

    Examples
    --------
    >>> fano_factor(Spikes([[0.1, 0.2, 0.3, 1.5]], stop=2).split([0, 1], [1, 2])).tolist()
    [1.0]
    """
    store = trial_store(trials, "fano_factor", equal=True)
    counts = pd.DataFrame(where_observed(trials, store.counts), trials.ids)
    return (counts.var(axis=1, ddof=1) / counts.mean(axis=1)).rename("fano_factor")


@in_hertz("active_rate")
def summary(data: Spikes | Trials, *, active_rate: float = 5 / 60) -> pd.Series:
    """The population's activity in a few numbers, from the units' rates r.

    Parameters
    ----------
    active_rate
        The rate in Hz from which a unit counts as active; by default 5 spikes a minute.

    Returns
    -------
    Series
        `n_units`, `n_active`, `n_spikes`, `total_rate`, `mean_rate`, `sd_rate` (ddof 0),
        `mean_active_rate`, `mean_interval` (of the pooled train), `sparsity` = 1 - mean(r)^2 /
        mean(r^2), `entropy` (bits, of r / sum r), `max_entropy` = log2 n, `efficiency` (their
        ratio), `energy_per_bit` = total rate / entropy, and `dynamic_range` = highest over lowest
        non-zero rate. What is undefined is NaN.

    Examples
    --------
    >>> summary(Spikes([[1.0, 2.0], [3.0, 4.0]]))[["total_rate", "entropy"]].tolist()
    [1.0, 1.0]
    """
    checks.non_negative(active_rate, "active_rate")
    rates = firing_rates(data)
    together = common_part(data, "The summary's mean_interval", required=False)
    active = rates[is_active(data, active_rate)]
    firing = rates[rates > 0]
    shares = firing / firing.sum()
    entropy = abs((shares * np.log2(shares)).sum()) if len(firing) else np.nan
    max_entropy = np.log2(len(rates)) if len(rates) else np.nan
    total = rates.sum(min_count=min(len(rates), 1))
    result = pd.Series(
        {
            "n_units": len(rates),
            "n_active": len(active),
            "n_spikes": data.n_spikes,
            "total_rate": total,
            "mean_rate": rates.mean(),
            "sd_rate": rates.std(ddof=0),
            "mean_active_rate": active.mean(),
            "mean_interval": _mean_pooled_interval(together.store),
            "sparsity": sparsity(rates),
            "entropy": entropy,
            "max_entropy": max_entropy,
            "efficiency": entropy / (max_entropy or np.nan),
            "energy_per_bit": total / (entropy or np.nan),
            "dynamic_range": firing.max() / firing.min(),
        },
        name="summary",
    )
    result.attrs["active_rate"] = active_rate
    return result


def sparsity(rates: pd.Series) -> float:
    """1 - mean(r)^2 / mean(r^2): 0 if all units fire alike, near 1 if one alone fires."""
    return float(1 - rates.mean() ** 2 / ((rates**2).mean() or np.nan))


def is_active(data: Spikes | Trials, active_rate: float) -> pd.Series:
    """Whether each unit's spikes, at that rate, would fill the observed time."""
    seconds = durations(data)
    return firing_rates(data) * (seconds + store_of(data).tol) >= active_rate * seconds


def _mean_pooled_interval(store: Store) -> float:
    """Intervals add up to first-to-last spike in each segment, so nothing needs merging."""
    if not len(store.times):
        return np.nan
    begins, ends = store.ranges()
    fired = ends > begins
    first = np.where(fired, store.times.take(begins, mode="clip"), np.inf).min(axis=0)
    last = np.where(fired, store.times.take(ends - 1, mode="clip"), -np.inf).max(axis=0)
    used = fired.any(axis=0)
    return float((last - first)[used].sum() / (len(store.times) - used.sum() or np.nan))


def _rates(
    data: Spikes | Trials, bin_size: float, rows: binning.Rows, sigma: float | None, causal: bool
) -> tuple[np.ndarray, Bins]:
    store = store_of(data)
    bins = binning.time_bins(data, bin_size)
    if sigma is not None:
        spikes = binning.spread(store, bins, rows, sigma, causal)
    elif causal:
        raise SpikewiseError("causal=True shapes the smoothing, so it needs a sigma.")
    else:
        spikes = binning.count(store, bins, rows, np.float64)
    spikes /= binning.exposure(store, bins)
    return spikes, bins


def _rate_attrs(bins: Bins, sigma: float | None, causal: bool) -> dict[str, Any]:
    smoothing = {} if sigma is None else {"sigma": sigma, "causal": int(causal)}
    return {"units": "Hz", "bin_size": bins.size, **smoothing}


def _labelled(
    data: Spikes | Trials, rows: np.ndarray, edges: np.ndarray, name: str, attrs: dict[str, Any]
) -> xr.DataArray:
    axes = {"unit": unit_coord(data)}
    if isinstance(data, Trials):
        axes["trial"] = np.arange(len(data))
    values = rows.reshape(*map(len, axes.values()), len(edges) - 1)
    if isinstance(data, Trials):
        values = where_observed(data, values)
    return xr.DataArray(values, axes | time_coords(edges), [*axes, "time"], name, attrs)


def _on_recording_clock(store: Store, zeros: np.ndarray) -> Store:
    moved = store.gather(*store.ranges(), store.starts, store.stops, -zeros)
    return replace(moved, starts=store.starts + zeros, stops=store.stops + zeros)


def _count_between(store: Store, edges: np.ndarray, closed: bool) -> np.ndarray:
    shape = (store.n_units * store.n_segments, len(edges) - 1)
    ensure_fits(shape, np.int32, "The binned spikes", "Use fewer edges, units or trials.")
    bounds = exclusive(edges, store.tol)
    stop = store.span[1]
    if closed and not before(edges[-1], stop, store.tol) and before(edges[-2], stop, store.tol):
        bounds[-1] = inclusive(edges[-1], store.tol)
    columns = np.searchsorted(bounds, store.times, side="right") - 1
    rows = np.repeat(np.arange(shape[0]), np.diff(store.offsets))
    inside = (columns >= 0) & (columns < shape[1])
    counts = np.zeros(shape, np.int32)
    np.add.at(counts, (rows[inside], columns[inside]), np.int32(1))
    return counts

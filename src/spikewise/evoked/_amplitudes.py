"""The size of the response in each trial, and how it depends on the trial."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..core import binning, checks
from ..core.arguments.quantities import in_seconds
from ..core.arguments.trial_windows import trial_store, window_counts
from ..core.checks import Window
from ..core.container import unit_coord
from ..core.edges import Bins, time_coords
from ..core.errors import SpikewiseError, plural, warn
from ..core.observed.parts import unit_parts, where_observed
from ..core.store import Store
from ..core.trials import Trials, trial_values
from ._slope_test import held_to_permutations, warn_of_runs
from .design import (
    baseline_window,
    by_unit_and_trial,
    length,
    response_window,
)

_ROUNDING = 1e-9  # amplitudes that differ by fewer spikes than this are the same


def amplitudes(
    trials: Trials, *, response: Window | None = None, baseline: Window | None = None
) -> xr.DataArray:
    """Spikes in the response window, by `(unit, trial)`.

    Parameters
    ----------
    response
        The window in seconds; by default all the time after the event.
    baseline
        If given, subtract the count that the same trial's rate in this window predicts.

    Examples
    --------
    >>> import spikewise as sw
    >>> trials = sw.Spikes([[0.5, 1.1, 1.2]], stop=2).align([1], (-1, 0.5))
    >>> sw.evoked.amplitudes(trials, response=(0, 0.5), baseline=(-1, 0)).values
    array([[1.5]])
    """
    store = trial_store(trials, "amplitudes")
    response = response_window(store, response)
    counts = window_counts(store, response).astype(np.float64)
    attrs: dict[str, Any] = {"units": "spikes", "response": response}
    if baseline is not None:
        attrs["baseline"] = baseline = baseline_window(store, baseline)
        counts -= window_counts(store, baseline) * (length(response) / length(baseline))
    return by_unit_and_trial(trials, counts, "amplitude", attrs)


@in_seconds("bin_size")
def normalized(
    trials: Trials, bin_size: float, *, baseline: Window | None = None, mode: str = "subtract"
) -> xr.DataArray:
    """Counts c against the count e that each trial's own baseline predicts for the bin.

    Parameters
    ----------
    bin_size
        Seconds.
    baseline
        The window in seconds; by default all the time before the event.
    mode
        `"subtract"` gives c - e, `"ratio"` c / e and `"zscore"` (c - e) / sqrt e. The last two
        are NaN where e = 0.

    Returns
    -------
    DataArray
        By `(unit, trial, time)`. The trials must be equal.

    Examples
    --------
    >>> import spikewise as sw
    >>> trials = sw.Spikes([[0.5, 1.1, 1.2, 1.3]], stop=2).align([1], (-1, 1))
    >>> sw.evoked.normalized(trials, 1.0, mode="ratio").values
    array([[[1., 3.]]])
    """
    checks.choice(mode, "mode", ("subtract", "ratio", "zscore"))
    store = trial_store(trials, "normalized", equal=True)
    bins, baseline = binning.span_bins(store, bin_size), baseline_window(store, baseline)
    coords = {"unit": unit_coord(trials), "trial": np.arange(len(trials))}
    attrs = {"bin_size": bins.size, "baseline": baseline, "mode": mode}
    values = where_observed(trials, against_baseline(store, bins, baseline, mode))
    return xr.DataArray(values, coords | time_coords(bins.edges), [*coords, "time"], mode, attrs)


def against_baseline(store: Store, bins: Bins, baseline: Window, mode: str) -> np.ndarray:
    """The values of `normalized`."""
    shape = (store.n_units, store.n_segments, bins.count)
    values = binning.count(store, bins, "segment", np.float64).reshape(shape)
    rates = window_counts(store, baseline) / length(baseline)
    if mode != "subtract":
        rates[rates == 0] = np.nan
    for counts, rate in zip(values, rates, strict=True):
        expected = np.outer(rate, bins.widths)
        if mode == "ratio":
            counts /= expected
        else:
            counts -= expected
        if mode == "zscore":
            counts /= np.sqrt(expected)
    return values


def regression(
    trials: Trials,
    *,
    response: Window | None = None,
    x: Any = None,
    baseline: Window | None = None,
    min_trials: int = 3,
) -> pd.DataFrame:
    """For each unit, the least-squares line of its `amplitudes` on a number per trial.

    The p-value takes the trials to be independent. Against trial number, any slow drift is a real
    trend and is reported as one. An `x` that changes slowly or in blocks cannot be told from such
    drift, and gives a warning. Where a few trials carry the slope, as with sparse spikes and a
    skewed `x`, the p-value is raised to that of up to 20,000 fixed permutations.

    Parameters
    ----------
    response, baseline
        As in `amplitudes`.
    x
        A column of `trials.table`, or one number per trial. By default 0, 1, ..., so that the
        slope is the change per trial. Trials where it is NaN are left out, with a warning.
    min_trials
        With fewer trials, or if `x` never changes, everything is NaN.

    Returns
    -------
    DataFrame
        By unit: `slope`, `intercept`, `r_squared`, `p_value` (two-sided t test of the slope) and
        the slope's `stderr`. A constant amplitude has slope 0, `r_squared` 0 and p 1.

    Examples
    --------
    >>> import spikewise as sw
    >>> trials = sw.Spikes([[1.1, 2.1, 2.2]], stop=3).align([0, 1, 2], (0, 1))
    >>> sw.evoked.regression(trials).slope.tolist()
    [1.0]
    """
    checks.integer(min_trials, "min_trials", 2)
    trial_store(trials, "regression")
    found = amplitudes(trials, response=response, baseline=baseline)
    predictor = np.arange(len(trials), dtype=np.float64) if x is None else _numbers(trials, x)
    known = np.isfinite(predictor)
    if missing := int((~known).sum()):
        warn(f"Left out {plural(missing, 'trial')} of {len(trials):,} without a finite x.")
    if x is not None:
        warn_of_runs(predictor[known])
    columns = ["slope", "intercept", "r_squared", "p_value", "stderr"]
    values = np.full((len(trials.ids), len(columns)), np.nan)
    for part in unit_parts(trials):
        used = part.trials[known[part.trials]]
        if len(used) >= min_trials and np.ptp(predictor[used]) > 0:
            values[part.units] = _lines(predictor[used], found.values[np.ix_(part.units, used)])
    table = pd.DataFrame(values, trials.ids, columns)
    table.attrs = found.attrs | {"n_trials": int(known.sum())}
    return table


def _numbers(trials: Trials, x: Any) -> np.ndarray:
    values = trial_values(trials, x, "x")
    try:
        return pd.Series(values).to_numpy(np.float64, na_value=np.nan)
    except (TypeError, ValueError):
        raise SpikewiseError("x must be numbers. For labels, use sw.evoked.tuning.") from None


def _lines(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    from scipy.special import betainc

    dx, dy = x - x.mean(), y - y.mean(axis=1, keepdims=True)
    constant = np.ptp(y, axis=1) < _ROUNDING
    dy[constant] = 0
    slope = dy @ dx / (dx @ dx)
    residual = ((dy - slope[:, None] * dx) ** 2).sum(axis=1)
    unexplained = np.divide(residual, (dy**2).sum(axis=1), out=np.ones(len(y)), where=~constant)
    unexplained = np.minimum(unexplained, 1)
    freedom = len(x) - 2 or np.nan
    p = np.where(constant, 1.0, betainc(freedom / 2, 0.5, unexplained))
    p = held_to_permutations(p, dx, dy)
    stderr = np.sqrt(residual / freedom / (dx @ dx))
    return np.column_stack([slope, y.mean(axis=1) - slope * x.mean(), 1 - unexplained, p, stderr])

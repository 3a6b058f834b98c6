"""When a response begins."""

import numpy as np
import pandas as pd
import xarray as xr

from ..core import binning, checks
from ..core.arguments.quantities import in_seconds
from ..core.arguments.trial_windows import covered_window, trial_store
from ..core.checks import Window
from ..core.edges import Bins, exclusive, inclusive
from ..core.grid import Grid, anchors, sample_grid, snapped
from ..core.observed.parts import mean_over_trials, unit_parts
from ..core.progress import Progress
from ..core.store import Store
from ..core.trials import Trials
from . import _onset
from ._psth import in_window, psth
from ._scan import scan_p
from ._scan_windows import clear_of_the_ends, exposure
from .design import baseline_window, by_unit_and_trial, length, response_window, separate_windows

RATE_ROUNDING = 1e-9  # rates that differ by less than this share differ only by rounding

_BASELINE_PIECES = 25  # whose counts give the dispersion of the baseline
_LEAST_MEAN = 0.01  # spikes a piece; keeps the dispersion of a silent baseline from being 0 / 0


def response_probability(
    trials: Trials, window: Window = (0, 0.05), *, include_start: bool = True
) -> pd.Series:
    """For each unit, the fraction of trials with a spike in the window.

    Parameters
    ----------
    window
        Seconds from the event.
    include_start
        Whether a spike on the window's very start counts. At 0 it may be the stimulus artefact.

    Examples
    --------
    >>> import spikewise as sw
    >>> trials = sw.Spikes([[1.01, 2.3]], stop=3).align([1, 2], (0, 0.5))
    >>> sw.evoked.response_probability(trials).tolist()
    [0.5]
    """
    store = trial_store(trials, "response_probability")
    start, stop = covered_window(store, window, "response")
    begins = store.locate((exclusive if include_start else inclusive)(start, store.tol))
    fired = store.locate(exclusive(stop, store.tol)) > begins
    result = pd.Series(mean_over_trials(trials, fired), trials.ids, name="response_probability")
    result.attrs = {"window": (start, stop), "include_start": include_start}
    return result


def first_spike_latencies(trials: Trials, window: Window | None = None) -> xr.DataArray:
    """Seconds from the event to the first spike in the window, by `(unit, trial)`; NaN if none.

    Parameters
    ----------
    window
        Seconds from the event; by default all the time after it.

    Examples
    --------
    >>> import spikewise as sw
    >>> trials = sw.Spikes([[1.25, 1.4]], stop=3).align([1, 2], (0, 0.5))
    >>> sw.evoked.first_spike_latencies(trials, (0, 0.5)).values
    array([[0.25,  nan]])
    """
    store = trial_store(trials, "first_spike_latencies")
    window = response_window(store, window)
    times = first_spikes(store, *window)
    return by_unit_and_trial(trials, times, "latency", {"units": "s", "window": window})


def first_spikes(store: Store, start: float, stop: float) -> np.ndarray:
    """The time of the first spike in [start, stop) by (unit, segment), or NaN."""
    begins = store.locate(exclusive(start, store.tol))
    fired = store.locate(exclusive(stop, store.tol)) > begins
    times = np.full(begins.shape, np.nan)
    times[fired] = np.maximum(store.times[begins[fired]], start)
    return times


@in_seconds("bin_size")
def latency(
    trials: Trials,
    *,
    baseline: Window | None = None,
    response: Window | None = None,
    method: str = "changepoint",
    bin_size: float = 0.001,
    n_sd: float = 2,
    alpha: float = 0.05,
    progress: Progress = None,
) -> pd.Series:
    """Seconds from the event to the onset of each unit's response.

    Parameters
    ----------
    baseline, response
        Windows in seconds; by default all the time before the event, and all the time after it.
    method
        `"changepoint"` fits the spikes of all trials with a Poisson rate that steps up or down
        from the baseline's for a while, and gives the median of the likelihood over onsets. Of
        several clear steps it takes the first. It is NaN for a unit that does not respond.

        `"threshold"` smooths the PSTH with (1/4, 1/2, 1/4) and gives the left edge of the first
        bin above the baseline bins' mean + `n_sd` SD, or NaN. Noise alone often gets there.

        `"first_spike"` is the median over trials of the first spike in the response window.
    bin_size
        The resolution in seconds, for `"changepoint"` and `"threshold"`. The first takes the step
        of the spikes' sample grid if that is longer.
    n_sd
        For `"threshold"`.
    alpha
        For `"changepoint"`: a unit responds if its uncorrected `p_value` in `test` is below this.
    progress
        Whether to show a bar, or a function to call with (done, total).

    Examples
    --------
    >>> import spikewise as sw
    >>> spikes = sw.simulate.evoked(2, 200, gain=10, latency=0.03, seed=0)
    >>> trials = spikes.align("stimuli", (-0.5, 0.2))
    >>> sw.evoked.latency(trials).round(2).tolist()
    [0.03, nan]
    """
    checks.choice(method, "method", ("changepoint", "threshold", "first_spike"))
    store = trial_store(trials, "latency")
    response = response_window(store, response)
    settings: dict[str, object]
    if method == "first_spike":
        values, settings = pd.DataFrame(first_spikes(store, *response)).median(axis=1).values, {}
    elif method == "threshold":
        baseline, n_sd = baseline_window(store, baseline), checks.non_negative(n_sd, "n_sd")
        values = _threshold(psth(trials, bin_size)["rate"], baseline, response, n_sd)
        settings = {"baseline": baseline, "bin_size": bin_size, "n_sd": n_sd}
    else:
        baseline, response = separate_windows(store, baseline, response)
        bins, alpha = Bins(*response, bin_size, store.tol), checks.fraction(alpha, "alpha")
        values = np.full(store.n_units, np.nan)
        grid = sample_grid(store, trials.sample_rate)
        for part in unit_parts(trials):
            p = scan_p(part.store, baseline, response, grid, progress if part.is_whole else False)
            responding = np.flatnonzero(p < alpha)
            values[part.units[responding]] = _changepoints(
                part.store, responding, baseline, bins, grid
            )
        settings = {"baseline": baseline, "bin_size": bin_size, "alpha": alpha}
    result = pd.Series(values, trials.ids, np.float64, "latency")
    result.attrs = {"units": "s", "method": method, "response": response, **settings}
    return result


def _threshold(rate: xr.DataArray, baseline: Window, response: Window, n_sd: float) -> np.ndarray:
    padded = np.pad(rate.values, ((0, 0), (1, 1)), mode="edge")
    smooth = rate.copy(data=(padded[:, :-2] + padded[:, 2:]) / 4 + padded[:, 1:-1] / 2)
    rest, evoked = in_window(smooth, baseline, "baseline"), in_window(smooth, response, "response")
    above = exceeds(evoked.values, rest.values, n_sd)
    return np.where(above.any(axis=1), evoked["left"].values[above.argmax(axis=1)], np.nan)


def exceeds(rates: np.ndarray, rest: np.ndarray, n_sd: float) -> np.ndarray:
    """Whether rates are above the mean + `n_sd` SD of those at rest, by more than rounding."""
    limit = rest.mean(axis=-1, keepdims=True) + n_sd * rest.std(axis=-1, keepdims=True)
    return rates > limit * (1 + RATE_ROUNDING)


def _changepoints(
    store: Store, units: np.ndarray, baseline: Window, bins: Bins, grid: Grid | None
) -> np.ndarray:
    store, step = snapped(store, grid), 1 / grid.rate if grid else 0.0
    baseline, response = (
        clear_of_the_ends(store, window, grid) for window in (baseline, (bins.start, bins.stop))
    )
    bins = Bins(*response, max(bins.size, step), store.tol)
    pieces = Bins(*baseline, max(length(baseline) / _BASELINE_PIECES, step), store.tol)
    resting, evoked = _pooled(store, units, pieces), _pooled(store, units, bins)
    piece_seconds = _seconds(store, pieces, grid)
    baseline_seconds, seconds = piece_seconds.sum(), np.r_[0, _seconds(store, bins, grid).cumsum()]
    # Bursts make counts vary more than Poisson ones, and each spike that much less telling.
    expected = resting.sum(axis=1, keepdims=True) * piece_seconds / baseline_seconds
    scatter = ((resting - expected) ** 2 / expected.clip(_LEAST_MEAN)).sum(axis=1)
    dispersions = np.maximum(scatter / max(pieces.count - 1, 1), 1)
    episodes = _onset.episodes(bins.count)
    onsets = []
    for rest, counts, dispersion in zip(resting.sum(axis=1), evoked, dispersions, strict=True):
        summed = _onset.Counts(rest, baseline_seconds, np.r_[0, np.cumsum(counts)], seconds)
        onsets.append(_onset.onset(summed, *episodes, dispersion))
    edges = bins.edges
    if bins.size == step:
        # A bin is then one sample, which need not lie at its left edge.
        edges = edges + np.mean((anchors(store) - exclusive(bins.start, store.tol)) % step)
    return np.round(np.interp(onsets, np.arange(bins.count + 1), edges), 6)


def _seconds(store: Store, bins: Bins, grid: Grid | None) -> np.ndarray:
    """The time in each bin over all trials. A short last bin may hold no sample, yet is not 0."""
    return np.diff(exposure(store, bins.edges, grid).sum(axis=0)).clip(store.tol)


def _pooled(store: Store, units: np.ndarray, bins: Bins) -> np.ndarray:
    """Counts by (unit, bin) over all trials, for bins that cover only part of the trials."""
    begins, ends = (store.locate(exclusive(edge, store.tol)) for edge in (bins.start, bins.stop))
    inside = store.gather(begins[units], ends[units], store.starts, store.stops)
    return binning.count(inside, bins, "unit", np.float64)

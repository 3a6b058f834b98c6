"""The response of the population as a whole."""

import threading

import numpy as np
import pandas as pd
import xarray as xr

from ..core import binning, checks
from ..core.arguments.quantities import in_seconds
from ..core.container import store_of
from ..core.edges import before, exclusive, time_coords
from ..core.errors import SpikewiseError
from ..core.memory import ensure_fits
from ..core.observed.parts import common_part
from ..core.spikes import Spikes
from ..core.store import Store
from ..core.trials import Trials
from ..rates import sparsity
from ._latency import RATE_ROUNDING, exceeds, first_spikes
from ._psth import map_unit_blocks


@in_seconds("bin_size")
def population_psth(data: Spikes | Trials, bin_size: float = 0.01) -> xr.Dataset:
    """The mean response over units, bin by bin.

    Parameters
    ----------
    data
        Trials, which are averaged as in `psth`, or one recording, such as a simulation.
    bin_size
        Seconds.

    Returns
    -------
    Dataset
        By `time`: `counts`, the spikes of all units together (mean per trial); `rate`, the mean
        over units in Hz; and `sem`, the SD over units (ddof 0) over the root of their number.

    Examples
    --------
    >>> import spikewise as sw
    >>> result = sw.evoked.population_psth(sw.Spikes([[0.1, 0.2], [0.3, 0.7]], stop=1), 0.5)
    >>> result.counts.values, result.rate.values
    (array([3., 1.]), array([3., 1.]))
    """
    store = common_part(data, "The population PSTH").store
    bins = binning.time_bins(data, bin_size)
    ensure_fits((8, bins.count), np.float64, "The population PSTH", "Use a larger bin_size.")
    sums, lock = np.zeros((2, bins.count)), threading.Lock()

    def run(_: slice, block: Store) -> None:
        counts = binning.count(block, bins, "unit", np.float64)
        moments = counts.sum(axis=0), np.einsum("ut,ut->t", counts, counts)
        with lock:  # sums of whole numbers, so the order does not matter
            sums[:] += moments

    map_unit_blocks(run, store, bins.count)
    total, squares = sums
    n, seconds = store.n_units or np.nan, binning.exposure(store, bins)
    total[np.isnan(seconds)] = np.nan
    counts = total / seconds * bins.widths if isinstance(data, Trials) else total
    sem = np.sqrt(np.maximum(n * squares - total**2, 0) / n**3) / seconds
    variables = {
        "counts": ("time", counts, {"units": "spikes"}),
        "rate": ("time", total / (n * seconds), {"units": "Hz"}),
        "sem": ("time", sem, {"units": "Hz"}),
    }
    attrs = {"bin_size": bins.size, "n_units": store.n_units}
    return xr.Dataset(variables, time_coords(bins.edges), attrs)


@in_seconds("bin_size", "onset")
def population_response(
    data: Spikes | Trials, bin_size: float = 0.01, *, onset: float = 0
) -> pd.Series:
    """The timing, size and spread of the population's response, in a few numbers.

    All the time before `onset` is the baseline, and all the time from it on the response. These
    are descriptions, not tests. What is undefined, as without a baseline, is NaN.

    Parameters
    ----------
    data
        Trials, or one recording, such as a simulation.
    bin_size
        Seconds, for `population_psth`. A bin is before or after the onset by its centre.
    onset
        The time of the stimulus, from which latencies count.

    Returns
    -------
    Series
        From the population PSTH: `peak_latency`; `onset_latency`, the first bin centre above the
        earlier bins' mean + 2 SD; and `response_duration`, the time above that mean (0 without
        an onset).

        From each unit's first spike (its median over trials): `first_spike_span`,
        `first_spike_sd` and `coordination` = 1 / that SD.

        From the units' rates r: `mean_rate`, `sd_rate`, `heterogeneity` (SD / mean),
        `mean_population_rate` (the PSTH's mean over bins), `baseline_rate`, `response_rate`,
        `rate_change`, `fold_change` (mean over the units that fire in the baseline),
        `fraction_increased`, `active_fraction` (response above the unit's own baseline + the SD
        of all baselines), `sparsity` = 1 - mean(r)^2 / mean(r^2), `baseline_sparsity`,
        `response_sparsity` and `sparsity_change`.

    Examples
    --------
    >>> import spikewise as sw
    >>> spikes = sw.Spikes([[0.5, 1.21, 1.22], [0.7, 1.25, 1.8]], stop=2)
    >>> sw.evoked.population_response(spikes, 0.1, onset=1)[["peak_latency", "fold_change"]]
    peak_latency    0.25
    fold_change     2.00
    Name: population_response, dtype: float64
    """
    data = common_part(data, "The population response").data
    store, onset = store_of(data), checks.finite(onset, "onset")
    start, stop = binning.span_of(data)
    if before(onset, start, store.tol) or not before(onset, stop, store.tol):
        raise SpikewiseError(
            f"onset ({onset:g} s) is outside the data, which run from {start:g} to {stop:g} s. "
            "Give the time of the stimulus."
        )
    rate = population_psth(data, bin_size)["rate"].dropna("time")
    trials = store if isinstance(data, Trials) else store.joined(start, stop)
    firsts = pd.DataFrame(first_spikes(trials, onset, np.inf)).median(axis=1)
    spread = firsts.std(ddof=0)
    measures = {
        **_time_course(rate, onset, store.tol),
        "first_spike_span": firsts.max() - firsts.min(),
        "first_spike_sd": spread,
        "coordination": 1 / spread if spread > store.tol else np.nan,
        **_unit_rates(store, onset, rate.to_series().mean()),
    }
    result = pd.Series(measures, dtype=np.float64, name="population_response")
    result.attrs = {"bin_size": bin_size, "onset": onset}
    return result


def _time_course(rate: xr.DataArray, onset: float, tol: float) -> dict[str, float]:
    earlier = before(rate["time"].values, onset, tol)
    rest, evoked = rate.values[earlier], rate.values[~earlier]
    latencies = np.round(rate["time"].values[~earlier] - onset, 12)
    peak = latencies[evoked.argmax()] if evoked.any() else np.nan
    begins = duration = np.nan
    if len(rest):
        duration = 0.0
        if (above := exceeds(evoked, rest, 2)).any():
            begins = latencies[above.argmax()]
            duration = rate["width"].values[~earlier][exceeds(evoked, rest, 0)].sum()
    return {"peak_latency": peak, "onset_latency": begins, "response_duration": duration}


def _unit_rates(store: Store, onset: float, mean_population_rate: float) -> dict[str, float]:
    early = (store.locate(exclusive(onset, store.tol)) - store.ranges().begins).sum(axis=1)
    seconds = (np.clip(onset, store.starts, store.stops) - store.starts).sum()

    def per_second(counts: np.ndarray, time: float) -> pd.Series:
        return pd.Series(counts / (time if time > store.tol else np.nan))

    rates, rest = per_second(store.unit_counts, store.duration), per_second(early, seconds)
    evoked = per_second(store.unit_counts - early, store.duration - seconds)
    change = (evoked - rest).dropna()
    rounding = RATE_ROUNDING * rates.mean()
    return {
        "mean_rate": rates.mean(),
        "sd_rate": rates.std(ddof=0),
        "heterogeneity": rates.std(ddof=0) / (rates.mean() or np.nan),
        "mean_population_rate": mean_population_rate,
        "baseline_rate": rest.mean(),
        "response_rate": evoked.mean(),
        "rate_change": change.mean(),
        "fold_change": (evoked / rest.where(rest > 0)).mean(),
        "fraction_increased": (change > rounding).mean(),
        "active_fraction": (change > rest.std(ddof=0) + rounding).mean(),
        "sparsity": sparsity(rates),
        "baseline_sparsity": sparsity(rest),
        "response_sparsity": sparsity(evoked),
        "sparsity_change": sparsity(evoked) - sparsity(rest),
    }

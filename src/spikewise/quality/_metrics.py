"""Quality metrics that need only spike times."""

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from ..core import checks
from ..core.container import REPEAT_WINDOW
from ..core.edges import before, exclusive, inclusive
from ..core.jit import kernel
from ..core.memory import ensure_fits
from ..core.observed.parts import durations, unbroken, unit_parts
from ..core.spikes import Spikes, recording_store
from ..core.store import Store, Trains
from ..core.threads import map_chunks
from ._clock import counts_around, instants

# The sliding refractory period test.
_PERIOD_STEP = 0.00025
_SHORTEST_PERIOD = 0.0005
_LONGEST_PERIOD = 0.01
_CONFIDENCE = 0.9
_LEVELS = np.arange(1, 71) / 200  # of contamination: 0.5% to 35%


def metrics(
    spikes: Spikes,
    *,
    presence_bin: float = 60.0,
    refractory: float = 0.0015,
    within: float = REPEAT_WINDOW,
) -> pd.DataFrame:
    """Quality metrics by unit, each on the unit's own observed time. A silent unit's are NaN.

    Parameters
    ----------
    presence_bin
        The width in seconds of the bins of `presence_ratio`.
    refractory
        The refractory period in seconds of `isi_violations_ratio`.
    within
        As in `Spikes.drop_repeats`, for `repeat_fraction`.

    Returns
    -------
    DataFrame
        `presence_ratio`: the share of whole bins with a spike, observed time being laid end to
        end. NaN if that is shorter than one bin.

        `isi_violations_ratio` (Hill et al. 2011): the rate of intruding spikes relative to the
        unit's, v T / (2 n² `refractory`), for n spikes in T seconds with v shorter intervals. It
        can exceed 1. NaN if the sampling interval is longer than `refractory`. As in
        SpikeInterface, rounding decides whether an interval of exactly `refractory` is shorter.

        `contamination` (the IBL's sliding refractory period): the least share of intruding
        spikes, in steps of 0.005, that is ruled out with 90% confidence at any refractory period
        from 0.5 to 10 ms. NaN if not even 0.35 is: the unit is contaminated, or has too few spikes
        to tell. It is SpikeInterface's `sliding_rp_violation`.

        `repeat_fraction`: the share of spikes that `drop_repeats` drops.

        `rate_drift`: (late - early) / (late + early), for the spikes in the two halves of the
        time. It is -1 for a unit that fires only in the first half, and 0 for a steady one.

    Examples
    --------
    >>> spikes = Spikes({"a": [10.0, 10.001, 30.0, 70.0]}, stop=180)
    >>> metrics(spikes).loc["a", ["presence_ratio", "repeat_fraction", "rate_drift"]].tolist()
    [0.6666666666666666, 0.25, -1.0]
    """
    store = recording_store(spikes, "quality.metrics")
    given = {"presence_bin": presence_bin, "refractory": refractory, "within": within}
    times = {name: checks.positive(checks.time(value, name), name) for name, value in given.items()}
    n_spikes = np.where(store.unit_counts > 0, store.unit_counts, np.nan)
    seconds = durations(spikes)
    seconds = np.where(seconds > 0, seconds, np.nan)
    tick = 1 / spikes.sample_rate if spikes.sample_rate else 0.0
    step = (
        max(1, round(_PERIOD_STEP * spikes.sample_rate)) * tick
        if spikes.sample_rate
        else _PERIOD_STEP
    )

    # Violations are compared without the edge rule, so that they are counted as in SpikeInterface.
    limits = np.array([times["refractory"], exclusive(times["within"], store.tol)])
    short, lags = _close_spikes(unbroken(spikes), limits, step)
    violations = short[:, 0] * seconds / (2 * n_spikes**2 * times["refractory"])
    presence, drift = _over_time(spikes, times["presence_bin"])
    table = pd.DataFrame(
        {
            "presence_ratio": presence,
            "isi_violations_ratio": np.where(
                before(times["refractory"], tick, store.tol), np.nan, violations
            ),
            "contamination": _contamination(lags, step, n_spikes, seconds),
            "repeat_fraction": short[:, 1] / n_spikes,
            "rate_drift": drift / n_spikes,
        },
        index=spikes.ids,
    )
    table.loc[np.isnan(n_spikes * seconds)] = np.nan
    table.attrs.update(times)
    return table


def _over_time(spikes: Spikes, presence_bin: float) -> tuple[np.ndarray, np.ndarray]:
    """Each unit's presence ratio, and how many more spikes its second half has than its first."""
    presence, gain = np.full((2, len(spikes)), np.nan)
    for part in unit_parts(spikes):
        store = part.store
        halves = counts_around(store, instants(store.intervals, np.array([store.duration / 2])))
        gain[part.units] = halves[:, 1] - halves[:, 0]
        if n_bins := int(inclusive(store.duration, store.tol) / presence_bin):
            shape = (store.n_units, n_bins)
            ensure_fits(shape, np.int64, "The presence ratio", "Use a longer presence_bin=.")
            ends = np.arange(1, n_bins + 1) * presence_bin
            cuts = instants(store.intervals, ends[before(ends, store.duration, store.tol)])
            presence[part.units] = (counts_around(store, cuts)[:, :n_bins] > 0).mean(axis=1)
    return presence, gain


def _contamination(
    lags: np.ndarray, step: float, n_spikes: np.ndarray, seconds: np.ndarray
) -> np.ndarray:
    """The lowest level at which some refractory period would hold more pairs than it does."""
    periods = np.arange(1, lags.shape[1] + 1) * step
    tested = periods - step / 2 > _SHORTEST_PERIOD
    # A Poisson count with a higher mean than this exceeds the one seen, with that confidence.
    highest_mean = gammaincinv(lags.cumsum(axis=1)[:, tested] + 1, _CONFIDENCE)
    highest_density = (highest_mean / periods[tested]).min(axis=1, initial=np.inf)
    intruders = n_spikes[:, None] * _LEVELS
    pairs = intruders * (n_spikes[:, None] - intruders + (intruders - 1) / 2)
    ruled_out = 2 * pairs / seconds[:, None] > highest_density[:, None]
    return np.where(ruled_out.any(axis=1), _LEVELS[ruled_out.argmax(axis=1)], np.nan)


def _close_spikes(store: Store, limits: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
    """By unit: its intervals below each limit, and its autocorrelogram in bins of `step`."""
    short = np.zeros((store.n_units, len(limits)), np.int64)
    lags = np.zeros((store.n_units, int(inclusive(_LONGEST_PERIOD, store.tol) / step)), np.int64)
    map_chunks(
        lambda first, last: _count(store.trains, limits, step, store.tol, short, lags, first, last),
        5 * store.unit_counts,
    )
    return short, lags


@kernel
def _count(
    trains: Trains,
    limits: np.ndarray,
    step: float,
    tol: float,
    short: np.ndarray,
    lags: np.ndarray,
    first: int,
    last: int,
) -> None:
    """Fill `short` and `lags` in one pass, in which most spikes need only one comparison.

    Two spikes at the same time follow each other both ways, so they count twice in `lags`.
    """
    times, offsets, n_segments = trains
    n_bins = lags.shape[1]
    reach = max(n_bins * step, limits[0], limits[1])
    for row in range(first * n_segments, last * n_segments):
        unit, begin = row // n_segments, offsets[row]
        for i in range(begin + 1, offsets[row + 1]):
            interval = times[np.uint64(i)] - times[np.uint64(i - 1)]
            if interval >= reach:
                continue
            for k in range(len(limits)):
                short[unit, k] += int(interval < limits[k])
            for j in range(i - 1, begin - 1, -1):
                lag = times[i] - times[j]
                index = int((lag + tol) / step)
                if index >= n_bins:
                    break
                lags[unit, index] += 1 + int(lag < tol)

"""The Poisson surprise detector."""

import math

import numpy as np
import pandas as pd

from ..core import checks
from ..core.jit import kernel
from ..core.observed.parts import unbroken
from ..core.progress import Progress
from ..core.spikes import Spikes
from ..core.store import Store, Trains
from ..core.threads import map_chunks
from ..core.trials import Trials
from ._runs import Runs, burst_table, scan

_SEED = 3  # spikes
_LOOK_AHEAD = 10  # spikes
_COST = 50  # inner-loop steps that one surprise takes, roughly
_NEGLIGIBLE = 1e-16  # a term below this share of a sum no longer changes it


def surprise(
    spikes: Spikes | Trials, *, min_surprise: float = 4.605, progress: Progress = None
) -> pd.DataFrame:
    """Bursts as runs of spikes that a Poisson train of the unit's rate would rarely give.

    The surprise of n spikes is S = -ln P(X >= n - 1), with X ~ Poisson(their span / mean ISI)
    (Legendy and Salcman 1985, J Neurophysiol 53:926). Three spikes with both intervals under half
    the mean are a seed. It is extended while one of the next ten spikes raises S, never over an
    interval above twice the mean, and then trimmed from the front while S rises.

    S ranks bursts but is no p-value, as each is the best of many candidates. A unit whose rate
    drifts has "bursts" wherever its rate is high.

    Parameters
    ----------
    spikes
        A recording, or trials.
    min_surprise
        The least S of a burst. The default is -ln 0.01.
    progress
        True for a bar, False for none, or a function of (done, total).

    Returns
    -------
    DataFrame
        A row per burst, as from `fixed`, and its `surprise`.

    Examples
    --------
    >>> import spikewise as sw
    >>> found = sw.bursts.surprise(sw.Spikes([[0, 2, 4, 4.01, 4.02, 4.03, 6, 8]]))
    >>> found[["start", "stop", "surprise"]].round(2)
       start  stop  surprise
    0    4.0  4.03     12.73
    """
    store = unbroken(spikes)
    least = checks.non_negative(min_surprise, "min_surprise")
    means = _mean_intervals(store)
    by_row = np.repeat(means, store.n_segments)
    runs = scan(store, _find, by_row, least, store.tol, cost=_COST, progress=progress)
    table = burst_table(spikes, runs, method="surprise", min_surprise=least)
    by_burst = np.repeat(means, runs.counts(store.unit_offsets))
    scores = np.empty(len(table))
    map_chunks(
        lambda first, last: _score(store.times, runs, by_burst, store.tol, scores, first, last),
        np.full(len(table), _COST),
    )
    table["surprise"] = scores
    return table


def _mean_intervals(store: Store) -> np.ndarray:
    """Of each unit, within segments; NaN if it has none."""
    begins, ends = store.ranges()
    firing = ends > begins
    spans = np.zeros(firing.shape)
    spans[firing] = store.times[ends[firing] - 1] - store.times[begins[firing]]
    intervals = np.where(firing, ends - begins - 1, 0).sum(axis=1)
    return spans.sum(axis=1) / np.where(intervals, intervals, np.nan)


@kernel
def _surprise(times: np.ndarray, begin: int, end: int, mean: float, tol: float) -> float:
    """-ln P(X >= n - 1) for the n spikes from `begin` to `end`, given the `mean` interval.

    It works in logarithms, as the probability of a long burst is far below the smallest float.
    Poisson terms are summed relative to P(X = n - 1), in the direction in which they fall: the
    upper tail itself if the count is above its expectation, and otherwise the lower one.
    """
    count = end - begin - 1.0
    expected = max(times[end - 1] - times[begin], tol) / mean
    log_exactly = count * math.log(expected) - expected - math.lgamma(count + 1)
    total, term = 0.0, 1.0
    if expected < count:
        while term > _NEGLIGIBLE * total:
            total += term
            count += 1
            term *= expected / count
        return -log_exactly - math.log(total)
    while term > _NEGLIGIBLE * total:
        term *= count / expected
        count -= 1
        total += term
    return -math.log1p(-total * math.exp(log_exactly))


@kernel
def _find(
    trains: Trains, means: np.ndarray, least: float, tol: float, found: Runs, first: int, last: int
) -> int:
    """A detector for `scan`: grow and trim each seed as `surprise` describes.

    The search goes on after the end of a burst, or from the next spike if the seed came to less
    than the `least` surprise. `means` holds each row's mean interval.
    """
    times, offsets, _ = trains
    begins, ends = found
    count = 0
    for row in range(first, last):
        seed, limit, mean = offsets[row], offsets[row + 1], means[row]
        short, long = mean / 2 - tol, 2 * mean + tol
        while seed + _SEED <= limit:
            begin, end = seed, seed + _SEED
            seed += 1
            if not max(times[seed] - times[begin], times[seed + 1] - times[seed]) < short:
                continue
            best, ahead = _surprise(times, begin, end, mean, tol), end
            while ahead < min(limit, end + _LOOK_AHEAD) and times[ahead] - times[ahead - 1] < long:
                ahead += 1
                score = _surprise(times, begin, ahead, mean, tol)
                if score > best:
                    best, end = score, ahead
            while end - begin > _SEED:
                score = _surprise(times, begin + 1, end, mean, tol)
                if score <= best:
                    break
                best, begin = score, begin + 1
            if best >= least:
                begins[count], ends[count] = begin, end
                count += 1
                seed = end
    return count


@kernel
def _score(
    times: np.ndarray,
    runs: Runs,
    means: np.ndarray,
    tol: float,
    scores: np.ndarray,
    first: int,
    last: int,
) -> None:
    """The surprise of each run, given the mean interval of that run's unit."""
    begins, ends = runs
    for k in range(first, last):
        scores[k] = _surprise(times, begins[k], ends[k], means[k], tol)

"""Which pauses of one unit are too long to be its own. Time is counted in bins.

A *pause* is a stretch in which the unit fires below some rate. Its *depth* is its length, less
the time that its spikes would take at that rate, so that of a silent pause is just its length.
While a unit is held, depths have a roughly exponential tail, whether they come from chance,
bursts or tuning. The scale of that tail says how many independent events the train amounts to,
and the deepest pauses are tested as the largest gap among so many random events (Fisher's g).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import gammainc

from ..core.jit import kernel
from ..core.observed import intervals

# The rates below which pauses are sought, relative to the unit's mean over all its time.
_THRESHOLDS = (0.01, 0.04, 0.1, 0.2, 0.4, 0.8, 1.4)
_MOST_LOSSES = 3  # more long pauses than this are the unit's way of firing
_SHALLOWEST_LOSS = 4.0  # bins
_FEWEST_ACTIVE_BINS = 8  # from fewer, a unit's own pauses cannot be judged
_HEAVY_TAIL = 1.2  # real pauses are more spread than exponential ones
_EDGE_COST = 5.0  # in log likelihood: about the log of the number of places for an edge
_REGAINED = 0.5  # of the held rate
_NOT_NOISE = 1e-4  # the chance of a bin's count, below which noise does not explain it


class Train(NamedTuple):
    """A unit's spikes in each bin, and the share of each in which it was observed."""

    counts: np.ndarray
    widths: np.ndarray

    def rate(self, bins: np.ndarray | slice) -> float:
        return float(self.counts[bins].sum() / self.widths[bins].sum())


class _Account(NamedTuple):
    """One answer to when the unit was held."""

    held: np.ndarray
    margin: int  # the bins by which it is expected to outlast its last spike


def held_bins(train: Train, alpha: float, residual: float, min_bins: float) -> np.ndarray:
    """Whether the unit was held in each bin: the best fit among accounts that pass the test.

    It must have been held for `min_bins` on end, or what it fired may be just bursts.
    """
    mean_rate = train.rate(slice(None))
    accounts = [
        account
        for threshold in (_THRESHOLDS if mean_rate else ())
        for account in _significant(train, threshold * mean_rate, alpha)
        if _looks_lost(train, account.held, residual)
        and max(train.widths[run].sum() for run in _runs(account.held)) >= min_bins
    ]
    if not accounts:
        return np.ones(len(train.counts), bool)
    held, margin = max(accounts, key=lambda account: _fit(train, account.held))
    return maximum_filter1d(held, 2 * margin + 1)


def _significant(train: Train, rate: float, alpha: float) -> Iterator[_Account]:
    """Without the deepest pause below a rate, the deepest two, and so on, if they are too deep."""
    counts, widths = train
    bounds, depths = np.empty((len(counts), 2), np.int64), np.empty(len(counts))
    depths = depths[: _find_pauses(widths - counts / rate, bounds, depths)]
    held = np.ones(len(counts), bool)
    for k, depth in enumerate(depths[:_MOST_LOSSES]):
        held[slice(*bounds[k])] = False
        active_bins = int(np.count_nonzero(counts[held]))
        if depth < _SHALLOWEST_LOSS or active_bins < _FEWEST_ACTIVE_BINS:
            return
        time, others = widths[held].sum(), depths[k + 1 :]
        if _chance(depth, others, time, active_bins) < alpha:
            # The mean wait from any instant to the next spike. Without it, rates would be high.
            margin = round(min(np.sum(others**2) / (2 * time), depth / 4))
            yield _Account(_without_strays(train, held), margin)


def _chance(depth: float, others: np.ndarray, time: float, active_bins: int) -> float:
    """About how likely so deep a pause is, in a unit that had `others` while held for `time`."""
    n_events = float(active_bins)
    if len(others):
        # The mean, if depths are exponential. High moments heed the longest, which matter here.
        scale = np.sum(others**3) / (3 * np.sum(others**2))
        n_events = min(n_events, time / (_HEAVY_TAIL * scale))
    return (n_events + 1) * (time / (time + depth)) ** (n_events - 1)


def _without_strays(train: Train, held: np.ndarray) -> np.ndarray:
    """Less the held stretches that do not pay for their edges, such as a few noise spikes."""
    held = held.copy()
    for stretch in sorted(_runs(held), key=lambda run: train.counts[run].sum())[:-1]:
        without = held.copy()
        without[stretch] = False
        held = max(held, without, key=lambda bins: _fit(train, bins))
    return held


def _looks_lost(train: Train, held: np.ndarray, residual: float) -> bool:
    """Whether the rest is low in rate, and never comes near the held rate other than by chance."""
    held_rate = train.rate(held)
    for loss in _runs(~held):
        counts, widths, noise = train.counts[loss], train.widths[loss], train.rate(loss)
        regained = counts >= _REGAINED * held_rate
        chances = gammainc(counts[regained], noise * widths[regained])  # Poisson's upper tail
        if noise > residual * held_rate or (chances < _NOT_NOISE).any():
            return False
    return True


def _fit(train: Train, held: np.ndarray) -> float:
    """The log likelihood of one rate while held and one for each loss, less the cost of edges.

    Counts are taken as geometric. As Poisson counts, any slow spell would be joined to a loss.
    """
    total = -_EDGE_COST * np.count_nonzero(np.diff(held))
    states: list[np.ndarray | slice] = [held, *_runs(~held)]
    for bins in states:
        if rate := train.rate(bins):
            total -= train.widths[bins].sum() * (np.log1p(rate) + rate * np.log1p(1 / rate))
    return float(total)


def _runs(mask: np.ndarray) -> list[slice]:
    return [slice(*run) for run in intervals.from_mask(mask, np.arange(len(mask) + 1))]


@kernel
def _find_pauses(scores: np.ndarray, bounds: np.ndarray, depths: np.ndarray) -> int:
    """Take the run of bins with the highest sum, again and again, and say how many were positive.

    `scores` is used up.
    """
    for found in range(len(scores)):
        best, total, start = 0.0, 0.0, 0
        for i in range(len(scores)):
            total += scores[i]
            if total <= 0:
                total, start = 0.0, i + 1
            elif total > best:
                best, bounds[found, 0], bounds[found, 1] = total, start, i + 1
        if best == 0:
            return found
        depths[found] = best
        for i in range(bounds[found, 0], bounds[found, 1]):
            scores[i] = -np.inf
    return len(scores)

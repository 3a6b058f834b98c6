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

from ..core.jit import kernel

# The rates below which pauses are sought, relative to the unit's mean over all its time.
_THRESHOLDS = (0.01, 0.04, 0.1, 0.2, 0.4, 0.8, 1.4)
_MOST_LOSSES = 4
_SHALLOWEST_LOSS = 4.0  # bins


class _Losses(NamedTuple):
    """One account of a train."""

    bounds: np.ndarray  # (n, 2): the first bin of each loss, and the one after its last
    margin: int  # the bins by which the unit is expected to outlast its last spike
    log_likelihood: float


def held_bins(counts: np.ndarray, widths: np.ndarray, alpha: float, residual: float) -> np.ndarray:
    """Whether the unit was held in each bin, from its spikes and the observed share of each."""
    held = np.ones(len(counts), bool)
    if not counts.any():
        return held
    mean_rate = counts.sum() / widths.sum()
    accounts = [
        losses
        for threshold in _THRESHOLDS
        for losses in _significant(counts, widths, threshold * mean_rate, alpha, residual)
    ]
    if accounts:
        best = max(accounts, key=lambda losses: losses.log_likelihood)
        for first, last in best.bounds:
            held[first + best.margin * (first > 0) : last - best.margin * (last < len(held))] = (
                False
            )
    return held


def _significant(
    counts: np.ndarray, widths: np.ndarray, rate: float, alpha: float, residual: float
) -> Iterator[_Losses]:
    """The deepest pause below a rate, the deepest two, and so on, if they can all be losses."""
    bounds, depths = np.empty((len(counts), 2), np.int64), np.empty(len(counts))
    depths = depths[: _find_pauses(widths - counts / rate, bounds, depths)]
    held = np.ones(len(counts), bool)
    lost: list[tuple[float, float]] = []
    for k, depth in enumerate(depths[:_MOST_LOSSES]):
        if depth < _SHALLOWEST_LOSS:
            return
        pause = slice(*bounds[k])
        held[pause] = False
        lost.append((counts[pause].sum(), widths[pause].sum()))
        n_spikes, time, others = counts[held].sum(), widths[held].sum(), depths[k + 1 :]
        if not n_spikes or any(n / length > residual * n_spikes / time for n, length in lost):
            continue
        if _chance(depth, others, time, np.count_nonzero(counts[held])) < alpha:
            # The mean wait from any instant to the next spike. Without it, rates would be high.
            margin = round(min(np.sum(others**2) / (2 * time), depth / 4))
            fit = sum(_log_likelihood(*stretch) for stretch in [(n_spikes, time), *lost])
            yield _Losses(bounds[: k + 1], margin, fit)


def _chance(depth: float, others: np.ndarray, time: float, active_bins: int) -> float:
    """About how likely so deep a pause is, in a unit that had `others` while held for `time`."""
    n_events = float(active_bins)
    if len(others):
        # The mean, if depths are exponential. High moments heed the longest, which matter here.
        scale = np.sum(others**3) / (3 * np.sum(others**2))
        n_events = min(n_events, time / scale)
    return (n_events + 1) * (time / (time + depth)) ** (n_events - 1)


def _log_likelihood(n_spikes: float, time: float) -> float:
    """Of geometric counts with one mean. Poisson counts would take any slow spell for a loss."""
    mean = n_spikes / time
    return -time * np.log1p(mean) - n_spikes * np.log1p(1 / mean) if n_spikes else 0.0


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

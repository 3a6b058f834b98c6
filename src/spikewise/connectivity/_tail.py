"""P-values of peaks that no surrogate reached, from the fall of the tallest surrogate peaks."""

import numpy as np

from ..ccg.engine import Engine

TALLEST = 30  # surrogate peaks to which the tail is fitted
FEWEST_DRAWS = 250  # so that those are a tail, and not the bulk
_STRETCH = 1.25  # of the fitted scale: a margin for bursty trains, whose tails are the longest


def tail_p(
    heights: np.ndarray, tallest: np.ndarray, drawn: int, coincidence: np.ndarray
) -> np.ndarray:
    """A cautious chance that a surrogate reaches each height.

    `tallest` holds the highest of `drawn` surrogate peaks by (rank, pair), in falling order, and
    `coincidence` is what one more count adds to a pair's peak.

    The excess over the lowest of them is taken as exponential, which falls more slowly than the
    Poisson or normal tail of a count. Averaged over the uncertain scale, that is a Lomax law. Peaks
    of sparse pairs tie, which would hide their spread, so the scale gets half a count more.
    """
    base = tallest[TALLEST]
    scale = _STRETCH * ((tallest[:TALLEST] - base).mean(axis=0) + coincidence / 2)
    excess = np.maximum(heights - coincidence - base, 0)
    return (TALLEST + 1) / (drawn + 1) * (1 + excess / (TALLEST * scale)) ** -TALLEST


def largest_trial_excess(
    engine: Engine, pairs: np.ndarray, lags: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    """How many more coincidences than the average trial the fullest has, in the bin at each lag.

    Only the pairs in `rows` are looked at.

    Two bursts that meet once make a tall peak out of a single event, which is no rarer than one in
    the number of trials. The surrogates may not have shown it yet, so the tail must do without it.
    """
    store, size = engine.store, engine.lags.size
    segments = np.arange(store.n_segments)
    apart = 2 * (store.span[1] - store.span[0] + size * engine.lags.count)
    excess, counts = np.empty(len(rows)), store.counts
    for row, ((source, target), lag) in enumerate(zip(pairs[rows], lags[rows], strict=True)):
        trials = segments.repeat(counts[source])
        centres = store.train(source) + apart * trials + lag
        targets = store.train(target) + apart * segments.repeat(counts[target])
        reach = size / 2 + store.tol
        met = np.searchsorted(targets, centres + reach) - np.searchsorted(targets, centres - reach)
        by_trial = np.bincount(trials, met, store.n_segments)
        excess[row] = by_trial.max() - by_trial.mean()
    return excess

"""From counts to the other five normalisations.

All have one form: (counts * gain[lag] - expected[pair, lag]) * scale[pair].
"""

import numpy as np

from ..core.edges import exclusive
from ..core.jit import kernel
from ..core.store import Store, Trains
from ..core.threads import map_chunks
from .lags import Lags

UNITS = {
    "none": "spike pairs",
    "counts": "spikes per source spike",
    "rate": "Hz^2",
    "conditional": "Hz",
    "unbiased": "spike pairs per second",
    "corrcoef": "correlation",
}


class Normalizer:
    """One normalisation, for source and target stores whose segments have the same lengths."""

    def __init__(self, mode: str, lags: Lags, sources: Store, targets: Store) -> None:
        lengths = sources.stops - sources.starts
        overlaps = np.maximum(lengths[:, None] - np.abs(lags.centres), 0)
        divisors = {
            "rate": lags.size * lengths.sum(),
            "conditional": lags.size,
            "unbiased": overlaps.sum(axis=0),
        }
        self._gain = np.ones(lags.count)
        if mode != "none":
            self._gain = _inverse(lags.coverage * divisors.get(mode, 1.0))
        self._source_scale, self._target_scale = np.ones((2, sources.n_units))
        self._weights, self._shapes = np.zeros((0, len(lengths))), np.zeros((0, lags.count))
        self._source_counts = np.ascontiguousarray(sources.counts, np.float64)
        self._target_counts = np.ascontiguousarray(targets.counts.T, np.float64)
        if mode in ("counts", "conditional"):
            self._source_scale = _inverse(sources.unit_counts)
        elif mode == "corrcoef":
            self._source_scale = self._target_scale = _inverse_root_power(sources, lags)
            if targets is not sources:
                self._target_scale = _inverse_root_power(targets, lags)
            self._weights, self._shapes = _expectation_terms(lengths, lags)

    def __call__(
        self, counts: np.ndarray, source: int, targets: np.ndarray, pairings: np.ndarray
    ) -> np.ndarray:
        """Normalise counts by (pairing, target, lag)."""
        return self.in_place(np.array(counts, np.float64, order="C"), source, targets, pairings)

    def in_place(
        self, counts: np.ndarray, source: int, targets: np.ndarray, pairings: np.ndarray
    ) -> np.ndarray:
        """The same for float64 counts. A single pairing serves for all."""
        factors = np.zeros((len(pairings), len(self._weights), len(targets)))
        weights = self._weights * self._source_counts[source]
        _sum_products(weights, self._target_counts, np.array(targets), np.array(pairings), factors)
        scale = self._source_scale[source] * self._target_scale[targets]
        _apply(counts, self._gain, factors, self._shapes, scale)
        return counts


def _inverse(values: np.ndarray) -> np.ndarray:
    return 1 / np.where(values > 0, values, np.nan)


def _inverse_root_power(store: Store, lags: Lags) -> np.ndarray:
    """1 / sqrt |A|, with A the excess over chance of a unit's spike pairs less than a bin apart."""
    close = np.zeros(store.n_units, np.int64)
    within = exclusive(lags.size, store.tol)
    map_chunks(
        lambda first, last: _count_close(store.trains, within, close, first, last),
        store.unit_counts,
    )
    lengths = store.stops - store.starts
    width = np.minimum(lags.size, lengths)
    chance = np.nan_to_num(2 * width * (lengths - width / 2) * _inverse(lengths**2))
    power = store.unit_counts + 2 * close - (store.counts**2.0 * chance).sum(axis=1)
    return _inverse(np.sqrt(np.abs(power)))


def _expectation_terms(lengths: np.ndarray, lags: Lags) -> tuple[np.ndarray, np.ndarray]:
    """Split w (d - |lag|) / d^2 into a few products of weights by segment and shapes by lag."""
    distance = np.abs(lags.centres)
    distance[lags.half] = lags.size / 4  # the mean distance from zero within the central bin
    inverse = np.nan_to_num(_inverse(lengths))
    if np.ptp(lengths) == 0:
        shape = lags.size * np.maximum(lengths[0] - distance, 0) * inverse[0] ** 2
        return np.ones((1, len(lengths))), shape[None]
    # Segments shorter than the longest lag reach fewer bins, and need terms of their own.
    reaches = (distance < lengths[:, None]).sum(axis=1)
    weights, shapes = [], []
    for reach in np.unique(reaches):
        alike = reaches == reach
        reached = np.where(distance < lengths[alike][0], lags.size, 0.0)
        weights += [np.where(alike, inverse, 0.0), np.where(alike, inverse**2, 0.0)]
        shapes += [reached, -reached * distance]
    return np.array(weights), np.array(shapes)


@kernel
def _count_close(trains: Trains, within: float, close: np.ndarray, first: int, last: int) -> None:
    """Count each unit's pairs of spikes less than `within` apart, with a window that slides."""
    times, offsets, n_segments = trains
    for run in range(first * n_segments, last * n_segments):
        earliest, total = offsets[run], 0
        for i in range(offsets[run], offsets[run + 1]):
            while times[i] - times[earliest] >= within:
                earliest += 1
            total += i - earliest
        close[run // n_segments] += total


@kernel
def _sum_products(
    weights: np.ndarray,
    counts: np.ndarray,
    targets: np.ndarray,
    pairings: np.ndarray,
    factors: np.ndarray,
) -> None:
    """The size of each term of the chance correlogram, into `factors[draw, term, target]`.

    It is the sum over segments of the source's weight times the target's count in the segment
    that it meets. `weights` is by (term, segment), and `counts` by (segment, unit).
    """
    in_a_run = True  # as for all pairs; the sums then vectorise
    for j in range(len(targets)):
        in_a_run &= targets[j] == targets[0] + j
    for draw in range(len(pairings)):
        for term in range(len(weights)):
            sums = factors[draw, term]
            for segment in range(weights.shape[1]):
                weight, row = weights[term, segment], counts[pairings[draw, segment]]
                if in_a_run:
                    run = row[targets[0] :]
                    for j in range(len(targets)):
                        sums[j] += weight * run[j]
                elif weight != 0:
                    for j in range(len(targets)):
                        sums[j] += weight * row[np.uint64(targets[j])]


@kernel
def _apply(
    values: np.ndarray, gain: np.ndarray, factors: np.ndarray, shapes: np.ndarray, scale: np.ndarray
) -> None:
    """Normalise `values[draw, target, lag]` in place, by the form at the top of this module.

    The expected count is the sum over terms of `factors` times `shapes`. It is worked out bin by
    bin, so that no second array of that size is made.
    """
    for draw in range(values.shape[0]):
        for j in range(values.shape[1]):
            row, size, own = values[draw, j], scale[j], factors[draw % len(factors)]
            if len(shapes) == 1:  # equal trials, whose many surrogates are worth a single pass
                factor, shape = own[0, j], shapes[0]
                for lag in range(len(row)):
                    row[lag] = (row[lag] * gain[lag] - factor * shape[lag]) * size
                continue
            for lag in range(len(row)):
                value = row[lag] * gain[lag]
                for term in range(len(shapes)):
                    value -= own[term, j] * shapes[term, lag]
                row[lag] = value * size

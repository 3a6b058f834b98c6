"""Smoothed histograms of log intervals, with their peaks and valleys."""

import math
from typing import NamedTuple

import numpy as np

from ..core.edges import at_most, exclusive, inclusive
from ..core.store import Store

RULES = ("auto", "fd", "doane", "scott", "stone", "rice", "sturges", "sqrt")  # numpy's

_PER_DECADE = 10
_SMOOTHING = 0.05  # decades
_REACH = 2.0  # SDs; cut there, so that an empty stretch stays empty
_MOST_BINS = 1000  # a rule asks for any number where nearly all intervals are equal


class Valley(NamedTuple):
    """Where its floor begins, its least height, and 1 - that / sqrt(peak1 * peak2)."""

    start: float
    height: float
    void: float


class LogHistogram(NamedTuple):
    """`edges` are in seconds, evenly spaced in their logarithm."""

    edges: np.ndarray
    counts: np.ndarray
    smoothed: np.ndarray

    def centre(self, index: int) -> float:
        return math.sqrt(self.edges[index] * self.edges[index + 1])

    def peaks(self) -> list[int]:
        """Local maxima, the ends included; of a flat top, its first bin."""
        steps = np.diff(self.smoothed, prepend=0, append=0)
        turns = np.flatnonzero(steps)
        rising = steps[turns] > 0
        return turns[:-1][rising[:-1] & ~rising[1:]].tolist()

    def valley(self, one: int, other: int) -> Valley:
        """The valley between two peaks.

        Which bin of a flat floor is the very lowest is a matter of chance, so the floor begins at
        the first bin within counting error of it.
        """
        first, last = min(one, other) + 1, max(one, other)
        between = self.smoothed[first:last]
        lowest, peaks = float(between.min()), math.sqrt(self.smoothed[one] * self.smoothed[other])
        floor = between <= lowest + min(math.sqrt(lowest + 1), (peaks - lowest) / 2)
        return Valley(float(self.edges[first + floor.argmax()]), lowest, 1 - lowest / peaks)


def spans(store: Store, unit: int, n: int = 2) -> np.ndarray:
    """The time that each run of `n` of a unit's spikes takes, within segments."""
    train = store.train(unit)
    lengths = train[n - 1 :] - train[: max(len(train) - n + 1, 0)]
    if store.n_segments == 1:
        return lengths
    rows = store.offsets[unit * store.n_segments : (unit + 1) * store.n_segments + 1]
    segment = np.repeat(np.arange(store.n_segments, dtype=np.int32), np.diff(rows))
    return lengths[segment[n - 1 :] == segment[: len(lengths)]]


def log_histogram(
    intervals: np.ndarray, tol: float, bins: int | str | None = None, smooth: float | None = None
) -> LogHistogram:
    """Of the intervals above zero; without any, it has no bins."""
    zero = at_most(intervals, 0, tol)
    if zero.any():
        intervals = intervals[~zero]
    if not len(intervals):
        return LogHistogram(np.empty(0), np.empty(0, np.int64), np.empty(0))
    log_edges = _log_edges(intervals, tol, bins)
    edges = 10**log_edges
    bounds = np.append(exclusive(edges[:-1], tol), inclusive(edges[-1], tol))
    counts = np.histogram(intervals, bounds)[0]
    sigma = _SMOOTHING / (log_edges[1] - log_edges[0]) if smooth is None else smooth
    half = min(round(_REACH * sigma), len(counts) + _PER_DECADE)
    weights = np.exp(-0.5 * (np.arange(-half, half + 1) / (sigma or 1.0)) ** 2)
    smoothed = np.convolve(counts, weights / weights.sum())[half : half + len(counts)]
    # Rounded, so that bins which are equal by symmetry compare as equal.
    return LogHistogram(edges, counts, smoothed.round(9))


def _log_edges(intervals: np.ndarray, tol: float, bins: int | str | None) -> np.ndarray:
    shortest, longest = intervals.min(), intervals.max()
    if bins is None or at_most(longest, shortest, tol):
        low, high = np.floor(_PER_DECADE * np.log10(inclusive(np.array([shortest, longest]), tol)))
        return np.arange(low, high + 2) / _PER_DECADE
    if isinstance(bins, str):
        logs = np.log10(intervals)
        lower, upper = np.percentile(logs, [25, 75])
        crowded = _MOST_BINS * (upper - lower) < np.ptp(logs)
        rule = "sturges" if crowded and bins in ("fd", "auto") else bins
        bins = min(len(np.histogram_bin_edges(logs, rule)) - 1, _MOST_BINS)
    return np.linspace(math.log10(shortest), math.log10(longest), bins + 1)

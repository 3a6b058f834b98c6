"""The bin size for avalanches, from how fast the population's rate changes."""

import math

import numpy as np

from ..core.store import Store
from ..core.stream import stream_of

_BIN_SIZES = 0.000125 * 2.0 ** np.arange(16)  # up to 4 s
# Starting a third of a bin early at every size keeps the bins from lining up with a stimulus clock.
_HEAD_START = 2 * _BIN_SIZES[-1] / 3
_CHANGING = 1.4  # of the dispersion, which is 1 at a steady rate
_OCTAVES_HELD = 3  # a sample grid raises the dispersion too, but only in bins finer than itself
_LARGEST_TERM = 9.0  # so that a few abrupt changes do not outweigh the rest
_FEWEST_PAIRS = 50
# A fully recorded critical branching process reaches `_CHANGING` in bins of this many generations.
_GENERATIONS = 2.0


def generation_time(store: Store) -> float:
    """The time in which activity passes from spike to spike, or NaN if the rate is steady.

    Two neighbouring bins with a and b spikes have a mean (a - b)^2 / (a + b) of 1 as long as the
    rate is the same in both, whatever that rate is. In a branching process this dispersion rises
    above 1 once a bin spans generations. The mean pooled interval is no such measure: the largest
    avalanches hold most spikes, and make it far shorter than a generation.
    """
    dispersion = _dispersions(stream_of(store).times - store.span[0])
    changing = dispersion > _CHANGING
    for k in range(1, len(dispersion) - _OCTAVES_HELD + 1):
        if changing[k : k + _OCTAVES_HELD].all() and not changing[k - 1]:
            below, above = np.log(np.maximum(dispersion[k - 1 : k + 1], 1.0))
            octaves = (math.log(_CHANGING) - below) / (above - below)
            return float(_BIN_SIZES[k - 1] * 2**octaves / _GENERATIONS)
    return math.nan


def _dispersions(times: np.ndarray) -> np.ndarray:
    """For each of `_BIN_SIZES` that gives enough pairs. Only bins with spikes are visited."""
    bins = ((times + _HEAD_START) / _BIN_SIZES[0]).astype(np.int64)
    firsts = np.flatnonzero(np.diff(bins, prepend=-1))
    bins, counts = bins[firsts], np.diff(firsts, append=len(bins))
    found = []
    for _ in _BIN_SIZES:
        pairs = bins >> 1
        firsts = np.flatnonzero(np.diff(pairs, prepend=-1))
        if len(firsts) < _FEWEST_PAIRS:
            break
        later = np.add.reduceat(counts * (bins & 1), firsts)
        bins, counts = pairs[firsts], np.add.reduceat(counts, firsts)
        found.append(np.minimum((counts - 2 * later) ** 2 / counts, _LARGEST_TERM).mean())
    return np.array(found)

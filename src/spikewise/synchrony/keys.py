"""Binning without the empty bins: one number per spike."""

from typing import NamedTuple

import numpy as np

from ..core.edges import bin_index
from ..core.jit import kernel
from ..core.store import Store, offsets_of


class _SegmentBins(NamedTuple):
    """Bins of one size, which start anew in each segment."""

    starts: np.ndarray  # by segment: the time of its first bin,
    counts: np.ndarray  # how many it has,
    firsts: np.ndarray  # and the number of the first
    size: float
    tol: float


def bin_keys(
    store: Store,
    times: np.ndarray,
    offsets: np.ndarray,
    size: float,
    n_bins: np.ndarray,
    gap: int = 0,
) -> np.ndarray:
    """Each spike's bin, numbered on from one segment to the next with `gap` bins between.

    `times` and `offsets` are those of the store or of its stream.
    """
    keys = np.empty(len(times), np.int64)
    bins = _SegmentBins(store.segments.starts, n_bins, offsets_of(n_bins + gap), size, store.tol)
    times, offsets = times.view(), offsets.view()
    times.flags.writeable = offsets.flags.writeable = False
    _number_bins(times, offsets, bins, keys)
    return keys


@kernel
def _number_bins(
    times: np.ndarray, offsets: np.ndarray, bins: _SegmentBins, keys: np.ndarray
) -> None:
    """Write each spike's bin number. The runs of `offsets` take the segments in turn."""
    starts, n_bins, firsts, size, tol = bins
    for run in range(len(offsets) - 1):
        k = run % len(starts)
        start, count, first = starts[k], n_bins[k], firsts[k]
        for i in range(offsets[run], offsets[run + 1]):
            keys[np.uint64(i)] = first + bin_index(times[np.uint64(i)], start, size, count, tol)

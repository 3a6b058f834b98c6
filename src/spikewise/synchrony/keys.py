"""Binning without the empty bins: one number per spike."""

import numpy as np

from ..core.edges import bin_index
from ..core.jit import kernel
from ..core.store import Store, offsets_of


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
    starts, firsts = np.array(store.starts, np.float64), offsets_of(n_bins + gap)
    times, offsets = times.view(), offsets.view()
    times.flags.writeable = offsets.flags.writeable = False
    _number_bins(times, offsets, starts, size, n_bins, firsts, store.tol, keys)
    return keys


@kernel
def _number_bins(
    times: np.ndarray,
    offsets: np.ndarray,
    starts: np.ndarray,
    size: float,
    n_bins: np.ndarray,
    firsts: np.ndarray,
    tol: float,
    keys: np.ndarray,
) -> None:
    for run in range(len(offsets) - 1):
        k = run % len(starts)
        start, count, first = starts[k], n_bins[k], firsts[k]
        for i in range(offsets[run], offsets[run + 1]):
            keys[np.uint64(i)] = first + bin_index(times[np.uint64(i)], start, size, count, tol)

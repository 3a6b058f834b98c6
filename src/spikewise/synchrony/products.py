"""Inner products of binned trains, at a cost that follows the spikes and not the bins."""

import threading
from typing import NamedTuple

import numpy as np

from ..core.jit import kernel
from ..core.progress import Progress
from ..core.threads import map_chunks

_CROWDED = 0.08  # spikes per unit and bin from which a dense matrix product is quicker
_DENSE_BLOCK = 1 << 21  # values in one block of that product


class _BinTally(NamedTuple):
    """Room for the spikes of one bin."""

    tally: np.ndarray  # by unit: its spikes so far
    firing: np.ndarray  # the units that have any, in the order met
    counts: np.ndarray  # and their final counts


def count_products(keys: np.ndarray, units: np.ndarray, n: int, progress: Progress) -> np.ndarray:
    """[a, b]: the sum over bins of a's count times b's, from each spike's rising key and unit."""
    total, lock = np.zeros((n, n)), threading.Lock()
    if not len(keys):
        return total
    per_bin = len(keys) / (keys[-1] + 1)
    # Blocks of whole bins, and of about equally many spikes.
    step = max(1024, 16 * n)
    cuts = np.unique(np.r_[np.searchsorted(keys, keys[::step]), len(keys)])

    def run(first: int, last: int) -> None:
        part = slice(cuts[first], cuts[last])
        multiply = _dense_products if per_bin > _CROWDED * n else _sparse_products
        products = multiply(keys[part], units[part], n)
        with lock:  # sums of whole numbers, so the order does not matter
            total[:] += products

    work = np.diff(cuts) * (4 + min(per_bin, _CROWDED * n) / 4)
    map_chunks(run, work, progress=progress, label="Multiplying counts")
    return total


def _dense_products(keys: np.ndarray, units: np.ndarray, n: int) -> np.ndarray:
    products, rows = np.zeros((n, n)), max(256, _DENSE_BLOCK // n)
    for low in range(keys[0], keys[-1] + 1, rows):
        part = slice(*np.searchsorted(keys, [low, low + rows]))
        cells = (keys[part] - low) * n + units[part]
        counts = np.bincount(cells, minlength=min(rows, keys[-1] + 1 - low) * n).astype(np.float64)
        products += counts.reshape(-1, n).T @ counts.reshape(-1, n)
    return products


def _sparse_products(keys: np.ndarray, units: np.ndarray, n: int) -> np.ndarray:
    half = np.zeros((n, n), np.int64)
    _multiply(keys, units, _BinTally(*np.zeros((3, n + 1), np.int64)), half)
    products = half + half.T
    np.fill_diagonal(products, half.diagonal())
    return products


@kernel
def _multiply(keys: np.ndarray, units: np.ndarray, scratch: _BinTally, half: np.ndarray) -> None:
    """Add each bin's products of counts, for each pair of units in one order or the other.

    Only the units that fire in a bin are listed and multiplied, so silence costs nothing.
    """
    tally, firing, counts = scratch
    n = 0
    for i in range(len(keys)):
        unit = np.uint64(units[i])
        firing[n] = units[i]
        n += int(tally[unit] == 0)  # only a unit's first spike keeps its place in the list
        tally[unit] += 1
        if i + 1 == len(keys) or keys[i + 1] != keys[i]:
            for a in range(n):
                unit = np.uint64(firing[a])
                count = counts[a] = tally[unit]
                tally[unit] = 0
                for b in range(a + 1):
                    half[unit, np.uint64(firing[b])] += count * counts[b]
            n = 0

"""The windows in which a response is sought, and how much time each one holds on a sample grid."""

from typing import NamedTuple

import numpy as np

from ..core.checks import Window
from ..core.edges import exclusive, inclusive
from ..core.grid import Grid, anchors
from ..core.store import Store
from .design import length

# Across the whole response, which is cut into equal cells. A window is a run of them.
_CELLS = 64
_WIDTHS = np.array([64, 48, 32, 16, 8, 4, 2])
_SLIDING_WEIGHT = 0.7
# Just after the event, where responses are brief however long the response window is.
_EARLY_CELL = 0.001  # seconds
_EARLY_WIDTHS = np.array([2, 4, 8, 16, 32]) * _EARLY_CELL
_EARLY_REACH = 0.128
_LATEST_START = 12  # in a window's own widths: the later a response, the more it is spread
_USUAL_LATENCY = 0.02  # beyond it, an early window's weight falls with its start
_EARLY_WEIGHT = 0.55
_EARLY_RISE = 0.9  # of an early window's weight; a few ms seldom hold enough spikes to show a dip


class Windows(NamedTuple):
    """Runs of equal cells. Weights may sum to over 1, as windows that overlap seldom err apart."""

    origin: float  # where the first cell starts
    cell: float  # its length in seconds
    lows: np.ndarray  # each window's first cell
    highs: np.ndarray  # and the cell after its last
    weights: np.ndarray  # its share of the error rate
    rise: float  # the part of that which goes to a rise of the rate, not a fall


def scan_windows(response: Window, grid: Grid | None, tol: float) -> list[Windows]:
    """Those that slide across the response, and the early ones if any fit into it."""
    return [found for found in (_sliding(response), _early(response, grid, tol)) if len(found.lows)]


def _sliding(response: Window) -> Windows:
    """Each width has its share of the error rate, the wide ones more, split among its windows."""
    starts = [np.arange(0, _CELLS - width + 1, max(1, min(8, width // 4))) for width in _WIDTHS]
    counts = [len(row) for row in starts]
    lows = np.concatenate(starts)
    weights = np.repeat(np.sqrt(_WIDTHS) / counts, counts)
    weights *= _SLIDING_WEIGHT / weights.sum()
    highs = lows + np.repeat(_WIDTHS, counts)
    return Windows(float(response[0]), length(response) / _CELLS, lows, highs, weights, 0.5)


def _early(response: Window, grid: Grid | None, tol: float) -> Windows:
    """From the event on, or from the start of a response window that does not hold the event."""
    start, stop = response
    origin = 0.0 if start < 0 < stop else float(start)
    cell = max(_EARLY_CELL, 1 / grid.rate if grid else 0)
    n_cells = int(inclusive(min(stop - origin, max(cell, _EARLY_REACH)), tol) / cell)
    runs = [
        (low, low + width, stride / np.sqrt(width))
        for width in np.unique(np.rint(_EARLY_WIDTHS / cell).clip(1).astype(int)).tolist()
        for stride in [max(1, width // 4)]
        for low in range(0, min(n_cells - width, _LATEST_START * width) + 1, stride)
    ]
    lows, highs, weights = np.reshape(runs, (-1, 3)).T
    weights = weights / (1 + (lows * cell / _USUAL_LATENCY) ** 2)
    weights *= _EARLY_WEIGHT / (weights.sum() or 1)
    return Windows(origin, cell, lows.astype(int), highs.astype(int), weights, _EARLY_RISE)


def clear_of_the_ends(store: Store, window: Window, grid: Grid | None) -> Window:
    """Without the very ends of the trials, where rounding decides whether a sample was kept."""
    if grid is None or not grid.error:
        return window
    margin = min(2 * grid.error, length(window) / 4)
    start, stop = window
    return max(start, store.starts.max() + margin), min(stop, store.stops.min() - margin)


def exposure(store: Store, edges: np.ndarray, grid: Grid | None) -> np.ndarray:
    """By (trial, edge): the seconds since the first edge in which a spike could have been seen.

    On a grid that is a step for each sample, and where the samples lie may differ by trial.
    """
    if grid is None:
        return np.tile(edges - edges[0], (store.n_segments, 1))
    samples = np.ceil((exclusive(edges, store.tol) - anchors(store)[:, None]) * grid.rate)
    return (samples - samples[:, :1]) / grid.rate

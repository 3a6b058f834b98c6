"""The sample grid on which spike times lie, whether or not the file stated it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .store import Store

_PROBES = 2048  # spikes that are looked at
_SPIKES_TO_SHOW_A_GRID = 50  # a handful of round times may lie on a grid by chance
_PLACES_TO_SHOW_A_GRID = 4  # and any two or three times that every trial repeats do
_MOST_ROUNDING = 1 / 8  # of a step: 60 Hz frames written in whole ms are off by up to 1/25
_CLEAR_JUMP = 3  # from the gaps that rounding leaves between lags to those that the grid does
_FINEST_STEP = 5e-7  # seconds


class Grid(NamedTuple):
    """Within a segment, spikes are whole samples apart. Each segment has a phase of its own."""

    rate: float  # Hz
    error: float  # seconds by which rounded times miss the grid; 0 if they lie on it


def sample_grid(store: Store, stated: float | None = None) -> Grid | None:
    """The coarsest grid that the spikes evidently lie on, else the stated one if they lie on it.

    Any rate is found. Lags within a segment are whole samples, so once sorted they form clusters,
    and the nearest clusters are one sample apart.
    """
    lags = _lags(store)
    if len(lags) >= 2 * _SPIKES_TO_SHOW_A_GRID:
        gaps = np.diff(lags)
        sizes = np.sort(np.r_[store.tol, gaps[gaps > store.tol]])
        for least in sizes[1:][sizes[1:] > _CLEAR_JUMP * sizes[:-1]][::-1]:
            clusters = np.r_[0, np.cumsum(gaps >= least)]
            centres = np.bincount(clusters, lags) / np.bincount(clusters)
            if least > _FINEST_STEP and len(centres) >= _PLACES_TO_SHOW_A_GRID:
                rate = _fitted_rate(centres)
                grids = [_fitting(lags, r, store.tol) for r in (stated, round(rate, 4), rate)]
                same = [grid for grid in grids if grid and np.isclose(grid.rate, rate, rtol=1e-3)]
                if same:
                    return min(same, key=lambda grid: grid.error)
    return _fitting(lags, stated, store.tol)


def anchors(store: Store) -> np.ndarray:
    """One spike of each segment, which fixes the phase of its grid; 0 if it has none."""
    counts, found = store.counts, np.zeros(store.n_segments)
    if len(store.times):
        used = np.flatnonzero(counts.any(axis=0))
        found[used] = store.times[store.ranges().begins[counts.argmax(axis=0)[used], used]]
    return found


def snapped(store: Store, grid: Grid | None) -> Store:
    """With times that were rounded moved back to their samples."""
    if grid is None or not grid.error:
        return store
    origins = np.repeat(np.tile(anchors(store), store.n_units), store.counts.ravel())
    return replace(store, times=origins + np.rint((store.times - origins) * grid.rate) / grid.rate)


def _lags(store: Store) -> np.ndarray:
    """Sorted: from some spikes to their segment's anchor, and to the spike before in their row."""
    if not len(store.times):
        return np.zeros(1)
    probes = np.arange(0, len(store.times), len(store.times) // _PROBES + 1)
    rows = np.searchsorted(store.offsets, probes, side="right") - 1
    previous = store.times[np.maximum(probes - 1, store.offsets[rows])]
    others = np.array([anchors(store)[rows % store.n_segments], previous])
    return np.sort(np.abs(store.times[probes] - others), axis=None)


def _fitted_rate(centres: np.ndarray) -> float:
    """The step between the nearest clusters, made exact on ever longer lags."""
    spacings = np.diff(centres)
    step = np.median(spacings[spacings < 1.5 * spacings.min()])
    reach = step
    while reach < centres[-1]:
        reach *= 4
        near = centres[centres <= reach]
        samples = np.rint(near / step)
        if samples.any():
            step = near @ samples / (samples @ samples)
    return float(1 / step)


def _fitting(lags: np.ndarray, rate: float | None, tol: float) -> Grid | None:
    """The grid of this rate, if all lags lie on it."""
    if not rate:
        return None
    error = float(np.abs(lags - np.rint(lags * rate) / rate).max())
    if error * rate > _MOST_ROUNDING:
        return None
    return Grid(rate, error if error > tol else 0.0)

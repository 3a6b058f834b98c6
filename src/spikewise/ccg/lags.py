"""The lag axis, and how a sample grid falls into its bins."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..core import checks
from ..core.edges import Bins, exclusive, inclusive
from ..core.grid import anchors
from ..core.store import Store


@dataclass(frozen=True)
class Lags:
    """Bins centred on -half * size ... half * size. A lag on an edge goes away from zero.

    `sample_rate` is set only if the spikes do lie on that grid.
    """

    size: float
    half: int
    tol: float
    sample_rate: float | None

    @classmethod
    def of(cls, store: Store, bin_size: float, max_lag: float, sample_rate: float | None) -> Lags:
        size = Bins(0, 1, bin_size, store.tol).size
        half = int(inclusive(checks.non_negative(max_lag, "max_lag"), store.tol) / size)
        on_grid = sample_rate is not None and _on_grid(store, sample_rate)
        return cls(size, half, store.tol, sample_rate if on_grid else None)

    @property
    def count(self) -> int:
        return 2 * self.half + 1

    @property
    def centres(self) -> np.ndarray:
        return np.round(np.arange(-self.half, self.half + 1) * self.size, 12)

    @property
    def coord(self) -> dict[str, Any]:
        return {"lag": ("lag", self.centres, {"units": "s"})}

    @property
    def coverage(self) -> np.ndarray:
        """Each bin's possible lags, relative to an even share: 29/30 for 1 ms at 30 kHz, at 0."""
        if self.sample_rate is None:
            return np.ones(self.count)
        below = self._samples_below(exclusive(self._edges, self.tol))
        outer = np.diff(below)
        return np.r_[outer[::-1], 2 * below[0] - 1, outer] / (self.size * self.sample_rate)

    @cached_property
    def shrunk_size(self) -> float | None:
        """A size whose edges put every lag of the grid where the edge rule does, if there is one.

        Slightly smaller bins move all edges towards zero, so no lag's sign need be known.
        """
        if self.sample_rate is None:
            return None
        size = self.size - 2 * self.tol
        moved = exclusive(self._edges * size / self.size, self.tol)
        same = self._samples_below(moved) == self._samples_below(exclusive(self._edges, self.tol))
        return size if same.all() else None

    @property
    def _edges(self) -> np.ndarray:
        return (np.arange(self.half + 1) + 0.5) * self.size

    def _samples_below(self, edges: np.ndarray) -> np.ndarray:
        return np.ceil(edges * (self.sample_rate or 0))


def grid_phases(store: Store, sample_rate: float | None) -> np.ndarray:
    """How far each trial's sample grid lies from the others', at most half a sample.

    Events between samples put each trial on a grid of its own. Lags within a trial would then
    fall into the bins unevenly and lags between trials evenly, which would bias any comparison.
    """
    phases = np.zeros(store.n_segments)
    if sample_rate is not None and len(store.times):
        used = store.counts.any(axis=0)
        spikes = anchors(store)[used]
        phases[used] = _off_grid(spikes - spikes[0], sample_rate)
    return np.where(np.abs(phases) > store.tol / 2, phases, 0.0)


def _off_grid(lags: np.ndarray, sample_rate: float) -> np.ndarray:
    return lags - np.rint(lags * sample_rate) / sample_rate


def _on_grid(store: Store, sample_rate: float) -> bool:
    """Whether a few thousand spikes all lie whole samples from another of their segment."""
    if not len(store.times):
        return True
    probes = np.arange(0, len(store.times), len(store.times) // 4096 + 1)
    segments = (np.searchsorted(store.offsets, probes, side="right") - 1) % store.n_segments
    lags = store.times[probes] - anchors(store)[segments]
    return bool(np.abs(_off_grid(lags, sample_rate)).max() < store.tol)

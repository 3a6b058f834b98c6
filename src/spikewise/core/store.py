"""`Store`: all spike times in one flat array, and how to search and cut it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .edges import before
from .jit import kernel, pick
from .memory import ensure_fits
from .threads import map_chunks


class Trains(NamedTuple):
    """The spikes of a `Store`, for a kernel. A *row* of `offsets` is one unit in one segment."""

    times: np.ndarray
    offsets: np.ndarray
    n_segments: int


class Segments(NamedTuple):
    """When each segment of a `Store` starts and stops, for a kernel."""

    starts: np.ndarray
    stops: np.ndarray


class Ranges(NamedTuple):
    """By (unit, segment): the spikes are `times[begins[u, k]:ends[u, k]]`."""

    begins: np.ndarray
    ends: np.ndarray


@dataclass(frozen=True)
class Store:
    """Spike times by unit and segment, a segment being a stretch of unbroken observation.

    The segments are the trials of `Trials` (in relative time), or the observed intervals of
    `Spikes` (usually one). Unit u's spikes in segment k are the sorted
    `times[offsets[i]:offsets[i + 1]]`, with `i = u * n_segments + k`. No interval or lag may span
    two segments. `times` and `offsets` are read-only, so each kernel compiles once.
    """

    times: np.ndarray
    offsets: np.ndarray
    n_units: int
    starts: np.ndarray
    stops: np.ndarray
    tol: float

    def __post_init__(self) -> None:
        self.times.flags.writeable = False
        self.offsets.flags.writeable = False

    def __reduce__(self) -> tuple[type[Store], tuple[object, ...]]:
        return Store, (self.times, self.offsets, self.n_units, self.starts, self.stops, self.tol)

    @property
    def n_segments(self) -> int:
        return len(self.starts)

    @property
    def trains(self) -> Trains:
        return Trains(self.times, self.offsets, self.n_segments)

    @property
    def segments(self) -> Segments:
        """Copies, so that kernels always get writable, contiguous float64."""
        return Segments(np.array(self.starts, np.float64), np.array(self.stops, np.float64))

    @property
    def duration(self) -> float:
        return float(np.sum(self.stops - self.starts))

    @property
    def span(self) -> tuple[float, float]:
        """From the earliest start to the latest stop."""
        return float(self.starts.min()), float(self.stops.max())

    @property
    def intervals(self) -> np.ndarray:
        """Each segment's start and stop, by row."""
        return np.column_stack([self.starts, self.stops])

    @property
    def equal_segments(self) -> bool:
        return not (
            before(self.starts.min(), self.starts.max(), self.tol)
            or before(self.stops.min(), self.stops.max(), self.tol)
        )

    @property
    def counts(self) -> np.ndarray:
        """Spikes in each (unit, segment)."""
        return np.diff(self.offsets).reshape(self.n_units, self.n_segments)

    @property
    def unit_offsets(self) -> np.ndarray:
        """Where each unit's spikes begin, and at last where they all end."""
        return self.offsets[:: self.n_segments]

    @property
    def unit_counts(self) -> np.ndarray:
        return np.diff(self.unit_offsets)

    def train(self, unit: int) -> np.ndarray:
        """One unit's times, segment after segment."""
        bounds = self.unit_offsets
        return self.times[bounds[unit] : bounds[unit + 1]]

    def ranges(self) -> Ranges:
        """Where each (unit, segment) begins and ends in `times`."""
        shape = (self.n_units, self.n_segments)
        return Ranges(self.offsets[:-1].reshape(shape), self.offsets[1:].reshape(shape))

    def locate(self, bounds: np.ndarray | float) -> np.ndarray:
        """For each (unit, segment), the index of its first spike at or above that segment's bound.

        The comparison is plain: pass bounds through `edges.exclusive` or `edges.inclusive`.
        """
        per_segment = np.full(self.n_segments, bounds, dtype=np.float64)
        return self._search(self.trains, per_segment)

    def locate_in_units(self, bounds: np.ndarray) -> np.ndarray:
        """The same for each (unit, bound), in a store whose segments share one clock."""
        offsets = self.unit_offsets.copy()
        offsets.flags.writeable = False
        return self._search(Trains(self.times, offsets, 1), np.array(bounds, dtype=np.float64))

    def _search(self, trains: Trains, bounds: np.ndarray) -> np.ndarray:
        shape = (self.n_units, len(bounds))
        ensure_fits(shape, np.int64, "The index of units by trials", "Use fewer of either.")
        found = np.empty(shape, np.int64)
        map_chunks(
            lambda first, last: _search(trains, bounds, found, first, last),
            np.full(self.n_units, 10 * len(bounds)),
        )
        return found

    def gather(
        self,
        begins: np.ndarray,
        ends: np.ndarray,
        starts: np.ndarray,
        stops: np.ndarray,
        zeros: np.ndarray | float = 0.0,
    ) -> Store:
        """A new store of the (unit, segment) runs of `times`, less each segment's time zero."""
        offsets = offsets_of((ends - begins).ravel())
        ensure_fits([offsets[-1]], np.float64, "The trials", "Use fewer or shorter trials.")
        times = np.empty(offsets[-1])
        shifts = np.full(len(starts), zeros, dtype=np.float64)
        sources = np.array(begins, order="C")
        map_chunks(
            lambda first, last: _gather(self.times, sources, offsets, shifts, times, first, last),
            np.diff(offsets[:: len(starts)]) + 5 * len(starts),
        )
        return Store(times, offsets, len(begins), starts, stops, self.tol)

    def take(self, units: np.ndarray | None = None, segments: np.ndarray | None = None) -> Store:
        """Units and segments by position, in the order given."""
        rows = slice(None) if units is None else units
        columns = slice(None) if segments is None else segments
        begins, ends = (index[rows][:, columns] for index in self.ranges())
        return self.gather(begins, ends, self.starts[columns], self.stops[columns])

    def where(self, kept: np.ndarray) -> Store:
        """Only the spikes under a mask."""
        positions = np.flatnonzero(kept)
        offsets = np.searchsorted(positions, self.offsets)
        return replace(self, times=self.times[positions], offsets=offsets)

    def without_repeats(self, within: float) -> Store:
        """Of a run of spikes in one row that follow each other by less than `within`, the first."""
        first = np.ones(len(self.times) + 1, bool)
        first[1:-1] = ~before(np.diff(self.times), within, self.tol)
        first[self.offsets] = True
        return self.where(first[:-1])

    def joined(self, start: float, stop: float) -> Store:
        """Segments that share one clock, as a single segment from `start` to `stop`."""
        offsets = self.unit_offsets.copy()
        return replace(self, offsets=offsets, starts=np.array([start]), stops=np.array([stop]))


def offsets_of(counts: np.ndarray | list[int]) -> np.ndarray:
    """Where each of consecutive runs begins, and at last where they all end."""
    offsets = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=offsets[1:])
    return offsets


@kernel
def _search(trains: Trains, bounds: np.ndarray, found: np.ndarray, first: int, last: int) -> None:
    """Binary search: `found[unit, k]` is the unit's first spike at or above `bounds[k]`.

    Bound k is sought in segment k. If there is only one segment, all bounds are sought in it.
    """
    times, offsets, n_segments = trains
    step = 1 if n_segments > 1 else 0
    for unit in range(first, last):
        for k in range(len(bounds)):
            row = unit * n_segments + k * step
            low = offsets[row]
            length = offsets[row + 1] - low
            # Halving without a branch: which way a search goes cannot be predicted.
            while length > 1:
                half = length >> 1
                low += pick(times[np.uint64(low + half - 1)] < bounds[k], half, 0)
                length -= half
            if length == 1 and times[low] < bounds[k]:
                low += 1
            found[unit, k] = low


@kernel
def _gather(
    times: np.ndarray,
    begins: np.ndarray,
    offsets: np.ndarray,
    shifts: np.ndarray,
    out: np.ndarray,
    first: int,
    last: int,
) -> None:
    """Copy each row's spikes from `begins[unit, k]` to its `offsets` in `out`, less `shifts[k]`."""
    for unit in range(first, last):
        for k in range(len(shifts)):
            row = unit * len(shifts) + k
            source, target, shift = begins[unit, k], offsets[row], shifts[k]
            for i in range(offsets[row + 1] - target):
                out[np.uint64(target + i)] = times[np.uint64(source + i)] - shift

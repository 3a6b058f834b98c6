"""Each unit's own observed time in a recording, and the store that goes with it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .. import tables
from ..edges import at_most, exclusive, inclusive
from ..errors import SpikewiseError, plural
from ..store import Ranges, Store
from . import intervals


@dataclass(frozen=True)
class OwnTime:
    """Unit u was observed in `patterns[codes[u]]`. Patterns differ, and each has a unit."""

    patterns: list[np.ndarray]
    codes: np.ndarray

    @classmethod
    def of(cls, by_unit: Iterable[np.ndarray]) -> OwnTime:
        seen: dict[bytes, int] = {}
        patterns: list[np.ndarray] = []
        codes = []
        for pattern in by_unit:
            codes.append(seen.setdefault(pattern.tobytes(), len(seen)))
            if len(seen) > len(patterns):
                patterns.append(pattern)
        return cls(patterns, np.array(codes, np.int64))

    @classmethod
    def shared(cls, pattern: np.ndarray, n_units: int) -> OwnTime:
        return cls([pattern], np.zeros(n_units, np.int64))

    def __iter__(self) -> Iterator[np.ndarray]:
        return (self.patterns[code] for code in self.codes)

    @property
    def differs(self) -> bool:
        return len(self.patterns) > 1

    @property
    def durations(self) -> np.ndarray:
        return np.array([intervals.length(pattern) for pattern in self.patterns])[self.codes]

    @property
    def reach(self) -> tuple[float, float] | None:
        """The first and last finite time that is observed, if there is one."""
        edges = np.concatenate([intervals.NONE, *self.patterns])
        edges = edges[np.isfinite(edges)]
        return (float(edges.min()), float(edges.max())) if len(edges) else None

    def groups(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each pattern, and the positions of its units."""
        return zip(self.patterns, positions_by_code(self.codes, len(self.patterns)), strict=True)

    def take(self, units: np.ndarray) -> OwnTime:
        used, codes = np.unique(self.codes[units], return_inverse=True)
        return OwnTime([self.patterns[code] for code in used], codes)

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> OwnTime:
        changed = OwnTime.of(map(function, self.patterns))
        return OwnTime(changed.patterns, changed.codes[self.codes])

    def union(self, tol: float) -> np.ndarray:
        """When any unit was observed."""
        return intervals.union(np.concatenate([intervals.NONE, *self.patterns]), tol)


def positions_by_code(codes: np.ndarray, count: int) -> list[np.ndarray]:
    """Where each of the codes from 0 to `count` - 1 stands."""
    ends = np.cumsum(np.bincount(codes, minlength=count))
    return np.split(np.argsort(codes, kind="stable"), ends)[:-1]


def given_time(given: Any, ids: pd.Index, name: str, unlisted: np.ndarray, tol: float) -> OwnTime:
    """Intervals for all units, or by unit: in a dict by id, or a table with a column `unit`."""
    if isinstance(given, OwnTime):
        return given
    if isinstance(given, Mapping) and {"start", "stop"} <= set(given) and "start" not in ids:
        given = tables.as_table(given, name)
    if isinstance(given, pd.DataFrame) and given.index.name == "unit":
        given = given.reset_index(drop="unit" in given.columns)
    if isinstance(given, pd.DataFrame) and "unit" in given.columns:
        pairs, by_unit = intervals.checked(given, name), tables.groups(given["unit"])
        given = {unit: pairs[rows] for unit, rows in by_unit.items()}
    if not isinstance(given, Mapping):
        return OwnTime.shared(intervals.union(intervals.checked(given, name), tol), len(ids))
    patterns = [unlisted] * len(ids)
    for position, own in zip(tables.positions_of(ids, given), given.values(), strict=True):
        patterns[position] = intervals.union(intervals.checked(own, name), tol)
    return OwnTime.of(patterns) if patterns else OwnTime.shared(unlisted, 0)


def ranges_in(store: Store, units: np.ndarray, wanted: np.ndarray, own: np.ndarray) -> Ranges:
    """Where the spikes are that units with the time `own` have in each wanted interval.

    Intervals are half-open, but where a unit's own time ends, a spike on that end counts.
    """
    starts, stops = wanted.T
    next_end = np.append(own[:, 1], np.inf)[np.searchsorted(own[:, 1], exclusive(stops, store.tol))]
    closed = at_most(next_end, stops, store.tol)
    stops = np.where(closed, inclusive(stops, store.tol), exclusive(stops, store.tol))
    bounds = np.concatenate([exclusive(starts, store.tol), stops])
    if len(units) == store.n_units:
        found = store.locate_in_units(bounds)[units]
    else:
        firsts = store.unit_offsets
        found = np.empty((len(units), len(bounds)), np.int64)
        for row, unit in zip(found, units, strict=True):
            row[:] = firsts[unit] + np.searchsorted(store.train(unit), bounds)
    return Ranges(found[:, : len(wanted)], found[:, len(wanted) :])


def segmented(store: Store, time: OwnTime, start: float) -> Store:
    """The same spikes, with a segment for each stretch in which any unit was observed."""
    observed = time.union(store.tol)
    starts, stops = (observed if len(observed) else np.full((1, 2), start)).T.copy()
    begins = store.locate_in_units(exclusive(starts, store.tol))
    offsets = np.append(begins.ravel(), len(store.times))
    return replace(store, offsets=offsets, starts=starts, stops=stops)


def ensure_observed(store: Store, time: OwnTime, ids: pd.Index) -> None:
    """Refuse spikes at times when their unit is said not to have been observed."""
    outside = store.unit_counts
    for pattern, units in time.groups():
        begins, ends = ranges_in(store, units, pattern, pattern)
        outside[units] -= (ends - begins).sum(axis=1)
    if outside.any():
        raise SpikewiseError(
            f"Found {plural(int(outside.sum()), 'spike')} outside the observed intervals (the "
            f"first in unit {ids[outside.nonzero()[0][0]]}). Widen the intervals; or to drop those "
            "spikes, leave observed out and use .restrict(intervals)."
        )


def narrowed(store: Store, time: OwnTime, wanted: OwnTime) -> tuple[Store, OwnTime]:
    """The spikes in the wanted time, and what is left of each unit's own."""
    both, codes = np.unique(time.codes * len(wanted.patterns) + wanted.codes, return_inverse=True)
    changes, left = np.zeros(len(store.times) + 1, np.int8), []
    for key, units in zip(both.tolist(), positions_by_code(codes, len(both)), strict=True):
        mine, theirs = divmod(key, len(wanted.patterns))
        own = time.patterns[mine]
        left.append(intervals.intersection(own, wanted.patterns[theirs], store.tol))
        begins, ends = ranges_in(store, units, left[-1], own)
        np.add.at(changes, begins.ravel(), np.int8(1))
        np.add.at(changes, ends.ravel(), np.int8(-1))
    if not left:  # there are no units
        return store, time.map(lambda own: intervals.intersection(own, wanted.union(0), store.tol))
    distinct = OwnTime.of(left)
    kept = np.cumsum(changes[:-1], dtype=np.int8) > 0
    return store.where(kept), OwnTime(distinct.patterns, distinct.codes[codes])

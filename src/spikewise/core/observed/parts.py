"""How analyses respect observed time: they run on parts whose units share theirs.

A result for one unit comes from `unit_parts`, one for a pair from `pair_parts`, and one that needs
all units at once from `common_part`. Where units share their time, as they mostly do, there is one
part and it is the data itself, so nothing is copied.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, Generic, NamedTuple

import numpy as np

from ..container import Container, Data, store_of, take_units
from ..errors import SpikewiseError, listing, plural, warn
from ..spikes import Spikes
from ..store import Ranges, Store
from ..trials import Trials
from ..wells import well_groups
from . import intervals
from .own_time import OwnTime, ranges_in

_COSTLIEST_NAMED = 5  # units
_FIRST_UNITS_TRIED = 8


@dataclass(frozen=True)
class Part(Generic[Data]):
    """Some units of the whole, cut to time in which they were all observed."""

    whole: Data
    units: np.ndarray  # positions in the whole
    trials: np.ndarray  # positions in the whole; for a recording, just those of its own segments
    store: Store

    @property
    def is_whole(self) -> bool:
        return self.store is self.whole._store

    @cached_property
    def data(self) -> Data:
        """The part as a container of its own, whose trials are numbered from 0."""
        return (
            self.whole if self.is_whole else self.whole._part(self.store, self.units, self.trials)
        )

    def among(self, trials: np.ndarray) -> np.ndarray:
        """Those of some trials of the whole that are in this part, as positions in it."""
        if self.is_whole:
            return trials
        return np.searchsorted(self.trials, trials[np.isin(trials, self.trials)])

    def conditions(self, groups: dict[Any, np.ndarray]) -> dict[Any, np.ndarray]:
        """Groups of the whole's trials as positions in this part, less those that it lacks."""
        own = {label: self.among(trials) for label, trials in groups.items()}
        return {label: trials for label, trials in own.items() if len(trials)}

    def take_trials(self, positions: np.ndarray) -> Part[Data]:
        """Some of its own trials, given in rising order."""
        if len(positions) == len(self.trials):
            return self
        store = self.store.take(segments=positions)
        return Part(self.whole, self.units, self.trials[positions], store)


class PairPart(NamedTuple):
    """Pairs that have the same time in common."""

    rows: np.ndarray  # positions among the pairs asked for
    pairs: np.ndarray  # (n, 2) positions among the part's units
    part: Part


def differs(data: Container) -> bool:
    """Whether units were observed at different times, or missed any trial."""
    store_of(data)
    return data._observed is not None


def durations(data: Container) -> np.ndarray:
    """Each unit's observed time in seconds."""
    store = store_of(data)
    if not differs(data):
        return np.full(store.n_units, store.duration)
    if isinstance(data, Trials):
        return data._observed_mask() @ (store.stops - store.starts)
    return _patterns(data).durations


def where_observed(trials: Trials, values: np.ndarray) -> np.ndarray:
    """Values by (unit, trial, ...), with NaN where the unit was not observed."""
    if not differs(trials):
        return values
    masked = values.astype(np.float64)
    masked[~trials._observed_mask()] = np.nan
    return masked


def mean_over_trials(trials: Trials, values: np.ndarray) -> np.ndarray:
    """Each unit's mean of values by (unit, trial), over its own trials; NaN if it has none."""
    observed = trials._observed_mask()
    counts = observed.sum(axis=1)
    return values.sum(axis=1, where=observed) / np.where(counts > 0, counts, np.nan)


def unobserved_bins(spikes: Spikes, edges: np.ndarray) -> np.ndarray | None:
    """By (unit, bin): whether it lies wholly in a gap of that unit. None if there are no gaps."""
    time, tol = _patterns(spikes), store_of(spikes).tol
    if not time.differs and time.patterns[0].tolist() == [[spikes.start, spikes.stop]]:
        return None
    inside = np.diff(edges.clip(spikes.start, spikes.stop)) > tol
    seconds = np.array([intervals.seconds_in_bins(own, edges) for own in time.patterns])
    return ((seconds <= tol) & inside)[time.codes]


def unit_parts(data: Data) -> Iterator[Part[Data]]:
    """Units that share their time, with all their spikes. One that has no time is in no part."""
    if not differs(data):
        yield _whole(data)
        return
    for pattern, units in _patterns(data).groups():
        if len(pattern):
            yield _part(data, units, pattern)


def pair_parts(data: Container, pairs: np.ndarray) -> Iterator[PairPart]:
    """(n, 2) positions of units, by their common time. A pair that has none is in no part."""
    if not differs(data):
        yield PairPart(np.arange(len(pairs)), pairs, _whole(data))
        return
    time = _patterns(data)
    sides = np.sort(time.codes[pairs], axis=1)
    keys, codes = np.unique(sides[:, 0] * len(time.patterns) + sides[:, 1], return_inverse=True)
    common = OwnTime.of(
        _both(data, *(time.patterns[code] for code in divmod(key, len(time.patterns))))
        for key in keys.tolist()
    )
    for pattern, rows in OwnTime(common.patterns, common.codes[codes]).groups():
        if len(pattern):
            units, positions = np.unique(pairs[rows], return_inverse=True)
            yield PairPart(rows, positions.reshape(-1, 2), _part(data, units, pattern))


def common_part(data: Data, name: str, *, required: bool = True) -> Part[Data]:
    """All units in the time common to them, for the analysis `name`. It says what that costs.

    Having no such time is an error if the result is `required`; otherwise the part is empty.
    """
    if not differs(data):
        return _whole(data)
    store, patterns = store_of(data), _patterns(data).patterns
    common = reduce(lambda one, other: _both(data, one, other), patterns)
    if not len(common):
        fault = f"{name} needs all units at once, but they were never all observed together."
        if required:
            raise SpikewiseError(f"{fault} {_costliest(data)}")
        warn(f"{fault} {_costliest(data)}")
        return _empty(data)
    part = _part(data, np.arange(store.n_units), common)
    lost = store.duration - part.store.duration
    if lost > store.tol:
        amount = f"{lost:.4g} of {store.duration:.4g} s"
        if isinstance(data, Trials):
            amount = f"{len(data) - len(common):,} of {plural(len(data), 'trial')}"
        warn(
            f"{name} needs all units at once, so it leaves out the {amount} "
            f"({100 * lost / store.duration:.3g}%) in which some were not observed. "
            f"{_costliest(data)}"
        )
    return part


def well_parts(data: Data, name: str) -> dict[Any, Part[Data]] | None:
    """The `common_part` of each well, or None unless the units lie in several."""
    if (wells := well_groups(data)) is None:
        return None
    return {
        well: common_part(take_units(data, units), f"{name} in well {well}", required=False)
        for well, units in wells.items()
    }


def widely_observed(data: Container) -> np.ndarray:
    """The positions of many units that have much time in common.

    Units join in order of their own time, if that raises their number times their common time.
    Several are tried as the first, since one long unit would keep out many short ones.
    """
    store = store_of(data)
    if not differs(data):
        return np.arange(store.n_units)
    own = durations(data)
    groups = sorted(_patterns(data).groups(), key=lambda group: -own[group[1][0]])
    groups = [group for group in groups if own[group[1][0]] > 0] or groups

    def grown_from(first: int) -> tuple[tuple[bool, float], np.ndarray]:
        common, units = groups[first]
        chosen, count, seconds = [units], len(units), _seconds(data, common)
        for pattern, units in groups[:first] + groups[first + 1 :]:
            narrower = _both(data, common, pattern)
            if (count + len(units)) * (left := _seconds(data, narrower)) >= count * seconds:
                chosen.append(units)
                common, count, seconds = narrower, count + len(units), left
        return (count > 1, count * seconds), np.sort(np.concatenate(chosen))

    firsts = np.unique(np.linspace(0, len(groups) - 1, _FIRST_UNITS_TRIED).astype(int))
    return max(map(grown_from, firsts.tolist()), key=lambda found: found[0])[1]


def unbroken(data: Container) -> Store:
    """For analyses of intervals: the same `times`, in a row for each stretch of a unit's own time.

    A row's segment is no longer the same time for every unit, so its start and stop are NaN.
    """
    store = store_of(data)
    if isinstance(data, Trials) or not differs(data):
        return store
    time = _patterns(data)
    width = max(map(len, time.patterns))
    begins = np.repeat(store.unit_offsets[1:, None], width, axis=1)
    for pattern, units in time.groups():
        begins[units, : len(pattern)] = ranges_in(store, units, pattern, pattern).begins
    unknown = np.full(width, np.nan)
    offsets = np.append(begins.ravel(), len(store.times))
    return replace(store, offsets=offsets, starts=unknown, stops=unknown)


def _patterns(data: Container) -> OwnTime:
    """Each unit's intervals, or the positions of its trials."""
    if isinstance(data, Spikes):
        return data._own_time()
    assert isinstance(data, Trials)
    return OwnTime.of(map(np.flatnonzero, data._observed_mask()))


def _both(data: Container, one: np.ndarray, other: np.ndarray) -> np.ndarray:
    if isinstance(data, Trials):
        return np.intersect1d(one, other, assume_unique=True)
    return one if one is other else intervals.intersection(one, other, data._store.tol)


def _seconds(data: Container, pattern: np.ndarray) -> float:
    if isinstance(data, Trials):
        return float((data._store.stops - data._store.starts)[pattern].sum())
    return intervals.length(pattern)


def _whole(data: Data) -> Part[Data]:
    store = store_of(data)
    return Part(data, np.arange(store.n_units), np.arange(store.n_segments), store)


def _empty(data: Data) -> Part[Data]:
    store = store_of(data)
    instant, offsets = store.starts[:1], np.zeros(store.n_units + 1, np.int64)
    nothing = replace(store, times=np.empty(0), offsets=offsets, starts=instant, stops=instant)
    return Part(data, np.arange(store.n_units), np.arange(1), nothing)


def _part(data: Data, units: np.ndarray, pattern: np.ndarray) -> Part[Data]:
    store = store_of(data)
    if isinstance(data, Trials):
        return Part(data, units, pattern, store.take(units, pattern))
    ranges = Ranges(*np.empty((2, len(units), len(pattern)), np.int64))
    for own, rows in _patterns(data).take(units).groups():
        ranges.begins[rows], ranges.ends[rows] = ranges_in(store, units[rows], pattern, own)
    cut = store.gather(*ranges, *pattern.T.copy())
    return Part(data, units, np.arange(len(pattern)), cut)


def _costliest(data: Container) -> str:
    missed = 1 - durations(data) / (data.duration or 1.0)
    worst = [unit for unit in np.argsort(-missed, kind="stable") if missed[unit] > 0]
    named = [f"{data._units.index[unit]} ({100 * missed[unit]:.3g}%)" for unit in worst]
    return (
        f"The units that miss most are {listing(named, _COSTLIEST_NAMED)}: "
        "leave them out with .select() to keep more."
    )

"""Bursts as runs of consecutive spikes: finding them, and making a table of them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.container import store_of
from ..core.edges import at_most
from ..core.jit import kernel, pick
from ..core.progress import Progress
from ..core.spikes import Spikes
from ..core.store import Store, Trains
from ..core.stream import stream_of
from ..core.threads import map_chunks
from ..core.trials import Trials


class Runs(NamedTuple):
    """Run k is `store.times[begins[k]:ends[k]]`. They are in order, and do not overlap."""

    begins: np.ndarray
    ends: np.ndarray

    def where(self, kept: np.ndarray) -> "Runs":
        return Runs(self.begins[kept], self.ends[kept])

    def counts(self, offsets: np.ndarray) -> np.ndarray:
        """How many runs lie in each of consecutive stretches of spikes."""
        return np.diff(np.searchsorted(self.begins, offsets))

    def segments(self, store: Store) -> np.ndarray:
        """The segment of each run."""
        in_turn = np.tile(np.arange(store.n_segments), store.n_units)
        return np.repeat(in_turn, self.counts(store.offsets))


def scan(
    store: Store,
    find: Callable[..., int],
    *arguments: Any,
    cost: int = 1,
    progress: Progress = False,
) -> Runs:
    """Run a detector over every unit and segment, `cost` being its rough work per spike.

    `find(trains, *arguments, found, first, last)` is a kernel that writes to `found` the `Runs` of
    two or more spikes in the store's rows `first` to `last`, and returns their number.
    """

    def run(first: int, last: int) -> np.ndarray:
        found = np.empty((2, (store.offsets[last] - store.offsets[first]) // 2 + 1), np.int64)
        count = find(store.trains, *arguments, Runs(*found), first, last)
        return found[:, :count].copy()

    work = cost * np.diff(store.offsets) + 1
    parts = map_chunks(run, work, progress=progress, label="Finding bursts")
    return Runs(*np.concatenate(parts, axis=1))


def linked(store: Store, bounds: np.ndarray | float, min_spikes: int) -> Runs:
    """The longest runs whose every interval is plainly below its unit's bound."""
    by_row = np.repeat(np.full(store.n_units, bounds, np.float64), store.n_segments)
    return scan(store, _linked, by_row, min_spikes)


def pooled_train(store: Store) -> tuple[Store, np.ndarray]:
    """All spikes as those of a single unit, and the position of the unit that fired each."""
    times, owners, offsets = stream_of(store)
    return Store(times, offsets, 1, store.starts, store.stops, store.tol), owners


def burst_rates(n_spikes: np.ndarray, durations: np.ndarray, tol: float) -> np.ndarray:
    """(n - 1) / duration, or NaN for a burst that takes no time."""
    return np.maximum(n_spikes - 1, 0) / np.where(at_most(durations, 0, tol), np.nan, durations)


def burst_table(data: Spikes | Trials, runs: Runs, **parameters: Any) -> pd.DataFrame:
    """What every unit detector returns."""
    store = store_of(data)
    start, stop = store.times[runs.begins], store.times[runs.ends - 1]
    n_spikes, duration = runs.ends - runs.begins, stop - start
    columns = {
        "unit": data.ids.repeat(runs.counts(store.unit_offsets)),
        "start": start,
        "stop": stop,
        "n_spikes": n_spikes,
        "duration": duration,
        "rate": burst_rates(n_spikes, duration, store.tol),
    }
    if isinstance(data, Trials):
        columns["trial"] = runs.segments(store)
    table = pd.DataFrame(columns, copy=False)
    table.attrs = {
        **parameters,
        "units": {"start": "s", "stop": "s", "duration": "s", "rate": "Hz"},
    }
    return table


@kernel
def _linked(
    trains: Trains, bounds: np.ndarray, min_spikes: int, found: Runs, first: int, last: int
) -> int:
    """A detector for `scan`: cut each row at every interval that is not below the row's bound."""
    times, offsets, _ = trains
    begins, ends = found
    count = 0
    for row in range(first, last):
        begin, end, bound = offsets[row], offsets[row + 1], bounds[row]
        # Every candidate is written and only a true one kept: where runs end cannot be predicted.
        for i in range(begin + 1, end):
            broken = not times[np.uint64(i)] - times[np.uint64(i - 1)] < bound
            begins[np.uint64(count)], ends[np.uint64(count)] = begin, i
            count += int(broken & (i - begin >= min_spikes))
            begin = pick(broken, i, begin)
        begins[count], ends[count] = begin, end
        count += int(end - begin >= min_spikes)
    return count

"""Randomised copies of spike trains, each of which keeps some features and destroys the rest.

Every spike stays in its own trial or observed interval, so counts are conserved.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .core import checks
from .core.arguments.quantities import in_seconds
from .core.container import Data, per_unit, store_of, with_times
from .core.edges import Bins, bin_count, bin_index, exclusive, inclusive
from .core.errors import SpikewiseError
from .core.grouping import sort_runs
from .core.jit import kernel
from .core.memory import ensure_fits
from .core.observed.parts import differs, unit_parts
from .core.spikes import Spikes
from .core.store import Segments, Store, Trains
from .core.threads import map_chunks
from .core.trials import Trials

__all__ = ["derangements", "jitter", "shift", "shuffle_isis"]

_BATCH = 1 << 16  # values shuffled at a time


class _Clock(NamedTuple):
    """How finely spikes can be placed."""

    rate: float  # samples a second; 0 if unknown
    tol: float


class _JitterWindows(NamedTuple):
    """The fixed windows, which follow each other from the start of each segment."""

    width: float
    counts: np.ndarray  # by segment: how many
    limits: np.ndarray  # by segment: the plain bound of the last


class _Shifts(NamedTuple):
    """How far each row of the store is turned."""

    amounts: np.ndarray  # in seconds
    by_samples: bool  # whether to round them down to whole samples, where the rate is known


def derangements(n: int, count: int, *, seed: checks.Seed = None) -> np.ndarray:
    """Orders of `n` trials in which none keeps its place, each such order equally likely.

    Parameters
    ----------
    n
        The number of trials, 2 or more.
    count
        How many orders to draw. They are independent, so some may repeat. With one `seed`, a
        larger `count` begins with the same rows.
    seed
        An int or a numpy Generator.

    Returns
    -------
    numpy.ndarray
        int64, of shape (count, n).

    Examples
    --------
    >>> import spikewise as sw
    >>> sw.surrogates.derangements(2, 1, seed=0)
    array([[1, 0]])
    """
    n, count = checks.integer(n, "n (the number of trials)", 2), checks.integer(count, "count")
    ensure_fits((count, n), np.int64, "The derangements", "Draw fewer at a time.")
    rng = checks.generator(seed)
    identity = np.arange(n, dtype=np.int64)
    orders = np.empty((count, n), np.int64)
    done = 0
    while done < count:
        # At least a third of all permutations are derangements, so rejection is cheap.
        rows = min(3 * (count - done), 1 + _BATCH // n)
        drawn = rng.permuted(np.tile(identity, (rows, 1)), axis=1)
        kept = drawn[(drawn != identity).all(axis=1)][: count - done]
        orders[done : done + len(kept)] = kept
        done += len(kept)
    return orders


@in_seconds("window")
def jitter(spikes: Data, window: float, *, seed: checks.Seed = None) -> Data:
    """Move each spike to a random time in its own fixed window (interval jitter).

    Each unit keeps its count in every window, so slow changes of rate survive and finer timing
    does not (Amarasingham et al. 2012, J Neurophysiol 107:517). Where `sample_rate` is known,
    spikes move by whole samples.

    Parameters
    ----------
    spikes
        `Spikes` or `Trials`.
    window
        The width of the windows in seconds. They follow each other from the start of each trial
        or observed interval, whose last may be shorter.
    seed
        An int or a numpy Generator.

    Returns
    -------
    Spikes or Trials
        As given, with other times.

    Examples
    --------
    >>> import spikewise as sw
    >>> moved = sw.surrogates.jitter(sw.Spikes([[0.5, 2.1, 2.2]], stop=3), 1.0, seed=0)
    >>> moved[0].astype(int)
    array([0, 2, 2])
    """
    tol = store_of(spikes).tol
    width = Bins(*store_of(spikes).span, checks.positive(window, "window"), tol).size
    rng = checks.generator(seed)

    def move(store: Store, _: np.ndarray) -> np.ndarray:
        counts = bin_count(store.stops - store.starts, width, tol)
        limits = (inclusive if isinstance(spikes, Spikes) else exclusive)(store.stops, tol)
        windows, moved = _JitterWindows(width, counts, limits), rng.random(len(store.times))
        return _moved(store, spikes.sample_rate, _jitter, moved, store.segments, windows)

    return _in_own_time(spikes, move)


def shift(spikes: Data, *, by: Any = None, seed: checks.Seed = None) -> Data:
    """Shift each train in a circle: spikes that pass the end come back at the start.

    A train keeps its own structure and loses its timing against other trains and events. Each
    trial or observed interval is a circle of its own.

    Parameters
    ----------
    spikes
        `Spikes` or `Trials`.
    by
        The shift in seconds: one for all, or one per unit (in order, or a dict or Series by id).
        By default each unit draws its own for each trial, uniformly, and in whole samples where
        `sample_rate` is known.
    seed
        An int or a numpy Generator.

    Returns
    -------
    Spikes or Trials
        As given, with other times.

    Examples
    --------
    >>> import spikewise as sw
    >>> sw.surrogates.shift(sw.Spikes([[101, 105, 109]], start=100, stop=110), by=3)[0]
    array([102., 104., 108.])
    """
    store_of(spikes)
    rng = checks.generator(seed)
    given = None if by is None else per_unit(spikes, by, "by")
    if given is not None and not np.isfinite(given).all():
        raise SpikewiseError("by must be finite. Give 0 for a unit that is to stay.")

    def move(store: Store, units: np.ndarray) -> np.ndarray:
        lengths = store.stops - store.starts
        if given is None:
            amounts = rng.random((store.n_units, store.n_segments)) * lengths
        else:
            amounts = given[units, None] % np.where(lengths > 0, lengths, 1.0)
        shifts, moved = _Shifts(amounts.ravel(), given is None), np.empty(len(store.times))
        return _moved(store, spikes.sample_rate, _shift, moved, store.segments, shifts)

    return _in_own_time(spikes, move)


def shuffle_isis(spikes: Data, *, seed: checks.Seed = None) -> Data:
    """Put each train's intervals in a random order.

    The first and last spike of each trial or observed interval stay, and so does the ISI
    histogram. Serial structure, such as the grouping of short intervals into bursts, is lost.

    Parameters
    ----------
    spikes
        `Spikes` or `Trials`.
    seed
        An int or a numpy Generator.

    Returns
    -------
    Spikes or Trials
        As given, with other times.

    Examples
    --------
    >>> import numpy as np
    >>> import spikewise as sw
    >>> shuffled = sw.surrogates.shuffle_isis(sw.Spikes([[1, 2, 4, 8]]), seed=0)
    >>> np.sort(np.diff(shuffled[0]))
    array([1., 2., 4.])
    """
    rng = checks.generator(seed)
    return _in_own_time(
        spikes,
        lambda store, _: _moved(store, spikes.sample_rate, _shuffle, rng.random(len(store.times))),
    )


def _in_own_time(data: Data, move: Callable[[Store, np.ndarray], np.ndarray]) -> Data:
    """The data with the times that `move(store, units)` gives, each within its unit's own time."""
    store = store_of(data)
    if isinstance(data, Trials) or not differs(data):  # no spike leaves its trial
        return with_times(data, move(store, np.arange(store.n_units)))
    trains = [np.empty(0)] * store.n_units
    for part in unit_parts(data):
        moved = np.split(move(part.store, part.units), part.store.unit_offsets[1:-1])
        for unit, train in zip(part.units, moved, strict=True):
            trains[unit] = train
    return with_times(data, np.concatenate(trains))


def _moved(
    store: Store, sample_rate: float | None, move: Any, moved: np.ndarray, *arguments: Any
) -> np.ndarray:
    """The times that the kernel `move` leaves in `moved`, sorted.

    Random numbers reach a kernel in `moved`, one per spike, so chunks cannot change them.
    """
    offsets, clock = store.offsets, _Clock(sample_rate or 0.0, store.tol)

    def run(first: int, last: int) -> None:
        move(store.trains, clock, moved, *arguments, first, last)
        sort_runs(moved[offsets[first] : offsets[last]], offsets[first : last + 1] - offsets[first])

    map_chunks(run, 20 * np.diff(offsets) + 1)
    return moved


@kernel
def _jitter(
    trains: Trains,
    clock: _Clock,
    moved: np.ndarray,
    segments: Segments,
    windows: _JitterWindows,
    first: int,
    last: int,
) -> None:
    """Turn each spike's uniform draw in `moved` into a time, or a sample, in its own window."""
    times, offsets, _ = trains
    rate, tol = clock
    starts, stops = segments
    window, counts, limits = windows
    for row in range(first, last):
        k = row % len(starts)
        for i in range(offsets[row], offsets[row + 1]):
            time = times[i]
            index = bin_index(time, starts[k], window, counts[k], tol)
            low = starts[k] + index * window
            high = limits[k] if index == counts[k] - 1 else low + window - tol
            if rate:
                # Steps are counted from the spike itself, as trials need not start on a sample.
                back, ahead = np.ceil((low - tol - time) * rate), np.ceil((high - time) * rate)
                time += (back + np.floor(moved[i] * max(ahead - back, 1.0))) / rate
            else:
                time = low + moved[i] * (high - tol - low)
            moved[i] = min(max(time, starts[k]), stops[k])


@kernel
def _shift(
    trains: Trains,
    clock: _Clock,
    moved: np.ndarray,
    segments: Segments,
    shifts: _Shifts,
    first: int,
    last: int,
) -> None:
    """Write to `moved` each spike's time plus its row's shift, wrapped round its segment."""
    times, offsets, _ = trains
    rate, tol = clock
    starts, stops = segments
    amounts, by_samples = shifts
    for row in range(first, last):
        start, stop = starts[row % len(starts)], stops[row % len(starts)]
        for i in range(offsets[row], offsets[row + 1]):
            time = times[i]
            if by_samples and rate:
                # The circle is the samples in the segment, whose length need not be whole.
                back = np.ceil((start - tol - time) * rate)
                period = max(np.ceil((stop - tol - time) * rate) - back, 1.0)
                time += (back + (np.floor(amounts[row] * rate) - back) % period) / rate
            else:
                time += amounts[row]
                for _ in range(2):  # a spike on the closed end, shifted by all but a whole turn
                    if time >= stop - tol:
                        time -= stop - start
            moved[i] = min(max(time, start), stop)


@kernel
def _shuffle(trains: Trains, clock: _Clock, moved: np.ndarray, first: int, last: int) -> None:
    """Write to `moved` each row's times with the intervals in a random order.

    `moved` holds in turn the uniform draws, the shuffled intervals, and their running sum. Each
    draw is read just before its place is first written, so one array serves for all three.
    """
    times, offsets, _ = trains
    rate, tol = clock
    for row in range(first, last):
        begin, end = offsets[row], offsets[row + 1]
        if begin == end:
            continue
        on_grid = rate > 0
        for i in range(begin + 1, end):  # Fisher and Yates, inside out
            isi = times[i] - times[i - 1]
            on_grid = on_grid and abs(isi - np.rint(isi * rate) / rate) < tol
            other = begin + 1 + int(moved[i] * (i - begin))
            moved[i] = moved[other]
            moved[other] = isi
        # Summed as whole samples, rounding errors cannot add up to a drift off the grid.
        scale, elapsed = rate if on_grid else 1.0, 0.0
        for i in range(begin + 1, end):
            elapsed += np.rint(moved[i] * rate) if on_grid else moved[i]
            moved[i] = min(times[begin] + elapsed / scale, times[end - 1])
        moved[begin], moved[end - 1] = times[begin], times[end - 1]

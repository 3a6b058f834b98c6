"""The spike time tiling coefficient."""

import threading
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..core import checks
from ..core.arguments.quantities import in_seconds
from ..core.edges import at_most, inclusive
from ..core.jit import kernel
from ..core.progress import Progress
from ..core.spikes import Spikes
from ..core.store import Segments, Store, Trains
from ..core.stream import Stream, stream_of
from ..core.threads import map_chunks
from ..core.trials import Trials
from .pairs import in_common_time, pair_coords

_FULL = 255  # additions that a one-byte counter can take


class _Presence(NamedTuple):
    """Which units have a spike in the sliding window."""

    inside: np.ndarray  # by unit: how many
    present: np.ndarray  # a byte per unit, 1 if it has any, as 64-bit words
    lanes: np.ndarray  # the eight words that have a 1 in a single byte


class _NearCounts(NamedTuple):
    """[a, b]: a's spikes with one of b's near, as the sum of a wide and a one-byte counter."""

    counts: np.ndarray
    recent_bytes: np.ndarray
    recent: np.ndarray  # the same memory as `recent_bytes`, as 64-bit words
    added: np.ndarray  # by unit: the additions since its bytes were emptied


@in_seconds("dt")
def sttc(data: Spikes | Trials, *, dt: float = 0.02, progress: Progress = None) -> xr.DataArray:
    """The spike time tiling coefficient of each pair of units (Cutts and Eglen 2014).

    Half the sum of (Pa - Tb) / (1 - Pa Tb) and its mirror. Pa is the share of a's spikes with one
    of b's within `dt`, and Tb the share of the observed time within `dt` of b's spikes. It is 1
    for identical trains and near 0 for independent ones, whatever their rates.

    Parameters
    ----------
    dt
        Seconds within which two spikes count as synchronous.
    progress
        Whether to show a bar, or a function to call with (done, total).

    Returns
    -------
    DataArray
        Symmetric, by `(source, target)`. NaN for a silent unit, across wells, and for the pairs of
        a unit that is never further than `dt` from a spike, where the formula is 0 / 0.

    Examples
    --------
    >>> import spikewise as sw
    >>> spikes = sw.Spikes({"a": [1, 4, 7], "b": [4.05, 9]}, stop=10)
    >>> round(float(sw.synchrony.sttc(spikes, dt=0.1).sel(source="a", target="b")), 4)
    0.3755
    """
    dt = checks.positive(dt, "dt")
    (values,) = in_common_time(data, lambda store, bar: [_pooled(store, dt, bar)], progress)
    return xr.DataArray(values, pair_coords(data), ("source", "target"), "sttc", {"dt": dt})


def _pooled(store: Store, dt: float, progress: Progress) -> np.ndarray:
    stream, n = stream_of(store), store.n_units
    near, lock = np.zeros((n, n)), threading.Lock()
    # Work is shared out in blocks of spikes, each chunk of which must repay its own matrix.
    block = max(1024, 16 * n)

    def run(first: int, last: int) -> None:
        counts = _near(stream, n, inclusive(dt, store.tol), first * block, last * block)
        with lock:  # sums of whole numbers, so the order does not matter
            near[:] += counts

    work = np.full(-(-len(stream.times) // block), block * (8 + n // 64))
    map_chunks(run, work, progress=progress, label="Tiling spike times")
    tiled = _tiled(store, dt).sum(axis=1)
    return _coefficients(near, store.unit_counts, tiled, store.duration, store.tol)


def sttc_by_segment(store: Store, dt: float) -> np.ndarray:
    """The matrix of each segment alone, by (segment, unit, unit)."""
    stream, n = stream_of(store), store.n_units
    counts, tiled, lengths = store.counts, _tiled(store, dt), store.stops - store.starts
    values = np.empty((store.n_segments, n, n))
    for k, length in enumerate(lengths):
        near = _near(stream, n, inclusive(dt, store.tol), *stream.offsets[k : k + 2].tolist())
        values[k] = _coefficients(near, counts[:, k], tiled[:, k], length, store.tol)
    return values


def _coefficients(
    near: np.ndarray, counts: np.ndarray, tiled: np.ndarray, duration: float, tol: float
) -> np.ndarray:
    share = near / np.where(counts > 0, counts, np.nan)[:, None]
    cover = np.where(at_most(duration, tiled, tol), np.nan, tiled) / (duration or np.nan)
    terms = share - cover
    terms /= 1 - share * cover
    values = (terms + terms.T) / 2
    np.fill_diagonal(values, np.where(counts > 0, 1, np.nan))
    return values


def _tiled(store: Store, dt: float) -> np.ndarray:
    """Seconds within `dt` of a spike, by (unit, segment)."""
    seconds = np.empty((store.n_units, store.n_segments))
    trains, segments = store.trains, store.segments
    map_chunks(
        lambda first, last: _tile(trains, segments, dt, seconds, first, last),
        store.unit_counts + store.n_segments,
    )
    return seconds


def _near(stream: Stream, n: int, reach: float, begin: int, end: int) -> np.ndarray:
    """[a, b]: how many of a's spikes, among those from `begin` to `end`, have one of b's near."""
    end, words = min(end, len(stream.times)), -(-n // 8)
    counts = np.zeros((n, n), np.uint32)
    recent = np.zeros((n, words), np.uint64)
    lanes = np.array(np.eye(8, dtype=np.uint8).view(np.uint64).ravel())
    window = _Presence(np.zeros(n, np.int64), np.zeros(words, np.uint64), lanes)
    near = _NearCounts(counts, recent.view(np.uint8), recent, np.zeros(n, np.int64))
    _sweep(stream, reach, window, near, begin, end)
    counts += near.recent_bytes[:, :n]
    return counts


@kernel
def _sweep(
    stream: Stream, reach: float, window: _Presence, near: _NearCounts, begin: int, end: int
) -> None:
    """Slide a window along the stream, keeping a byte per unit: has it a spike in the window?

    Each spike adds those bytes to its own unit's row, eight to a word and many words to an
    instruction. A row is emptied into `counts` before a byte can overflow. Unit u is byte
    `u & 7` of word `u >> 3`.
    """
    times, units, offsets = stream
    inside, present, lanes = window
    counts, recent_bytes, recent, added = near
    for segment in range(len(offsets) - 1):
        first, last = max(offsets[segment], begin), min(offsets[segment + 1], end)
        if first >= last:
            continue
        low, limit = first, offsets[segment + 1]
        while low > offsets[segment] and times[first] - times[low - 1] < reach:
            low -= 1
        high = low
        for i in range(first, last):
            time = times[np.uint64(i)]
            while high < limit and times[np.uint64(high)] - time < reach:
                unit = units[np.uint64(high)]
                inside[np.uint64(unit)] += 1
                present[np.uint64(unit >> 3)] |= lanes[np.uint64(unit & 7)]
                high += 1
            while time - times[np.uint64(low)] >= reach:
                unit = units[np.uint64(low)]
                inside[np.uint64(unit)] -= 1
                # Clear its byte if that was its last spike, by a product that needs no branch.
                gone = np.uint64(inside[np.uint64(unit)] == 0)
                present[np.uint64(unit >> 3)] ^= lanes[np.uint64(unit & 7)] * gone
                low += 1
            own = np.uint64(units[np.uint64(i)])
            for word in range(len(present)):
                recent[own, word] += present[word]
            added[own] += 1
            if added[own] == _FULL:
                added[own] = 0
                for other in range(counts.shape[1]):
                    counts[own, other] += recent_bytes[own, other]
                    recent_bytes[own, other] = 0
        for j in range(low, high):
            inside[units[j]] = 0
            present[units[j] >> 3] = 0


@kernel
def _tile(
    trains: Trains, segments: Segments, dt: float, seconds: np.ndarray, first: int, last: int
) -> None:
    """The seconds within `dt` of a spike, into `seconds[unit, segment]`.

    An interval between spikes is covered for up to 2 `dt`, and each end of a segment for `dt`.
    """
    times, offsets, _ = trains
    starts, stops = segments
    for unit in range(first, last):
        for k in range(len(starts)):
            low, high = offsets[unit * len(starts) + k], offsets[unit * len(starts) + k + 1]
            total = 0.0
            if high > low:
                total = min(dt, times[low] - starts[k]) + min(dt, stops[k] - times[high - 1])
            for i in range(low + 1, high):
                total += min(2 * dt, times[np.uint64(i)] - times[np.uint64(i - 1)])
            seconds[unit, k] = total

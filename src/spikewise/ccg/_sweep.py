"""The sweep: one source unit's spikes against the merged spikes of many targets.

Each target spike becomes one 64-bit key: its time in bins as a fixed-point number, plus the
start of its unit's row in the histogram. The difference of two keys, shifted, is then the very
cell to increment, so the inner loop is a load, a subtraction, a shift and an increment. Keys wrap
round in long recordings, which leaves their differences right.

An index by coarse cells of time gives each source spike its stretch of the stream without a
search. The stretch overshoots by up to a cell, and each row has spare bins to take that.
"""

import math

import numpy as np

from ..core.errors import SpikewiseError
from ..core.jit import inlined, kernel
from ..core.merge import merge
from ..core.store import Store, offsets_of
from ..core.threads import map_chunks
from ._instructions import FRACTION_BITS, LANES, cells_of, prefetch
from .lags import Lags

_ONE_BIN = 1 << FRACTION_BITS
_MOST_CELLS = 1 << (64 - FRACTION_BITS)
_BATCH = 256  # source spikes whose stretches are looked up before any is counted
_QUEUE = 1024  # cells that are worked out before any is incremented
_COUNTERS = (np.uint16, np.uint32, np.uint64)


class Targets:
    """The merged, keyed and indexed spikes of all units of a store.

    With `forward`, only lags from 0 on are counted, for callers that mirror them.
    """

    def __init__(self, store: Store, lags: Lags, *, forward: bool = False) -> None:
        stream = merge(store)
        self._times, self._lags, self._forward = stream.times, lags, forward
        self._origin, self._n_units = store.span[0], store.n_units
        # Telling early spikes from late ones costs a sixth of the time, and a grid can spare it.
        shrunk = None if forward else lags.shrunk_size
        self._size, self._tol = (lags.size, lags.tol) if shrunk is None else (shrunk, 0.0)
        used = np.diff(stream.offsets) > 0
        self._firsts, extents = np.zeros((2, store.n_segments))
        self._firsts[used] = stream.times[stream.offsets[:-1][used]]
        extents[used] = stream.times[stream.offsets[1:][used] - 1] - self._firsts[used]
        # About a spike per cell, unless the spare bins would then outweigh the index.
        bins = extents.sum() / lags.size
        cell = max(1.0, min(bins / (len(stream.times) + 1), math.sqrt(bins / (store.n_units + 1))))
        self._per_second = 1 / (cell * lags.size)
        spare = math.ceil(cell * lags.size / self._size) + 1
        self._centre = spare + (0 if forward else lags.half)
        self.row_length = self._centre + lags.half + 1 + spare
        if self.row_length * store.n_units >= _MOST_CELLS:
            raise SpikewiseError(
                f"{lags.count:,} lags for {store.n_units:,} units are too many. "
                "Use a larger bin_size or a smaller max_lag."
            )
        self._tables = offsets_of((extents * self._per_second).astype(np.int64) + 2)
        self._index = np.empty(
            self._tables[-1], np.int32 if len(stream.times) < 2**31 else np.int64
        )
        self._keys = np.empty(len(stream.times) + LANES, np.uint64)  # `cells_of` reads ahead
        map_chunks(
            lambda first, last: _fill(
                stream.times, stream.units, stream.offsets, self._origin, self._size,
                self.row_length, self._firsts, self._per_second, self._tables, self._index,
                self._keys, first, last,
            ),
            np.full(len(stream.times) // 4096 + 1, 5 * 4096),
        )  # fmt: skip
        for segment in np.flatnonzero(~used):
            self._index[self._tables[segment] :][:2] = 0

    def histograms(self, sources: Store, unit: int, pairings: np.ndarray) -> np.ndarray:
        """Counts by (pairing, target, lag), where source segment k meets `pairings[:, k]`.

        Each pairing is a permutation. With `forward`, the lag axis holds the exact ties, then bins
        0 to `half` without them.
        """
        lags, partners = self._lags, np.empty(pairings.shape, np.int64)
        np.put_along_axis(partners, pairings, np.arange(pairings.shape[1]), axis=1)
        # Narrow counters fit the cache better. Any that overflows shows in the sum.
        many = len(sources.train(unit)) > np.iinfo(_COUNTERS[0]).max
        for dtype in _COUNTERS[many:]:
            counts = np.zeros((len(pairings), self._n_units, self.row_length), dtype)
            total = _sweep(
                sources.times, sources.offsets, unit, partners,
                self._times, self._keys, self._firsts, self._per_second, self._tables, self._index,
                self._origin, self._size, (lags.half + 0.5) * lags.size, self._tol, self._centre,
                self._forward, np.empty((5, _BATCH), np.int64),
                np.empty(_QUEUE + LANES, np.uint32), counts.ravel(),
            )  # fmt: skip
            if total <= np.iinfo(dtype).max or _sum(counts.ravel()) == total:
                break
        first = self._centre - (1 if self._forward else lags.half)
        return counts[:, :, first : self._centre + lags.half + 1]


@kernel
def _key(time: float, origin: float, size: float, row: int) -> np.uint64:
    bins = (time - origin) / size
    whole = math.floor(bins)
    fraction = np.uint64(int((bins - whole) * _ONE_BIN))
    return (np.uint64(whole + row) << np.uint64(FRACTION_BITS)) + fraction


@kernel
def _fill(
    times: np.ndarray,
    units: np.ndarray,
    offsets: np.ndarray,
    origin: float,
    size: float,
    row_length: int,
    firsts: np.ndarray,
    per_second: float,
    tables: np.ndarray,
    index: np.ndarray,
    keys: np.ndarray,
    first: int,
    last: int,
) -> None:
    """Keys, and for each cell the first spike at or after it, for pages of 4096 spikes."""
    for segment in range(len(firsts)):
        begin, end = max(offsets[segment], first * 4096), min(offsets[segment + 1], last * 4096)
        if begin >= end:
            continue
        cell = tables[segment]
        if begin > offsets[segment]:
            cell += int((times[begin - 1] - firsts[segment]) * per_second) + 1
        for i in range(begin, end):
            keys[i] = _key(times[i], origin, size, units[i] * row_length)
            while cell <= tables[segment] + int((times[i] - firsts[segment]) * per_second):
                index[cell] = i
                cell += 1
        if end == offsets[segment + 1]:
            index[cell] = end


@kernel
def _sweep(
    source_times: np.ndarray,
    source_offsets: np.ndarray,
    unit: int,
    partners: np.ndarray,
    times: np.ndarray,
    keys: np.ndarray,
    firsts: np.ndarray,
    per_second: float,
    tables: np.ndarray,
    index: np.ndarray,
    origin: float,
    size: float,
    reach: float,
    tol: float,
    centre: int,
    forward: bool,
    batch: np.ndarray,
    queue: np.ndarray,
    counts: np.ndarray,
) -> int:
    """Count into the draws' histograms, which lie end to end, and return how many increments.

    Target segment k meets source segment `partners[draw, k]`. All draws take their turn at one
    target segment before the next, so that it is fetched into the cache only once.
    """
    bits, one = np.uint64(FRACTION_BITS), counts.dtype.type(1)
    nudge = np.uint64(int(tol / size * _ONE_BIN))
    spikes, zeros, begins, middles, ends = batch[0], batch[1], batch[2], batch[3], batch[4]
    n_draws, n_segments = partners.shape
    back = 0.0 if forward else reach
    segment, draw, spike, stop, total, queued = 0, -1, 0, 0, 0, 0
    while segment < n_segments:
        n = 0
        while n < _BATCH:
            if spike == stop:
                draw += 1
                if draw == n_draws:
                    segment, draw = segment + 1, 0
                    if segment == n_segments:
                        break
                run = unit * n_segments + partners[draw, segment]
                spike, stop = source_offsets[run], source_offsets[run + 1]
            table, cells = tables[segment], tables[segment + 1] - tables[segment] - 1.0
            first, zero_lag = firsts[segment], draw * (len(counts) // n_draws) + centre
            last = min(stop, spike + _BATCH - n)
            for i in range(spike, last):
                since, at = source_times[np.uint64(i)] - first, np.uint64(n)
                spikes[at], zeros[at] = i, zero_lag
                begins[at] = index[_cell((since - back) * per_second, table, cells)]
                middles[at] = index[_cell(since * per_second, table, cells)] if tol else begins[at]
                ends[at] = index[_cell((since + reach) * per_second + 1, table, cells)]
                n += ends[at] > begins[at]
            spike = last
        for s in range(n):
            coming = min(s + 2, n - 1)
            ahead = begins[coming] - begins[s]
            time, middle, end = source_times[spikes[s]], middles[s], ends[s]
            zero = _key(time, origin, size, -zeros[s]) - np.uint64(_ONE_BIN // 2)
            if tol:
                prefetch(times, middles[coming])
                while middle < end and times[np.uint64(middle)] < time:
                    middle += 1
            total += end - (middle if forward else begins[s])
            if forward:
                while middle < end and times[np.uint64(middle)] == time:
                    counts[((keys[middle] - zero) >> bits) - np.uint64(1)] += one
                    middle += 1
                _count(counts, keys, middle, end, zero - nudge, ahead)
            else:
                early, late = zero + nudge + np.uint64(1), zero - nudge
                queued = _queue(counts, queue, queued, keys, begins[s], middle, early, ahead)
                queued = _queue(counts, queue, queued, keys, middle, end, late, ahead)
    for i in range(queued):
        counts[queue[i]] += one
    return total


@kernel
def _cell(position: float, table: int, cells: float) -> np.uint64:
    return np.uint64(table + int(min(max(position, 0.0), cells)))


@kernel
def _count(
    histogram: np.ndarray, keys: np.ndarray, first: int, last: int, zero: np.uint64, ahead: int
) -> None:
    """The inner loop for all pairs, which waits on memory and so fetches a stretch ahead."""
    bits, one = np.uint64(FRACTION_BITS), histogram.dtype.type(1)
    while first + 8 <= last:
        prefetch(keys, first + ahead)
        for i in range(8):
            histogram[(keys[np.uint64(first + i)] - zero) >> bits] += one
        first += 8
    for i in range(np.uint64(first), np.uint64(last)):
        histogram[(keys[i] - zero) >> bits] += one


@inlined
def _queue(
    histogram: np.ndarray,
    queue: np.ndarray,
    queued: int,
    keys: np.ndarray,
    first: int,
    last: int,
    zero: np.uint64,
    ahead: int,
) -> int:
    """The inner loop for a stream that is in the cache, where fewer instructions count most.

    Cells are worked out many at a time, and incremented when the queue is full.
    """
    one = histogram.dtype.type(1)
    for at in range(first, last, LANES):
        for line in range(0, LANES, 8):
            prefetch(keys, at + ahead + line)
        cells_of(keys, at, zero, queue, queued)
        queued += min(LANES, last - at)
        if queued >= _QUEUE:
            for i in range(0, _QUEUE, 8):
                for j in range(8):
                    histogram[queue[np.uint64(i + j)]] += one
            queued -= _QUEUE
            for j in range(LANES):
                queue[j] = queue[_QUEUE + j]
    return queued


@kernel
def _sum(counts: np.ndarray) -> int:
    total = 0
    for i in range(len(counts)):
        total += int(counts[i])
    return total

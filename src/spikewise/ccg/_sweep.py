"""The sweep: one source unit's spikes against the merged spikes of many targets.

Each target spike becomes one 64-bit key: its time in bins as a fixed-point number, plus the
start of its unit's row in the histogram. The difference of two keys, shifted, is then the very
cell to increment, so the inner loop is a load, a subtraction, a shift and an increment. Keys wrap
round in long recordings, which leaves their differences right.

An index by coarse slots of time gives each source spike its stretch of the stream without a
search. The stretch overshoots by up to a slot, and each row has spare bins to take that.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core.errors import SpikewiseError
from ..core.jit import inlined, kernel
from ..core.store import Store, offsets_of
from ..core.stream import Stream, stream_of
from ..core.threads import map_chunks
from ._instructions import FRACTION_BITS, LANES, cells_of, prefetch
from .lags import Lags

_ONE_BIN = 1 << FRACTION_BITS
_MOST_CELLS = 1 << (64 - FRACTION_BITS)
_BATCH = 256  # source spikes whose stretches are looked up before any is counted
_QUEUE = 1024  # cells that are worked out before any is incremented
_UNROLLED = 8  # increments in one turn of the loop that empties the queue
_PAGE = 4096  # target spikes in one item of work, while they are keyed and indexed
_KEYS_PER_LINE = 8  # in one line of the processor's cache
_WIDE_COUNTERS = (np.uint32, np.uint64)
_ALL_COUNTERS = (np.uint16, *_WIDE_COUNTERS)
_CAPACITY = {dtype: np.iinfo(dtype).max for dtype in _ALL_COUNTERS}


class _Source(NamedTuple):
    """One unit of a store, and which of its segments meets each target segment."""

    times: np.ndarray
    offsets: np.ndarray
    unit: int
    partners: np.ndarray  # by (draw, target segment)


class _Keys(NamedTuple):
    """The merged target spikes as keys."""

    times: np.ndarray
    keys: np.ndarray
    origin: float  # the time of bin 0
    size: float  # of a bin, in seconds


class _SlotIndex(NamedTuple):
    """For each slot of time, the position in the stream of the first spike in or after it."""

    positions: np.ndarray  # the slots of all segments, end to end
    tables: np.ndarray  # where each segment's slots begin in `positions`
    firsts: np.ndarray  # the time of each segment's first spike, at which its slots start
    per_second: float  # slots


class _LagRange(NamedTuple):
    """Which lags are counted, and where in a histogram's row."""

    reach: float  # the longest lag, in seconds
    tol: float  # 0 where no lag can fall on a bin's edge
    centre: int  # the place of zero lag in a row
    forward: bool  # whether only lags from 0 on are counted


class _Batch(NamedTuple):
    """Room for source spikes whose stretches of the stream have been looked up."""

    spikes: np.ndarray  # positions in the source's times
    zeros: np.ndarray  # the cell of zero lag in the first row of the spike's histogram
    begins: np.ndarray  # positions in the stream: the stretch's start,
    middles: np.ndarray  # the start of the spike's own slot,
    ends: np.ndarray  # and the stretch's end


class Targets:
    """The merged, keyed and indexed spikes of all units of a store.

    With `forward`, only lags from 0 on are counted, for callers that mirror them.
    """

    def __init__(self, store: Store, lags: Lags, *, forward: bool = False) -> None:
        stream = stream_of(store)
        self._lags, self._n_units = lags, store.n_units
        # Telling early spikes from late ones costs a sixth of the time, and a grid can spare it.
        shrunk = None if forward else lags.shrunk_size
        size, tol = (lags.size, lags.tol) if shrunk is None else (shrunk, 0.0)
        used = np.diff(stream.offsets) > 0
        firsts, extents = np.zeros((2, store.n_segments))
        firsts[used] = stream.times[stream.offsets[:-1][used]]
        extents[used] = stream.times[stream.offsets[1:][used] - 1] - firsts[used]
        # About a spike per slot, unless the spare bins would then outweigh the index.
        n_spikes, bins = len(stream.times), extents.sum() / lags.size
        slot = max(1.0, min(bins / (n_spikes + 1), math.sqrt(bins / (store.n_units + 1))))
        per_second = 1 / (slot * lags.size)
        spare = math.ceil(slot * lags.size / size) + 1
        centre = spare + (0 if forward else lags.half)
        self.row_length = centre + lags.half + 1 + spare
        if self.row_length * store.n_units >= _MOST_CELLS:
            raise SpikewiseError(
                f"{lags.count:,} lags for {store.n_units:,} units are too many. "
                "Use a larger bin_size or a smaller max_lag."
            )
        tables = offsets_of((extents * per_second).astype(np.int64) + 2)
        positions = np.empty(
            tables[-1], np.int32 if n_spikes <= np.iinfo(np.int32).max else np.int64
        )
        keys = np.empty(n_spikes + LANES, np.uint64)  # `cells_of` reads ahead
        self._keys = _Keys(stream.times, keys, store.span[0], size)
        self._index = _SlotIndex(positions, tables, firsts, per_second)
        self._range = _LagRange((lags.half + 0.5) * lags.size, tol, centre, forward)
        map_chunks(
            lambda first, last: _fill(
                stream, self.row_length, self._keys, self._index, first, last
            ),
            np.full(n_spikes // _PAGE + 1, 5 * _PAGE),
        )
        for segment in np.flatnonzero(~used):
            positions[tables[segment] : tables[segment + 1]] = 0

    def histograms(self, sources: Store, unit: int, pairings: np.ndarray) -> np.ndarray:
        """Counts by (pairing, target, lag), where source segment k meets `pairings[:, k]`.

        Each pairing is a permutation. With `forward`, the lag axis holds the exact ties, then bins
        0 to `half` without them.
        """
        lags, partners = self._lags, np.empty(pairings.shape, np.int64)
        n_draws, n_segments = pairings.shape
        partners[np.arange(n_draws)[:, None], pairings] = np.arange(n_segments)
        # Narrow counters fit the cache better. Any that overflows shows in the sum.
        may_overflow = len(sources.train(unit)) > _CAPACITY[np.uint16]
        source = _Source(sources.times, sources.offsets, unit, partners)
        batch = _Batch(*[np.empty(_BATCH, np.int64) for _ in _Batch._fields])
        queue = np.empty(_QUEUE + LANES, np.uint32)
        for dtype in _WIDE_COUNTERS if may_overflow else _ALL_COUNTERS:
            counts = np.zeros((n_draws, self._n_units, self.row_length), dtype)
            total = _sweep(
                source, self._keys, self._index, self._range, batch, queue, counts.ravel()
            )
            if total <= _CAPACITY[dtype] or _sum(counts.ravel()) == total:
                break
        centre = self._range.centre
        first = centre - (1 if self._range.forward else lags.half)
        return counts[:, :, first : centre + lags.half + 1]


@kernel
def _key(time: float, origin: float, size: float, row: int) -> np.uint64:
    """A time in bins as a fixed-point number, with `row` added to its whole part."""
    bins = (time - origin) / size
    whole = math.floor(bins)
    fraction = np.uint64(int((bins - whole) * _ONE_BIN))
    return (np.uint64(whole + row) << np.uint64(FRACTION_BITS)) + fraction


@kernel
def _fill(
    stream: Stream, row_length: int, keyed: _Keys, slots: _SlotIndex, first: int, last: int
) -> None:
    """Write the keys and the index, for the pages of the stream from `first` to `last`.

    A spike fills in the slots after its predecessor's, up to its own, so no two pages write the
    same slot.
    """
    times, units, offsets = stream
    _, keys, origin, size = keyed
    index, tables, firsts, per_second = slots
    for segment in range(len(firsts)):
        begin, end = max(offsets[segment], first * _PAGE), min(offsets[segment + 1], last * _PAGE)
        if begin >= end:
            continue
        slot = tables[segment]
        if begin > offsets[segment]:
            slot += int((times[begin - 1] - firsts[segment]) * per_second) + 1
        for i in range(begin, end):
            keys[i] = _key(times[i], origin, size, units[i] * row_length)
            while slot <= tables[segment] + int((times[i] - firsts[segment]) * per_second):
                index[slot] = i
                slot += 1
        if end == offsets[segment + 1]:
            index[slot] = end


@kernel
def _sweep(
    source: _Source,
    keyed: _Keys,
    slots: _SlotIndex,
    lags: _LagRange,
    batch: _Batch,
    queue: np.ndarray,
    counts: np.ndarray,
) -> int:
    """Count into the draws' histograms, which lie end to end, and return how many increments.

    Target segment k meets source segment `partners[draw, k]`. All draws take their turn at one
    target segment before the next, so that it is fetched into the cache only once.

    Two steps alternate. The first looks up the stretches of the stream for a batch of source
    spikes, and keeps those that are not empty. The second counts each stretch, while it fetches
    a later one. A lag on a bin's edge belongs to the bin further from zero, so the targets before
    and after the source spike are counted apart, each nudged outwards by the tolerance.
    """
    source_times, source_offsets, unit, partners = source
    times, keys, origin, size = keyed
    index, tables, firsts, per_second = slots
    reach, tol, centre, forward = lags
    spikes, zeros, begins, middles, ends = batch
    bits, one = np.uint64(FRACTION_BITS), counts.dtype.type(1)
    nudge = np.uint64(int(tol / size * _ONE_BIN))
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
            table, last_slot = tables[segment], tables[segment + 1] - tables[segment] - 1.0
            first, zero_lag = firsts[segment], draw * (len(counts) // n_draws) + centre
            last = min(stop, spike + _BATCH - n)
            for i in range(spike, last):
                since, at = source_times[np.uint64(i)] - first, np.uint64(n)
                spikes[at], zeros[at] = i, zero_lag
                begins[at] = index[_slot((since - back) * per_second, table, last_slot)]
                middles[at] = (
                    index[_slot(since * per_second, table, last_slot)] if tol else begins[at]
                )
                ends[at] = index[_slot((since + reach) * per_second + 1, table, last_slot)]
                n += int(ends[at] > begins[at])  # an empty stretch is overwritten by the next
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
                # Exact ties go in the cell before zero lag, as mirroring must not double them.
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
def _slot(position: float, table: int, last_slot: float) -> np.uint64:
    """The place in the index of a position in slots, kept within its segment's table."""
    return np.uint64(table + int(min(max(position, 0.0), last_slot)))


@kernel
def _count(
    histogram: np.ndarray, keys: np.ndarray, first: int, last: int, zero: np.uint64, ahead: int
) -> None:
    """The inner loop for all pairs, which waits on memory and so fetches a stretch ahead."""
    bits, one = np.uint64(FRACTION_BITS), histogram.dtype.type(1)
    while first + _KEYS_PER_LINE <= last:
        prefetch(keys, first + ahead)
        for i in range(_KEYS_PER_LINE):
            histogram[(keys[np.uint64(first + i)] - zero) >> bits] += one
        first += _KEYS_PER_LINE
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
        for line in range(0, LANES, _KEYS_PER_LINE):
            prefetch(keys, at + ahead + line)
        cells_of(keys, at, zero, queue, queued)
        queued += min(LANES, last - at)
        if queued >= _QUEUE:
            for i in range(0, _QUEUE, _UNROLLED):
                for j in range(_UNROLLED):
                    histogram[queue[np.uint64(i + j)]] += one
            queued -= _QUEUE
            for j in range(LANES):
                queue[j] = queue[_QUEUE + j]
    return queued


@kernel
def _sum(counts: np.ndarray) -> int:
    """The sum in 64 bits, which falls short of the increments if any counter wrapped round."""
    total = 0
    for i in range(len(counts)):
        total += int(counts[i])
    return total

"""All units' spikes as one time-ordered stream."""

from typing import NamedTuple

import numpy as np

from .jit import kernel
from .store import Store, offsets_of
from .threads import map_chunks

_BLOCK = 8192  # spikes sorted at a time, few enough to stay in the cache
_CROWDED = 32  # a bucket with more spikes is split again, not left to insertion sort
_LEAST_SPREAD = 1e-300  # seconds; times any closer are equal, and dividing by it would overflow


class Stream(NamedTuple):
    """Segment k's spikes are `times[offsets[k]:offsets[k + 1]]`, sorted, ties in unit order."""

    times: np.ndarray
    units: np.ndarray  # int32 positions
    offsets: np.ndarray


class _Blocks(NamedTuple):
    """Parts of the spikes that can be sorted apart, and then follow each other in order."""

    begins: np.ndarray  # by (block, unit): the range of the store's times that is in the block
    ends: np.ndarray
    targets: np.ndarray  # where each block begins in the stream


class _SortScratch(NamedTuple):
    """Room to sort one block."""

    times: np.ndarray  # a copy of the stretch that is being dealt into buckets
    units: np.ndarray
    fill: np.ndarray  # each bucket's size, and then where its next spike goes
    lows: np.ndarray  # a stack of the stretches that wait to be dealt
    highs: np.ndarray


def stream_of(store: Store) -> Stream:
    """Merge the units of each segment, in time proportional to the spikes."""
    begins, ends = _blocks(store)
    sizes = (ends - begins).sum(axis=1)
    blocks, n_spikes = _Blocks(begins, ends, offsets_of(sizes)), len(store.times)
    offsets = offsets_of(store.counts.sum(axis=0))
    stream = Stream(np.empty(n_spikes), np.empty(n_spikes, np.int32), offsets)

    def run(first: int, last: int) -> None:
        room = int(sizes[first:last].max())
        fill, lows, highs = np.empty((3, room + 2), np.int64)
        scratch = _SortScratch(np.empty(room), np.empty(room, np.int32), fill, lows, highs)
        _merge_blocks(store.times, blocks, scratch, stream, first, last)

    map_chunks(run, 10 * sizes + store.n_units)
    return stream


def _blocks(store: Store) -> tuple[np.ndarray, np.ndarray]:
    """Index ranges by (block, unit), such that the sorted blocks follow each other in order."""
    count = len(store.times) // max(_BLOCK, 8 * store.n_units)
    if store.n_segments == 1 and count > 1:
        sample = np.sort(store.times[:: max(1, len(store.times) // (16 * count))])
        inner = sample[len(sample) * np.arange(1, count) // count]
        cuts = store.locate_in_units(np.r_[-np.inf, inner, np.inf])
        begins, ends = cuts[:, :-1], cuts[:, 1:]
    else:
        begins, ends = store.ranges()
    return np.array(begins.T, order="C"), np.array(ends.T, order="C")


@kernel
def _merge_blocks(
    source: np.ndarray,
    blocks: _Blocks,
    scratch: _SortScratch,
    stream: Stream,
    first: int,
    last: int,
) -> None:
    """Copy blocks into the stream, and put each in time order by a stable bucket sort.

    A block's n spikes are dealt into n buckets of equal length, so that most hold about one. A
    crowded bucket, as in a burst, is dealt again over its own span. Every spike is then near its
    place, and one pass of insertion sort finishes. No step reorders equal times.
    """
    begins, ends, targets = blocks
    spare_times, spare_units, fill, lows, highs = scratch
    times, units = stream.times, stream.units
    for block in range(first, last):
        at = targets[block]
        for unit in range(begins.shape[1]):
            for i in range(begins[block, unit], ends[block, unit]):
                times[np.uint64(at)] = source[np.uint64(i)]
                units[np.uint64(at)] = unit
                at += 1
        lows[0], highs[0] = targets[block], at
        waiting = 1
        while waiting:
            waiting -= 1
            low, n = lows[waiting], highs[waiting] - lows[waiting]
            earliest, latest = np.inf, -np.inf
            for i in range(n):
                time = times[np.uint64(low + i)]
                spare_times[i], spare_units[i], fill[i] = time, units[np.uint64(low + i)], 0
                earliest, latest = min(earliest, time), max(latest, time)
            if not latest - earliest > _LEAST_SPREAD:
                continue
            scale = (n - 0.5) / (latest - earliest)
            for i in range(n):
                fill[np.uint64((spare_times[i] - earliest) * scale)] += 1
            position = low
            for bucket in range(n):
                size = fill[bucket]
                fill[bucket] = position
                if size > _CROWDED:
                    lows[waiting], highs[waiting] = position, position + size
                    waiting += 1
                position += size
            for i in range(n):
                slot = np.uint64((spare_times[i] - earliest) * scale)
                to = np.uint64(fill[slot])
                times[to], units[to] = spare_times[i], spare_units[i]
                fill[slot] += 1
        low = targets[block]
        for i in range(low + 1, at):
            time = times[np.uint64(i)]
            if time < times[np.uint64(i - 1)]:
                owner, j = units[i], i
                while j > low and times[j - 1] > time:
                    times[j], units[j] = times[j - 1], units[j - 1]
                    j -= 1
                times[j], units[j] = time, owner

"""All units' spikes as one time-ordered stream."""

from typing import NamedTuple

import numpy as np

from .jit import kernel
from .store import Store, offsets_of
from .threads import map_chunks

_BLOCK = 8192  # spikes sorted at a time, few enough to stay in the cache
_CROWDED = 32  # a bucket with more spikes is split again, not left to insertion sort


class Stream(NamedTuple):
    """Segment k's spikes are `times[offsets[k]:offsets[k + 1]]`, sorted, ties in unit order."""

    times: np.ndarray
    units: np.ndarray  # int32 positions
    offsets: np.ndarray


def merge(store: Store) -> Stream:
    """Merge the units of each segment, in time proportional to the spikes."""
    begins, ends = _blocks(store)
    sizes = (ends - begins).sum(axis=1)
    targets = offsets_of(sizes)
    times = np.empty(len(store.times))
    units = np.empty(len(store.times), np.int32)

    def run(first: int, last: int) -> None:
        room = int(sizes[first:last].max())
        scratch = np.empty(room), np.empty(room, np.int32), np.empty((3, room + 2), np.int64)
        _merge_blocks(store.times, begins, ends, targets, times, units, *scratch, first, last)

    map_chunks(run, 10 * sizes + store.n_units)
    return Stream(times, units, offsets_of(store.counts.sum(axis=0)))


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
    begins: np.ndarray,
    ends: np.ndarray,
    targets: np.ndarray,
    times: np.ndarray,
    units: np.ndarray,
    spare_times: np.ndarray,
    spare_units: np.ndarray,
    spare: np.ndarray,
    first: int,
    last: int,
) -> None:
    """A stable bucket sort: about one spike a bucket, then one pass of insertion sort."""
    fill, lows, highs = spare[0], spare[1], spare[2]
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
            if not latest - earliest > 1e-300:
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

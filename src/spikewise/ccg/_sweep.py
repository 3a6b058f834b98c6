"""The sweep: one source unit's spikes against the merged spikes of many targets.

Each target spike becomes one 64-bit key: its time in bins as a fixed-point number, plus the
start of its unit's row in the histogram. The difference of two keys, shifted, is then the very
cell to increment, so the inner loop is a load, a subtraction, a shift and an increment. Keys wrap
round in long recordings, which leaves their differences right.

An index by coarse cells of time gives each source spike its stretch of the stream without a
search. The stretch overshoots by up to a cell, and each row has spare bins to take that.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..core.errors import SpikewiseError
from ..core.jit import kernel
from ..core.layout import Layout, offsets_of
from ..core.merge import merge
from ..core.threads import map_chunks
from ._lags import Lags

_FRACTION_BITS = 36
_ONE_BIN = 1 << _FRACTION_BITS
_MOST_CELLS = 1 << (64 - _FRACTION_BITS)
_BATCH = 256  # source spikes whose stretches are looked up before any is counted
_NARROW = np.uint32


class Targets:
    """The merged, keyed and indexed spikes of all units of a layout.

    With `forward`, only lags from 0 on are counted, for callers that mirror them.
    """

    def __init__(self, layout: Layout, lags: Lags, *, forward: bool = False) -> None:
        stream = merge(layout)
        self._times, self._lags, self._forward = stream.times, lags, forward
        self._origin, self._n_units = layout.span[0], layout.n_units
        used = np.diff(stream.offsets) > 0
        self._firsts, extents = np.zeros((2, layout.n_segments))
        self._firsts[used] = stream.times[stream.offsets[:-1][used]]
        extents[used] = stream.times[stream.offsets[1:][used] - 1] - self._firsts[used]
        # About a spike per cell, unless the spare bins would then outweigh the index.
        bins = extents.sum() / lags.size
        cell = max(1.0, min(bins / (len(stream.times) + 1), math.sqrt(bins / (layout.n_units + 1))))
        self._per_second = 1 / (cell * lags.size)
        spare = math.ceil(cell) + 1
        self._centre = spare + (0 if forward else lags.half)
        self.row_length = self._centre + lags.half + 1 + spare
        if self.row_length * layout.n_units >= _MOST_CELLS:
            raise SpikewiseError(
                f"{lags.count:,} lags for {layout.n_units:,} units are too many. "
                "Use a larger bin_size or a smaller max_lag."
            )
        self._tables = offsets_of((extents * self._per_second).astype(np.int64) + 2)
        self._index = np.empty(self._tables[-1], np.int64)
        self._keys = np.empty(len(stream.times), np.uint64)
        map_chunks(
            lambda first, last: _fill(
                stream.times, stream.units, stream.offsets, self._origin, lags.size,
                self.row_length, self._firsts, self._per_second, self._tables, self._index,
                self._keys, first, last,
            ),
            np.full(len(stream.times) // 4096 + 1, 5 * 4096),
        )  # fmt: skip
        for segment in np.flatnonzero(~used):
            self._index[self._tables[segment] :][:2] = 0

    def histograms(self, sources: Layout, unit: int, pairings: np.ndarray) -> np.ndarray:
        """Counts by (pairing, target, lag), where source segment k meets `pairings[:, k]`.

        With `forward`, the lag axis holds the exact ties, then bins 0 to `half` without them.
        """
        lags = self._lags
        for dtype in (_NARROW, np.uint64):
            counts = np.zeros((len(pairings), self._n_units, self.row_length), dtype)
            most = _sweep(
                sources.times, sources.offsets, unit, np.array(pairings, np.int64, order="C"),
                self._times, self._keys, self._firsts, self._per_second, self._tables, self._index,
                self._origin, lags.size, (lags.half + 0.5) * lags.size, lags.tol, self._centre,
                self._forward, np.empty((3, _BATCH + 2), np.int64),
                counts.reshape(len(pairings), -1),
            )  # fmt: skip
            if most <= np.iinfo(dtype).max:
                break
        first = self._centre - (1 if self._forward else lags.half)
        return counts[:, :, first : self._centre + lags.half + 1]


def _prefetch_intrinsic(typing_context: Any, array: Any, index: Any) -> Any:
    """Ask for `array[index]` to be brought into the cache. Harmless beyond the array's end."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        int32 = ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, int32, int32, int32])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(function, [address, int32(0), int32(3), int32(1)])

    return types.void(array, index), generate


_prefetch: Any = intrinsic(_prefetch_intrinsic)


@kernel
def _key(time: float, origin: float, size: float, row: int) -> np.uint64:
    bins = (time - origin) / size
    whole = math.floor(bins)
    fraction = np.uint64(int((bins - whole) * _ONE_BIN))
    return (np.uint64(whole + row) << np.uint64(_FRACTION_BITS)) + fraction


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
    pairings: np.ndarray,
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
    stretches: np.ndarray,
    counts: np.ndarray,
) -> int:
    """Count, and return the most increments that any one histogram took."""
    bits, one = np.uint64(_FRACTION_BITS), counts.dtype.type(1)
    nudge = np.uint64(int(tol / size * _ONE_BIN))
    begins, middles, ends = stretches[0], stretches[1], stretches[2]
    n_segments, most = pairings.shape[1], 0
    for draw in range(len(pairings)):
        histogram, total = counts[draw], 0
        spike, stop = source_offsets[unit * n_segments], source_offsets[(unit + 1) * n_segments]
        segment = 0
        while spike < stop:
            n = min(_BATCH, stop - spike)
            for s in range(n):
                while source_offsets[unit * n_segments + segment + 1] <= spike + s:
                    segment += 1
                other = pairings[draw, segment]
                table, cells = tables[other], tables[other + 1] - tables[other] - 1.0
                since = source_times[spike + s] - firsts[other]
                middles[s] = index[table + int(min(max(since * per_second, 0.0), cells))]
                ends[s] = index[table + int(min(max((since + reach) * per_second + 1, 0.0), cells))]
                if forward:
                    begins[s] = middles[s]
                else:
                    begins[s] = index[
                        table + int(min(max((since - reach) * per_second, 0.0), cells))
                    ]
            for s in range(n):
                if s + 2 < n:
                    _prefetch(times, middles[s + 2])
                    for ahead in range(begins[s + 2], min(ends[s + 2], begins[s + 2] + 256), 8):
                        _prefetch(keys, ahead)
                time, middle, end = source_times[spike + s], middles[s], ends[s]
                total += end - begins[s]
                zero = _key(time, origin, size, -centre) - np.uint64(_ONE_BIN // 2)
                while middle < end and times[np.uint64(middle)] < time:
                    middle += 1
                if forward:
                    while middle < end and times[np.uint64(middle)] == time:
                        histogram[((keys[middle] - zero) >> bits) - np.uint64(1)] += one
                        middle += 1
                else:
                    early = zero + nudge + np.uint64(1)
                    for i in range(np.uint64(begins[s]), np.uint64(middle)):
                        histogram[(keys[i] - early) >> bits] += one
                late = zero - nudge
                for i in range(np.uint64(middle), np.uint64(end)):
                    histogram[(keys[i] - late) >> bits] += one
            spike += n
        most = max(most, total)
    return most

"""Counting spikes into bins, plainly or spread out by a Gaussian."""

import math
from typing import Literal, NamedTuple

import numpy as np

from . import checks
from .container import store_of
from .edges import BinAxis, Bins, before, bin_index
from .jit import kernel
from .memory import ensure_fits
from .spikes import Spikes
from .store import Segments, Store, Trains
from .threads import map_chunks
from .trials import Trials

# What a row of the result holds: one unit in one segment (unit-major), one unit, or everything.
Rows = Literal["segment", "unit", "all"]

_REACH = 6.0  # sigmas; the tails beyond hold two parts in a billion
# A Gaussian's shape is tabulated for places in a bin that are close enough to interpolate between.
_PLACES_PER_SIGMA, _MOST_PLACES = 64, 8192
_WAY_OUT = "Use a larger bin_size, or fewer units or less time with .select() or .between()."


class _Gaussian(NamedTuple):
    """The shape over which a spike is spread."""

    sigma: float
    causal: bool
    shapes: np.ndarray  # by (the spike's place in its own bin, bin around it); rows sum to 1


def span_of(data: Spikes | Trials) -> checks.Window:
    """What a time axis covers: a recording's span, gaps and all, or the trials' window."""
    return data.window if isinstance(data, Trials) else (data.start, data.stop)


def time_bins(data: Spikes | Trials, bin_size: float) -> Bins:
    """Bins over `span_of(data)`."""
    return Bins(*span_of(data), bin_size, store_of(data).tol)


def span_bins(store: Store, bin_size: float) -> Bins:
    """Bins from the earliest start to the latest stop."""
    return Bins(*store.span, bin_size, store.tol)


def _allocate(store: Store, bins: Bins, rows: Rows, dtype: type) -> tuple[np.ndarray, int]:
    """The zeroed result, and how many consecutive (unit, segment) runs share each of its rows."""
    runs = store.n_units * store.n_segments
    n_rows, runs_per_row = {
        "segment": (runs, 1),
        "unit": (store.n_units, store.n_segments),
        "all": (1, runs),
    }[rows]
    ensure_fits((n_rows, bins.count), dtype, "The binned spikes", _WAY_OUT)
    ensure_fits((3, bins.count), np.float64, "The time axis", _WAY_OUT)
    return np.zeros((n_rows, bins.count), dtype), runs_per_row


def count(store: Store, bins: Bins, rows: Rows, dtype: type = np.int32) -> np.ndarray:
    """Counts by (row, bin). The bins must cover every spike."""
    out, runs = _allocate(store, bins, rows, dtype)
    bounds = store.offsets[np.arange(len(out) + 1) * runs]
    map_chunks(
        lambda first, last: _count(store.times, bounds, bins.axis, out, first, last),
        np.diff(bounds) + bins.count,
    )
    return out


def spread(store: Store, bins: Bins, rows: Rows, sigma: float, causal: bool = False) -> np.ndarray:
    """Spikes by (row, bin), each one a Gaussian of area 1 about its own exact time.

    What would fall outside a spike's segment is reflected back in, so that no spike is lost and
    a steady rate stays flat. With `causal` the shape is the Gaussian's later half, and what would
    fall after the segment's end is left out, as a live filter would not have shown it yet.
    """
    from scipy.special import ndtr

    sigma = checks.positive(sigma, "sigma")
    out, runs = _allocate(store, bins, rows, np.float64)
    # The shape, bin by bin, for spikes at several places in their own bin; others lie between.
    half = min(math.ceil(_REACH * sigma / bins.size), bins.count)
    phases = np.linspace(
        0, 1, min(math.ceil(_PLACES_PER_SIGMA * bins.size / sigma), _MOST_PLACES) + 1
    )
    below = ndtr((np.arange(-half, half + 2) - phases[:, None]) * bins.size / sigma)
    shapes = np.diff(np.maximum(2 * below - 1, 0) if causal else below)
    shapes /= shapes.sum(axis=1, keepdims=True)
    trains, segments, gaussian = (
        store.trains,
        store.segments,
        _Gaussian(sigma, bool(causal), shapes),
    )
    map_chunks(
        lambda first, last: _spread(trains, segments, runs, bins.axis, gaussian, out, first, last),
        np.diff(store.offsets[np.arange(len(out) + 1) * runs]) * (half + 10),
    )
    return out


def exposure(store: Store, bins: Bins) -> np.ndarray:
    """The seconds of each bin that were observed, summed over segments; NaN where none were."""
    fills_bins = not before(store.span[1] - store.span[0], bins.stop - bins.start, bins.tol)
    if store.equal_segments and fills_bins:
        seconds = bins.widths * store.n_segments
    else:
        seconds = np.zeros(bins.count)
        edges = bins.edges
        for start, stop in zip(store.starts, store.stops, strict=True):
            first, last = bins.index(np.array([start, stop]))
            seconds[first : last + 1] += np.diff(edges[first : last + 2].clip(start, stop))
    return np.where(seconds > bins.tol, seconds, np.nan)


@kernel
def _count(
    times: np.ndarray, bounds: np.ndarray, axis: BinAxis, out: np.ndarray, first: int, last: int
) -> None:
    """Add the spikes from `bounds[row]` to `bounds[row + 1]` to their bins in `out[row]`."""
    start, size, tol = axis
    for row in range(first, last):
        for i in range(bounds[row], bounds[row + 1]):
            out[row, np.uint64(bin_index(times[np.uint64(i)], start, size, out.shape[1], tol))] += 1


@kernel
def _spread(
    trains: Trains,
    segments: Segments,
    runs: int,
    axis: BinAxis,
    gaussian: _Gaussian,
    out: np.ndarray,
    first: int,
    last: int,
) -> None:
    """Add a Gaussian for each spike to `out`, each row of which takes `runs` rows of the store.

    Most spikes are far from their segment's ends, and get a blend of the two nearest tabulated
    shapes. Only those near an end, whose Gaussian is reflected or cut, pay for error functions.
    """
    times, offsets, _ = trains
    starts, stops = segments
    start, size, tol = axis
    sigma, causal, shapes = gaussian
    n_bins, half, steps = out.shape[1], shapes.shape[1] // 2, len(shapes) - 1
    margin = (half + 1) * size
    for run in range(first * runs, last * runs):
        row = out[run // runs]
        low, high = starts[run % len(starts)], stops[run % len(starts)]
        for i in range(offsets[run], offsets[run + 1]):
            time = times[i]
            home = bin_index(time, start, size, n_bins, tol)
            if low + margin < time < high - margin:
                phase = max(0.0, (time - start) / size - home) * steps
                step = min(int(phase), steps - 1)
                later = phase - step
                one, other = shapes[step], shapes[step + 1]
                for j in range(2 * half + 1):
                    row[np.uint64(home - half + j)] += (1 - later) * one[j] + later * other[j]
                continue
            begin, end = home if causal else max(0, home - half), min(n_bins, home + half + 1)
            done = 0.0 if causal else _folded(start + begin * size, time, low, high, sigma)
            for j in range(begin, end):
                edge = min(max(start + (j + 1) * size, low), high)
                if causal:
                    reached = math.erf(max(0.0, edge - time) / (sigma * math.sqrt(2)))
                else:
                    reached = _folded(edge, time, low, high, sigma)
                row[j] += max(0.0, reached - done)
                done = reached


@kernel
def _folded(edge: float, time: float, low: float, high: float, sigma: float) -> float:
    """The share below `edge` of a Gaussian at `time` that is reflected at `low` and `high`.

    By the method of images: reflecting at both ends repeats the segment and its mirror image with
    a period of twice its length, and the Gaussian's mass is summed over the copies within reach.
    A Gaussian that is wider than that period comes out flat.
    """
    if edge <= low or edge >= high:
        return 0.0 if edge <= low and low < high else 1.0
    period, reach, scale = 2 * (high - low), _REACH * sigma, 1 / (sigma * math.sqrt(2))
    if sigma > period:
        return (edge - low) / (high - low)
    inside, share = edge - low, 0.0
    first = math.ceil((time - low - reach - inside) / period)
    for image in range(first, math.floor((time - low + reach + inside) / period) + 1):
        centre = low + image * period - time
        share += math.erf((centre + inside) * scale) - math.erf((centre - inside) * scale)
    return share / 2

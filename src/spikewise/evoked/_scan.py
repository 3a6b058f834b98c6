"""The scan for a change of rate anywhere in the response window, and its p-value."""

from typing import NamedTuple

import numpy as np

from ..core.checks import Window
from ..core.edges import bin_index, exclusive
from ..core.jit import kernel
from ..core.progress import Progress
from ..core.store import Store, Trains
from ..core.threads import map_chunks

_TINY = 1e-300  # stands for 0 in a p-value, and in a count that the beta function needs above 0
_LEAST_VARIANCE = 0.5  # of a count; the binomial one is 0 where a window holds no spike, or all
_LEAST_DISPERSION = 0.5  # regular firing may make a spike at most twice as telling
_CELLS = 64  # the response is cut into this many cells, and a window is a run of them
_WIDTHS = np.array([64, 48, 32, 16, 8, 4, 2])
_STARTS = [np.arange(0, _CELLS - width + 1, max(1, min(8, width // 4))) for width in _WIDTHS]
_SCALES = np.repeat(np.arange(len(_WIDTHS)), [len(starts) for starts in _STARTS])
_LOWS = np.concatenate(_STARTS)
_HIGHS = _LOWS + _WIDTHS[_SCALES]
# Each width has its share of the error rate, the wide ones more, to split among its windows.
_WEIGHTS = (np.sqrt(_WIDTHS) / np.sqrt(_WIDTHS).sum() / np.bincount(_SCALES))[_SCALES]


class Sums(NamedTuple):
    """Sums over trials, with n a trial's spikes in baseline and response, x those in a window."""

    n: np.ndarray  # (unit, 1)
    nn: np.ndarray
    x: np.ndarray  # (unit, window)
    xx: np.ndarray
    xn: np.ndarray
    rotated_xx: np.ndarray  # the mean of xx if each trial is turned by a random circular shift


class _Period(NamedTuple):
    """The baseline or the response. A time is in it if plainly `low <= time < high`."""

    start: float
    length: float
    low: float
    high: float
    tol: float

    @classmethod
    def of(cls, window: Window, tol: float) -> "_Period":
        start, stop = map(float, window)
        return cls(start, stop - start, exclusive(start, tol), exclusive(stop, tol), tol)


class _Windows(NamedTuple):
    """The windows that are scanned."""

    lows: np.ndarray  # each window's first cell
    highs: np.ndarray  # and the cell after its last
    widths: np.ndarray  # the distinct widths, in seconds


class _ScanScratch(NamedTuple):
    """Room for one trial."""

    places: np.ndarray  # of its spikes on the circle, twice round
    summed: np.ndarray  # the running sum of those
    cells: np.ndarray  # its spikes before each edge of the response's cells


def scan_p(store: Store, baseline: Window, response: Window, progress: Progress) -> np.ndarray:
    """For each unit, the p-value of one rate throughout baseline and response."""
    if store.n_segments < 2:
        return np.full(store.n_units, np.nan)
    sums = window_sums(store, baseline, response, progress)
    (baseline_start, baseline_stop), (start, stop) = baseline, response
    length = stop - start
    share = (_HIGHS - _LOWS) / _CELLS * length / (length + baseline_stop - baseline_start)
    dispersion = _dispersion(sums, share, store.n_segments)
    inside, outside = sums.x / dispersion, (sums.n - sums.x) / dispersion
    p = _binomial_mid_p(inside, outside, share)
    return np.where(sums.n[:, 0] > 0, _simes(p), 1.0)


def _binomial_mid_p(inside: np.ndarray, outside: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Twice the nearer tail, with half of the count observed. Counts may be fractions."""
    from scipy.special import betainc

    more = inside > share * (inside + outside)
    hits, misses = np.where(more, inside, outside), np.where(more, outside, inside)
    chance = np.where(more, share, 1 - share)
    at_least = betainc(np.maximum(hits, _TINY), misses + 1, chance)
    beyond = betainc(hits + 1, np.maximum(misses, _TINY), chance)
    return np.minimum(at_least + beyond, 1)


def _dispersion(sums: Sums, share: np.ndarray, n_trials: int) -> np.ndarray:
    """How much more each window's count varies than a binomial one: the larger of two estimates.

    The scatter between trials holds for any stationary process, but says nothing where a window
    happens to be empty. The circular shifts always speak, but miss some slow fluctuation.
    """
    n = np.maximum(sums.n, 1)
    found = sums.x / n
    scatter = sums.xx - 2 * found * sums.xn + found**2 * sums.nn
    # The share was fitted to these same trials, which hides the more scatter the fewer fired.
    freedom = np.maximum(1 - sums.nn / n**2, 1 / n_trials)
    between = scatter / freedom / np.maximum(n * found * (1 - found), _LEAST_VARIANCE)
    rotated = (sums.rotated_xx - share**2 * sums.nn) / (n * share * (1 - share))
    return np.maximum(np.maximum(between, rotated), _LEAST_DISPERSION)


def _simes(p: np.ndarray) -> np.ndarray:
    """One p-value from each row: Simes's test with weights (Benjamini and Hochberg 1997)."""
    order = np.argsort(p, axis=1, kind="stable")
    ratios = np.take_along_axis(p, order, axis=1) / np.cumsum(_WEIGHTS[order], axis=1)
    return ratios.min(axis=1).clip(_TINY, 1)


def window_sums(store: Store, baseline: Window, response: Window, progress: Progress) -> Sums:
    """All that the test needs of the spikes, in one pass over them."""
    rest, evoked = _Period.of(baseline, store.tol), _Period.of(response, store.tol)
    windows = _Windows(_LOWS, _HIGHS, _WIDTHS / _CELLS * evoked.length)
    n, nn = np.zeros((2, store.n_units, 1))
    x, xx, xn = np.zeros((3, store.n_units, len(_LOWS)))
    sums = Sums(n, nn, x, xx, xn, rotated_xx=np.zeros((store.n_units, len(_WIDTHS))))
    counts = store.counts

    def run(first: int, last: int) -> None:
        room = 2 * int(counts[first:last].max(initial=0)) + 2
        scratch = _ScanScratch(np.empty(room), np.empty(room), np.empty(_CELLS + 1))
        _accumulate(store.trains, rest, evoked, windows, scratch, sums, first, last)

    work = 40 * store.unit_counts + len(_LOWS) * store.n_segments
    map_chunks(run, work, progress=progress, label="Testing responses")
    return sums._replace(rotated_xx=sums.rotated_xx[:, _SCALES])


@kernel
def _accumulate(
    trains: Trains,
    baseline: _Period,
    response: _Period,
    windows: _Windows,
    scratch: _ScanScratch,
    sums: Sums,
    first: int,
    last: int,
) -> None:
    """Add each trial of the units from `first` to `last` to `sums`.

    A trial's response is counted into cells, whose running sum gives any window's count as one
    difference. `rotated_xx` is exact, with no shift drawn: a squared count is the number of
    ordered pairs of spikes in the window, so its mean over all shifts is the sum over pairs of
    the share of shifts that hold both. That depends only on the width, so `rotated_xx` has a
    column per width here, and a running sum of places gives it in time linear in the spikes.
    """
    times, offsets, n_trials = trains
    baseline_start, baseline_length, baseline_low, baseline_high, _ = baseline
    response_start, response_length, response_low, response_high, tol = response
    lows, highs, widths = windows
    places, summed, cells = scratch
    sum_n, sum_nn, sum_x, sum_xx, sum_xn, rotated = sums
    n_cells, circle = len(cells) - 1, baseline_length + response_length
    for unit in range(first, last):
        for row in range(unit * n_trials, (unit + 1) * n_trials):
            # Baseline and response are laid end to end on a circle.
            n = 0
            for i in range(offsets[row], offsets[row + 1]):
                if baseline_low <= times[i] < baseline_high:
                    places[n] = times[i] - baseline_start
                    n += 1
            n_baseline = n
            for cell in range(n_cells + 1):
                cells[cell] = 0
            for i in range(offsets[row], offsets[row + 1]):
                time = times[i]
                if response_low <= time < response_high:
                    cell = bin_index(time, response_start, response_length / n_cells, n_cells, tol)
                    cells[cell + 1] += 1
                    places[n] = time - response_start + baseline_length
                    n += 1
            sum_n[unit, 0] += n
            sum_nn[unit, 0] += n * n

            if n > n_baseline:
                running = 0.0
                for cell in range(n_cells + 1):
                    running += cells[cell]
                    cells[cell] = running
                for window in range(len(lows)):
                    x = cells[np.uint64(highs[window])] - cells[np.uint64(lows[window])]
                    sum_x[unit, window] += x
                    sum_xx[unit, window] += x * x
                    sum_xn[unit, window] += x * n

            # Two spikes d apart share a window of width w for w - d of the way round.
            summed[0] = 0
            for i in range(2 * n):
                if i >= n:
                    places[i] = places[i - n] + circle
                summed[i + 1] = summed[i] + places[i]
            for scale in range(len(widths)):
                shared, j = n * widths[scale], 0
                for i in range(n):
                    reach, j = places[i] + widths[scale], max(j, i + 1)
                    while j < i + n and places[np.uint64(j)] < reach:
                        j += 1
                    shared += 2 * ((j - i - 1) * reach - summed[np.uint64(j)] + summed[i + 1])
                rotated[unit, scale] += shared / circle

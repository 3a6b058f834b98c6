"""The scan for a change of rate anywhere in the response window, and its p-value."""

from typing import NamedTuple

import numpy as np

from ..core.arguments.trial_windows import window_counts
from ..core.checks import Window
from ..core.edges import bin_index, exclusive
from ..core.grid import Grid, sample_grid, snapped
from ..core.jit import kernel
from ..core.progress import Progress
from ..core.store import Store, Trains
from ..core.threads import map_chunks
from ._scan_windows import Windows, clear_of_the_ends, exposure, scan_windows
from .design import length

_TINY = 1e-300  # stands for 0 in a p-value, and in a count that the beta function needs above 0
_LEAST_VARIANCE = 0.5  # of a count; the binomial one is 0 where a window holds no spike, or all
_LEAST_DISPERSION = 0.5  # regular firing may make a spike at most twice as telling
_NO_SHARE = 1e-12  # what rounding leaves of the share of a window without a sample
_NEAR_THE_MEAN = 0.5  # standard deviations
_WORTH_A_SECOND_LOOK = 0.1  # a p-value


class Sums(NamedTuple):
    """Sums over trials, with n a trial's spikes in baseline and response, x those in a window.

    All trials weigh the same. Weights by n would bias the shares: a trial that holds little of a
    burst holds it at one end.
    """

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


class _Runs(NamedTuple):
    """What the kernel needs of `Windows`."""

    cells: _Period  # all the time that they cover
    lows: np.ndarray
    highs: np.ndarray
    widths: np.ndarray  # the distinct widths in seconds, rising


class _ScanScratch(NamedTuple):
    """Room for one trial."""

    places: np.ndarray  # of its spikes on the circle, twice round
    summed: np.ndarray  # the running sum of those
    cells: np.ndarray  # its spikes before each edge of the cells; zeros between trials


def scan_p(
    store: Store, baseline: Window, response: Window, grid: Grid | None, progress: Progress
) -> np.ndarray:
    """For each unit, the p-value of one rate throughout baseline and response."""
    if store.n_segments < 2:
        return np.full(store.n_units, np.nan)
    p = _scan(store, baseline, response, grid, progress)
    if grid is None:
        # Units that share no grid may each have their own, which can pass for a response.
        for unit in np.flatnonzero(p < _WORTH_A_SECOND_LOOK):
            alone = store.take(np.array([unit]))
            if own := sample_grid(alone):
                p[unit] = _scan(alone, baseline, response, own, False).item()
    return p


def _scan(
    store: Store, baseline: Window, response: Window, grid: Grid | None, progress: Progress
) -> np.ndarray:
    store = snapped(store, grid)
    baseline, response = (clear_of_the_ends(store, w, grid) for w in (baseline, response))
    counts = window_counts(store, baseline) + window_counts(store, response)
    families = scan_windows(response, grid, store.tol)
    p: list[np.ndarray] = []
    for windows in families:
        sums = window_sums(store, baseline, response, windows, False if p else progress)
        share = (
            (windows.highs - windows.lows) * windows.cell / (length(baseline) + length(response))
        )
        dispersion = _dispersion(sums, share, store.n_segments)
        if grid is not None:
            share = _share_of_samples(store, counts, (baseline, response), windows, grid)
        inside, outside = sums.x / dispersion, (sums.n - sums.x) / dispersion
        p.append(_binomial_mid_p(inside, outside, share, windows.rise))
    joined = _simes(np.hstack(p), np.concatenate([windows.weights for windows in families]))
    return np.where(counts.any(axis=1), joined, 1.0)


def _share_of_samples(
    store: Store, counts: np.ndarray, periods: tuple[Window, Window], windows: Windows, grid: Grid
) -> np.ndarray:
    """By (unit, window): its share of each trial's samples, averaged over the unit's spikes."""
    whole = sum(exposure(store, np.array(period), grid)[:, 1] for period in periods)
    edges = windows.origin + np.arange(windows.highs.max() + 1) * windows.cell
    expected = (counts / np.maximum(whole, 1 / grid.rate)) @ exposure(store, edges, grid)
    expected /= np.maximum(counts.sum(axis=1, keepdims=True), 1)
    return expected[:, windows.highs] - expected[:, windows.lows]


def _binomial_mid_p(
    inside: np.ndarray, outside: np.ndarray, share: np.ndarray, rise: float
) -> np.ndarray:
    """The nearer tail, with half of the count observed, over its side's part of the error rate.

    Counts may be fractions. A window with none of the samples, or all, can show nothing.
    """
    from scipy.special import betainc

    more = inside > share * (inside + outside)
    hits, misses = np.where(more, inside, outside), np.where(more, outside, inside)
    chance = np.where(more, share, 1 - share)
    # The tails take most of the test's time, and those of counts near the mean decide nothing.
    mean = (hits + misses) * chance
    far = (hits - mean) ** 2 > _NEAR_THE_MEAN**2 * mean * (1 - chance)
    far &= (share > _NO_SHARE) & (share < 1 - _NO_SHARE)
    hits, misses, chance = hits[far], misses[far], chance[far]
    at_least = betainc(np.maximum(hits, _TINY), misses + 1, chance)
    beyond = betainc(hits + 1, np.maximum(misses, _TINY), chance)
    p = np.ones(inside.shape)
    p[far] = (at_least + beyond) / 2 / np.where(more[far], rise, 1 - rise)
    return np.minimum(p, 1)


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


def _simes(p: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """One p-value from each row: Simes's test with weights (Benjamini and Hochberg 1997)."""
    order = np.argsort(p, axis=1, kind="stable")
    ordered = np.take_along_axis(p, order, axis=1)
    ratios = ordered / np.cumsum(weights[order], axis=1)
    # Weights that sum to over 1 must not lower the p-value of a unit that shows nothing.
    return np.where(ordered < 1, ratios, 1).min(axis=1).clip(_TINY, 1)


def window_sums(
    store: Store, baseline: Window, response: Window, windows: Windows, progress: Progress
) -> Sums:
    """All that the test needs of the spikes, in one pass over them."""
    origin, cell, lows, highs, *_ = windows
    n_cells = int(highs.max())
    rest, evoked, covered = (
        _Period.of(period, store.tol)
        for period in (baseline, response, (origin, origin + n_cells * cell))
    )
    widths, scales = np.unique(highs - lows, return_inverse=True)
    runs = _Runs(covered, lows, highs, widths * cell)
    n, nn = np.zeros((2, store.n_units, 1))
    x, xx, xn = np.zeros((3, store.n_units, len(lows)))
    sums = Sums(n, nn, x, xx, xn, rotated_xx=np.zeros((store.n_units, len(widths))))
    counts = store.counts

    def run(first: int, last: int) -> None:
        room = 2 * int(counts[first:last].max(initial=0)) + 2
        scratch = _ScanScratch(np.empty(room), np.empty(room), np.zeros(n_cells + 1))
        _accumulate(store.trains, rest, evoked, runs, scratch, sums, first, last)

    work = 40 * store.unit_counts + len(lows) * store.n_segments
    map_chunks(run, work, progress=progress, label="Testing responses")
    return sums._replace(rotated_xx=sums.rotated_xx[:, scales])


@kernel
def _accumulate(
    trains: Trains,
    baseline: _Period,
    response: _Period,
    runs: _Runs,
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
    (cells_start, cells_length, cells_low, cells_high, _), lows, highs, widths = runs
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
            in_cells = False
            for i in range(offsets[row], offsets[row + 1]):
                time = times[i]
                if response_low <= time < response_high:
                    if cells_low <= time < cells_high:
                        cell = bin_index(time, cells_start, cells_length / n_cells, n_cells, tol)
                        cells[cell + 1] += 1
                        in_cells = True
                    places[n] = time - response_start + baseline_length
                    n += 1
            sum_n[unit, 0] += n
            sum_nn[unit, 0] += n * n

            if in_cells:
                running = 0.0
                for cell in range(n_cells + 1):
                    running += cells[cell]
                    cells[cell] = running
                for window in range(len(lows)):
                    x = cells[np.uint64(highs[window])] - cells[np.uint64(lows[window])]
                    sum_x[unit, window] += x
                    sum_xx[unit, window] += x * x
                    sum_xn[unit, window] += x * n
                for cell in range(n_cells + 1):
                    cells[cell] = 0

            # Two spikes d apart share a window of width w for w - d of the way round.
            summed[0] = 0
            for i in range(2 * n):
                if i >= n:
                    places[i] = places[i - n] + circle
                summed[i + 1] = summed[i] + places[i]
            nearest = circle
            for i in range(n):
                nearest = min(nearest, places[i + 1] - places[i])
            for scale in range(len(widths)):
                shared, j = n * widths[scale], 0
                for i in range(n if nearest < widths[scale] else 0):
                    reach, j = places[i] + widths[scale], max(j, i + 1)
                    while j < i + n and places[np.uint64(j)] < reach:
                        j += 1
                    shared += 2 * ((j - i - 1) * reach - summed[np.uint64(j)] + summed[i + 1])
                rotated[unit, scale] += shared / circle

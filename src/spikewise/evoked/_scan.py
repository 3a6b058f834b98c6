"""The scan for a change of rate anywhere in the response window, and its p-value."""

from typing import NamedTuple

import numpy as np

from ..core.checks import Window
from ..core.edges import bin_index, exclusive
from ..core.jit import kernel
from ..core.progress import Progress
from ..core.store import Store
from ..core.threads import map_chunks

_TINY = 1e-300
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


def scan_p(store: Store, baseline: Window, response: Window, progress: Progress) -> np.ndarray:
    """For each unit, the p-value of one rate throughout baseline and response."""
    if store.n_segments < 2:
        return np.full(store.n_units, np.nan)
    sums = window_sums(store, baseline, response, progress)
    length = response[1] - response[0]
    share = (_HIGHS - _LOWS) / _CELLS * length / (length + baseline[1] - baseline[0])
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
    between = scatter / freedom / np.maximum(n * found * (1 - found), 0.5)
    rotated = (sums.rotated_xx - share**2 * sums.nn) / (n * share * (1 - share))
    return np.maximum(np.maximum(between, rotated), 0.5)


def _simes(p: np.ndarray) -> np.ndarray:
    """One p-value from each row: Simes's test with weights (Benjamini and Hochberg 1997)."""
    order = np.argsort(p, axis=1, kind="stable")
    ratios = np.take_along_axis(p, order, axis=1) / np.cumsum(_WEIGHTS[order], axis=1)
    return ratios.min(axis=1).clip(_TINY, 1)


def window_sums(store: Store, baseline: Window, response: Window, progress: Progress) -> Sums:
    """All that the test needs of the spikes, in one pass over them."""
    limits = exclusive(np.array([*baseline, *response]), store.tol)
    lengths = baseline[1] - baseline[0], response[1] - response[0]
    widths = _WIDTHS / _CELLS * lengths[1]
    totals = np.zeros((store.n_units, 2))
    moments = np.zeros((store.n_units, 3, len(_LOWS)))
    rotated = np.zeros((store.n_units, len(widths)))
    counts = store.counts

    def run(first: int, last: int) -> None:
        room = 2 * int(counts[first:last].max(initial=0)) + 2
        _accumulate(
            store.times, store.offsets, store.n_segments, limits, baseline[0], response[0],
            *lengths, store.tol, _LOWS, _HIGHS, widths, np.empty((2, room)),
            np.empty(_CELLS + 1), totals, moments, rotated, first, last,
        )  # fmt: skip

    work = 40 * store.unit_counts + len(_LOWS) * store.n_segments
    map_chunks(run, work, progress=progress, label="Testing responses")
    x, xx, xn = moments.transpose(1, 0, 2)
    return Sums(totals[:, :1], totals[:, 1:], x, xx, xn, rotated[:, _SCALES])


@kernel
def _accumulate(
    times: np.ndarray,
    offsets: np.ndarray,
    n_trials: int,
    limits: np.ndarray,
    baseline_start: float,
    response_start: float,
    baseline_length: float,
    response_length: float,
    tol: float,
    lows: np.ndarray,
    highs: np.ndarray,
    widths: np.ndarray,
    scratch: np.ndarray,
    cells: np.ndarray,
    totals: np.ndarray,
    moments: np.ndarray,
    rotated: np.ndarray,
    first: int,
    last: int,
) -> None:
    places, summed = scratch[0], scratch[1]
    n_cells, circle = len(cells) - 1, baseline_length + response_length
    for unit in range(first, last):
        for row in range(unit * n_trials, (unit + 1) * n_trials):
            # Baseline and response are laid end to end on a circle.
            n = 0
            for i in range(offsets[row], offsets[row + 1]):
                if limits[0] <= times[i] < limits[1]:
                    places[n] = times[i] - baseline_start
                    n += 1
            n_baseline = n
            for cell in range(n_cells + 1):
                cells[cell] = 0
            for i in range(offsets[row], offsets[row + 1]):
                time = times[i]
                if limits[2] <= time < limits[3]:
                    cell = bin_index(time, response_start, response_length / n_cells, n_cells, tol)
                    cells[cell + 1] += 1
                    places[n] = time - response_start + baseline_length
                    n += 1
            totals[unit, 0] += n
            totals[unit, 1] += n * n

            if n > n_baseline:
                running = 0.0
                for cell in range(n_cells + 1):
                    running += cells[cell]
                    cells[cell] = running
                for window in range(len(lows)):
                    x = cells[np.uint64(highs[window])] - cells[np.uint64(lows[window])]
                    moments[unit, 0, window] += x
                    moments[unit, 1, window] += x * x
                    moments[unit, 2, window] += x * n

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

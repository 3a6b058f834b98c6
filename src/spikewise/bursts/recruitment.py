"""How many units are recruited at each time, and how many would be by chance.

A unit is *recruited* in a window if it fires more spikes there than it nearly ever does between
network bursts. Shift each train round the recording by a random time of its own, and the number
recruited in a window becomes a sum of independent Bernoulli variables, whatever bursts and rhythms
the units have. So its distribution over all possible shifts is computed, and none is drawn.

Shifted trains would carry their network bursts with them, and frequent ones would hide themselves.
The units are therefore dealt into two halves, and each is measured while the *other* is quiet.
Among independent units that is a fair sample of the time; in a bursting culture it is the time
between bursts. Where all units fire faster for a minute or more, as under a drug, chance recruits
more of them, and the threshold is raised to match.
"""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..core.jit import inlined, kernel
from ..core.store import Store, Trains, offsets_of
from ..core.threads import chunks, imap

STEP = 0.0125  # seconds in the finest bin
N_WIDTHS = 6  # windows are 2, 4, ... 64 bins wide, and overlap by half
MIN_SHARE = 0.25  # of the active units, on top of those that chance recruits on average
MIN_UNITS = 3
ACTIVE_RATE = 1 / 60  # Hz; low, as some units fire in nothing but rare bursts
FALSE_BURSTS = 0.02  # expected in a recording of independent units, at most

_RARELY = 0.02  # the share of its quiet windows in which a unit may count as recruited
# A unit that also bursts alone need not outdo those bursts. It may count in this larger share, with
# spikes that are so many Poisson SDs above its mean.
_OWN_BURSTS, _FAR_ABOVE = 0.1, 3.0
_QUIET_SHARE = 0.25  # of the windows; bursts can fill most of the rest
_QUIET_BLOCK = 60.0  # seconds within which those are chosen, so that drift does not choose them
_DRIFT_STEP = 1.2  # the threshold follows the background in steps of this ratio
_MIN_WINDOWS = 40  # a width that fits fewer times tells too little about chance
_MAX_BINS = 2**24  # beyond 58 hours, bins are widened to bound the memory
_NEGLIGIBLE = 1e-30


class Grid(NamedTuple):
    """Bins over a store's segments, with so many empty ones between that no window spans two."""

    step: float
    origins: np.ndarray  # by segment: the time at which its first bin opens
    firsts: np.ndarray  # its first bin
    sizes: np.ndarray  # its number of bins
    n_bins: int

    def observed(self) -> np.ndarray:
        """By bin, whether it lies in a segment."""
        changes = np.zeros(self.n_bins, np.int8)
        changes[self.firsts], changes[self.firsts + self.sizes] = 1, -1
        return np.cumsum(changes, dtype=np.int8).astype(bool)

    def segments(self, bins: np.ndarray) -> np.ndarray:
        return np.maximum(np.searchsorted(self.firsts, bins, side="right") - 1, 0)

    def times(self, bins: np.ndarray) -> np.ndarray:
        """When each of some bins opens."""
        segments = self.segments(bins)
        return self.origins[segments] + (bins - self.firsts[segments]) * self.step


class Windows(NamedTuple):
    """Windows of one width. Number k covers `2 * stride` bins from bin `k * stride`."""

    width: float  # seconds
    stride: int
    recruited: np.ndarray  # units, by window
    by_chance: int  # the fewest units that the trains shifted apart do not reach
    by_share: int  # the fewest that are a large enough share of the active ones
    limits: np.ndarray  # by window: the threshold, or more where the background is high

    @property
    def threshold(self) -> int:
        return max(self.by_chance, self.by_share)

    def hits(self) -> np.ndarray:
        """The first bin of each window that reaches the threshold."""
        return np.flatnonzero(self.recruited >= self.limits) * self.stride


class Recruitment(NamedTuple):
    grid: Grid
    firing: np.ndarray  # by bin, how many units fire
    n_spikes: np.ndarray  # by bin
    background: float  # the mean of `firing` between bursts
    n_firing: int  # units with any spike
    n_active: int
    windows: list[Windows]  # narrowest first; none if the recording is too short


class _Width(NamedTuple):
    """The windows of one width, before any unit is counted."""

    quiet: np.ndarray  # by (half, window): whether the other half is quiet
    blocks: np.ndarray  # the first window of each block
    n_whole: int  # windows that lie wholly in a segment
    background: float  # units that fire in a bin of the quiet ones


class _Quiet(NamedTuple):
    """The windows of all widths in a row: those of width k are `offsets[k]:offsets[k + 1]`."""

    masks: np.ndarray  # by (half, window): whether the other half is quiet
    totals: np.ndarray  # by (half, width): how many are
    offsets: np.ndarray


def recruitment(store: Store) -> Recruitment:
    """Count the recruited units in windows of each width, and set the thresholds."""
    grid, counts = _grid(store), store.unit_counts
    halves = np.argsort(np.argsort(counts, kind="stable")) % 2  # alike in their rates
    firing, n_spikes = np.zeros((2, grid.n_bins), np.int32), np.zeros(grid.n_bins, np.int32)
    _count_firing(store.trains, grid, store.tol, halves, firing, n_spikes)
    n_active = int((counts >= max(ACTIVE_RATE * store.duration, 1)).sum())
    n_firing, widths = int(np.count_nonzero(counts)), _widths(grid, firing)
    # Narrow windows can be quiet within a burst, and wide ones may not fit between two.
    background = min((width.background for width in widths), default=math.nan)
    found = Recruitment(grid, firing[0] + firing[1], n_spikes, background, n_firing, n_active, [])
    if not widths:
        return found
    quiet = _Quiet(
        np.concatenate([width.quiet for width in widths], axis=1),
        np.column_stack([width.quiet.sum(axis=1) for width in widths]),
        offsets_of([width.quiet.shape[1] for width in widths]),
    )
    chances = np.zeros((len(widths), store.n_units))

    def count(units: tuple[int, int]) -> np.ndarray:
        recruited = np.zeros(quiet.masks.shape, np.int32)
        _count_recruited(store.trains, grid, store.tol, halves, quiet, recruited, chances, *units)
        return recruited

    all_widths = reduce(np.add, imap(count, chunks(20 * counts + 1)))
    for k, by_half in enumerate(np.split(all_widths, quiet.offsets[1:-1], axis=1)):
        width = widths[k]
        level = FALSE_BURSTS / (width.n_whole * len(widths))
        usual = _thresholds(chances[k], n_active, level)
        rises, of_block = np.unique(_rises(by_half, width, chances[k].sum()), return_inverse=True)
        raised = [max(_thresholds(rise * chances[k], n_active, level)) for rise in rises]
        lengths = np.diff(width.blocks, append=by_half.shape[1])
        limits = np.array(raised, np.int32)[of_block].repeat(lengths)
        seconds = 2 ** (k + 1) * grid.step
        found.windows.append(Windows(seconds, 2**k, by_half[0] + by_half[1], *usual, limits))
    return found


def _thresholds(chances: np.ndarray, n_active: int, level: float) -> tuple[int, int]:
    """The fewest units that chance recruits with at most that probability; and those of a share."""
    chances = np.minimum(chances, 1.0)
    tail = np.cumsum(_poisson_binomial(chances)[::-1])
    by_share = max(math.ceil(chances.sum() + MIN_SHARE * n_active), MIN_UNITS)
    return int(np.count_nonzero(tail > level)), by_share


def _rises(recruited: np.ndarray, width: _Width, usual: float) -> np.ndarray:
    """By block: how many times the `usual` number of units its quiet windows recruit, at least 1.

    A block in which the background changes is quiet in its low part, so its neighbours count too.
    """
    sums, sizes = (
        np.add.reduceat(values, width.blocks, axis=1, dtype=np.int64)
        for values in (recruited * width.quiet, width.quiet)
    )
    own = np.pad((sums / sizes).sum(axis=0) / (usual or 1.0), 1).clip(1)
    nearby = np.max([own[:-2], own[1:-1], own[2:]], axis=0)
    return _DRIFT_STEP ** np.floor(np.log(nearby) / math.log(_DRIFT_STEP))


def _grid(store: Store) -> Grid:
    step, widest = STEP, 2**N_WIDTHS
    while store.duration / step > _MAX_BINS:
        step *= 2
    starts, stops = store.segments
    sizes = np.maximum(np.ceil((stops - starts - store.tol) / step), 1).astype(np.int64)
    firsts = widest + offsets_of((sizes // widest + 2) * widest)
    return Grid(step, starts, firsts[:-1], sizes, int(firsts[-1]))


def _widths(grid: Grid, firing: np.ndarray) -> list[_Width]:
    """Choose each half's quiet windows, at each width that fits often enough."""
    widths = []
    observed = grid.observed()
    for k in range(N_WIDTHS):
        whole = np.flatnonzero(observed[:-1] & observed[1:])
        if len(whole) < _MIN_WINDOWS:
            break
        sums = (firing[:, :-1] + firing[:, 1:]).take(whole, axis=1)
        n_blocks = math.ceil(len(whole) / max(_QUIET_BLOCK / (2**k * grid.step), _MIN_WINDOWS))
        lowest = []
        for block in np.array_split(sums[::-1], n_blocks, axis=1):
            rank = int(_QUIET_SHARE * block.shape[1])
            lowest.append(block <= np.sort(block, axis=1)[:, rank, None])
        is_quiet = np.concatenate(lowest, axis=1)
        quiet = np.zeros(firing.shape, bool)
        quiet[0, whole], quiet[1, whole] = is_quiet
        blocks = np.r_[0, whole[offsets_of([block.shape[1] for block in lowest])[1:-1]]]
        # One spike more keeps the background above zero.
        means = ((sums * is_quiet).sum(axis=1) + 1) / is_quiet.sum(axis=1)
        widths.append(_Width(quiet, blocks, len(whole), float(means.sum()) / 2 ** (k + 1)))
        firing, observed = firing[:, ::2] + firing[:, 1::2], observed[::2] & observed[1::2]
    return widths


@inlined
def _bin_spikes(
    trains: Trains, grid: Grid, tol: float, unit: int, bins: np.ndarray, counts: np.ndarray
) -> int:
    """List the bins in which a unit fires, with its spikes in each, and return their number."""
    times, offsets, n_segments = trains
    n, previous, run, scale = 0, -1, 0, 1 / grid.step
    for segment in range(n_segments):
        row = unit * n_segments + segment
        origin, first, size = grid.origins[segment] - tol, grid.firsts[segment], grid.sizes[segment]
        for i in range(offsets[row], offsets[row + 1]):
            at = first + max(min(int((times[np.uint64(i)] - origin) * scale), size - 1), 0)
            n += int(at != previous)
            run = run * int(at == previous) + 1
            bins[np.uint64(n - 1)], counts[np.uint64(n - 1)], previous = at, run, at
    return n


@inlined
def _most_spikes(trains: Trains, first: int, last: int) -> int:
    most = 0
    for unit in range(first, last):
        row = unit * trains.n_segments
        most = max(most, trains.offsets[row + trains.n_segments] - trains.offsets[row])
    return most


@inlined
def _spikes_needed(histogram: np.ndarray, total: int) -> tuple[int, float]:
    """The spikes that recruit a unit, and the chance of them, from its `total` quiet windows."""
    mean = (histogram * np.arange(len(histogram))).sum() / total
    far_above = mean + _FAR_ABOVE * math.sqrt(mean) + 1
    needed, reached = len(histogram), 0
    while needed > 1:
        share = _OWN_BURSTS if needed - 1 > far_above else _RARELY
        if reached + histogram[needed - 1] > share * total:
            break
        needed -= 1
        reached += histogram[needed]
    # What was never seen can still happen: one event more, which spans two windows.
    return needed, (reached + 2) / (total + 2) if needed < len(histogram) else 0.0


@kernel
def _count_firing(
    trains: Trains,
    grid: Grid,
    tol: float,
    halves: np.ndarray,
    firing: np.ndarray,
    n_spikes: np.ndarray,
) -> None:
    """Add up the units that fire by (half, bin), and the spikes by bin."""
    room = _most_spikes(trains, 0, len(halves))
    bins, counts = np.empty(room, np.int64), np.empty(room, np.int64)
    for unit in range(len(halves)):
        own = firing[halves[unit]]
        for i in range(_bin_spikes(trains, grid, tol, unit, bins, counts)):
            own[np.uint64(bins[i])] += 1
            n_spikes[np.uint64(bins[i])] += counts[i]


@kernel
def _count_recruited(
    trains: Trains,
    grid: Grid,
    tol: float,
    halves: np.ndarray,
    quiet: _Quiet,
    recruited: np.ndarray,
    chances: np.ndarray,
    first: int,
    last: int,
) -> None:
    """Add each unit to `recruited`, by (half, window), and note its chance of that by width.

    Only the bins in which it fires are visited. Each is the second half of one window and the
    first half of the next, and merging them in pairs gives the bins of the next width.
    """
    room = _most_spikes(trains, first, last) + 1
    bins, counts = np.empty(room, np.int64), np.empty(room, np.int64)
    windows, sums = np.empty(2 * room, np.int64), np.empty(2 * room, np.int64)
    histogram = np.zeros(room + 1, np.int64)
    for unit in range(first, last):
        n, own = _bin_spikes(trains, grid, tol, unit, bins, counts), recruited[halves[unit]]
        for width in range(len(chances) if n else 0):
            offset, is_quiet = quiet.offsets[width], quiet.masks[halves[unit]]
            # A window with spikes in both halves is written twice, the second time in full.
            listed, previous, carried = 0, -2, 0
            for i in range(n):
                adjoins = int(bins[i] == previous + 1)
                slot = np.uint64(listed - adjoins)
                windows[slot], sums[slot] = offset + bins[i] - 1, counts[i] + adjoins * carried
                listed += 2 - adjoins
                previous, carried = bins[i], counts[i]
                slot = np.uint64(listed - 1)
                windows[slot], sums[slot] = offset + previous, carried

            most = 0
            for i in range(listed):
                histogram[np.uint64(sums[i])] += is_quiet[np.uint64(windows[i])]
                most = max(most, sums[i])
            total = quiet.totals[halves[unit], width]
            needed, chances[width, unit] = _spikes_needed(histogram[: most + 1], total)
            histogram[: most + 1] = 0
            for i in range(listed):
                own[np.uint64(windows[i])] += sums[i] >= needed

            merged, previous, run = 0, -1, 0
            for i in range(n):
                at = bins[i] >> 1
                merged += int(at != previous)
                run = run * int(at == previous) + counts[i]
                bins[np.uint64(merged - 1)], counts[np.uint64(merged - 1)], previous = at, run, at
            n = merged


@kernel
def _poisson_binomial(chances: np.ndarray) -> np.ndarray:
    """The probability that 0, 1, ... of some independent events happen, while not negligible."""
    mass, low, high = np.zeros(len(chances) + 1), 0, 0
    mass[0] = 1.0
    for chance in chances:
        for k in range(high, low - 1, -1):
            mass[k + 1] += chance * mass[k]
            mass[k] *= 1 - chance
        high += int(mass[high + 1] > _NEGLIGIBLE)
        low += int(mass[low] < _NEGLIGIBLE)
    return mass[: high + 1]

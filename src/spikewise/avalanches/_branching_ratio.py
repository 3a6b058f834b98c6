"""The multistep regression estimator of the branching ratio."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..core import binning, checks
from ..core.arguments.quantities import in_seconds
from ..core.edges import Bins, before, exclusive, inclusive
from ..core.memory import ensure_fits
from ..core.observed.parts import common_part
from ..core.spikes import Spikes
from ..core.store import Store
from ..core.trials import Trials
from ..core.wells import require_one_well

_MIN_SPIKES = 100
_MIN_STEPS = 3
_MAX_STEPS = 500
_MIN_R_SQUARED = 0.5
_MIN_Z = 4.5  # standard errors; the search over m finds 3 in pure noise every so often


@dataclass(frozen=True, eq=False, kw_only=True)
class BranchingRatio:
    """r(k) = b * m ** k, fitted to the regression slopes of the population count.

    Attributes
    ----------
    m
        The branching ratio: the spikes that one spike causes in the next bin.
    tau
        The time constant -bin_size / ln m, in seconds; infinite from m = 1 up.
    b
        The factor by which subsampling lowers every slope.
    one_step
        r(1), the conventional estimate, which that factor biases towards 0.
    r_squared
        The share of the slopes' variance that the fit explains. It is low where they do not decay
        exponentially, as with oscillations, and `m` then means little.
    bin_size
        In seconds.
    reason
        Why `m` is NaN, or not to be trusted; otherwise empty.
    slopes
        A row per step `k`: its `lag` in seconds, the slope `r`, and the `fitted` one.
    """

    m: float = math.nan
    tau: float = math.nan
    b: float = math.nan
    one_step: float
    r_squared: float = math.nan
    bin_size: float
    reason: str
    slopes: pd.DataFrame = field(repr=False)


@in_seconds("bin_size")
def branching_ratio(
    spikes: Spikes | Trials, bin_size: float = 0.004, *, max_steps: int = _MAX_STEPS
) -> BranchingRatio:
    """Estimate the branching ratio from a sample of a network's spikes.

    r(k) is the regression slope of the population count on itself k bins earlier. Recording only
    some units lowers every r(k) by one factor, so fitting b * m ** k recovers m where r(1) does
    not (Wilting and Priesemann 2018, Nat Commun 9:2325). Activity must be stationary: drift or
    stimuli push m towards 1. Where the counts are uncorrelated any m would fit, and it is NaN.

    Parameters
    ----------
    spikes
        A recording, or trials, of one well. No lag spans two trials or a gap, and bins that were
        observed only in part are left out.
    bin_size
        In seconds: about the time that activity takes to pass from one neuron to the next.
    max_steps
        The greatest k, which should cover several time constants. At most half the bins of the
        longest trial or observed interval are used.

    Returns
    -------
    BranchingRatio
        With fewer than 100 spikes, NaN and a `reason`.

    Examples
    --------
    >>> import spikewise as sw
    >>> spikes = sw.simulate.branching(50, 600.0, m=0.98, drive=100, subsample=0.05, seed=0)
    >>> result = sw.avalanches.branching_ratio(spikes)
    >>> round(result.m, 2), round(result.one_step, 1)
    (0.98, 0.6)
    """
    require_one_well(spikes, "branching_ratio")
    store = common_part(spikes, "The branching ratio").store
    max_steps = checks.integer(max_steps, "max_steps", _MIN_STEPS)
    bins = binning.time_bins(spikes, bin_size)
    return ratio_of_counts(population_counts(store, bins), bins.size, len(store.times), max_steps)


def ratio_of_counts(
    segments: list[np.ndarray], bin_size: float, n_spikes: int, max_steps: int = _MAX_STEPS
) -> BranchingRatio:
    """The estimate from the `population_counts` of a recording with `n_spikes`."""
    slopes, pairs = _slopes(segments, max_steps)
    steps = np.arange(1, len(slopes) + 1)
    table = pd.DataFrame({"k": steps, "lag": steps * bin_size, "r": slopes, "fitted": np.nan})
    one_step = float(slopes[0]) if len(slopes) else math.nan

    def undefined(reason: str) -> BranchingRatio:
        return BranchingRatio(one_step=one_step, bin_size=bin_size, reason=reason, slopes=table)

    if n_spikes < _MIN_SPIKES:
        return undefined(f"fewer than {_MIN_SPIKES} spikes")
    if len(slopes) < _MIN_STEPS:
        return undefined(f"fewer than {2 * _MIN_STEPS} bins in a row")
    # Where all spikes come late, the earlier of two distant bins is always empty.
    defined = ~np.isnan(slopes)
    slopes, pairs = slopes[defined], pairs[defined]
    if len(slopes) < _MIN_STEPS:
        return undefined("the population count does not vary")
    decay, fitted = _fit(slopes)
    # Independent counts give independent slopes, each with a variance of 1 / its pairs of bins.
    if not fitted @ slopes > _MIN_Z * math.sqrt(fitted**2 @ (1 / pairs)):
        return undefined("no more autocorrelation than in independent spikes, whose m is 0")
    table.loc[defined, "fitted"] = fitted
    r_squared = 1 - float(np.mean((slopes - fitted) ** 2)) / (float(slopes.var()) or math.nan)
    doubt = ""
    if decay * len(slopes) < 1:
        doubt = "the slopes hardly decay: activity drifts, or max_steps is too small"
    elif r_squared < _MIN_R_SQUARED:
        doubt = "the slopes follow an exponential only loosely"
    return BranchingRatio(
        m=math.exp(-decay),
        tau=bin_size / decay if decay > 0 else math.inf,
        b=float(fitted[0]) * math.exp(decay),
        one_step=one_step,
        r_squared=r_squared,
        bin_size=bin_size,
        reason=doubt,
        slopes=table,
    )


def influence_on_m(segments: list[np.ndarray], ratio: BranchingRatio) -> np.ndarray:
    """What each bin adds to the error of `ratio.m`, to first order, with the segments end to end.

    A small change of the slopes moves m by a weighted sum of them, and each slope is a sum over
    bins of a count times a later one.
    """
    from scipy.signal import oaconvolve

    fitted, steps = ratio.slopes["fitted"].fillna(0).to_numpy(), ratio.slopes["k"].to_numpy()
    by_b_and_m = np.column_stack([fitted, fitted * steps / ratio.m])
    weights = np.append(0, np.linalg.pinv(by_b_and_m)[1])
    counts = np.concatenate(segments)
    mean, squares = counts.mean(), counts.var() * len(counts)
    deviations = (segment - mean for segment in segments if len(segment))
    return np.concatenate([x * oaconvolve(x, weights)[: len(x)] for x in deviations]) / squares


def population_counts(store: Store, bins: Bins) -> list[np.ndarray]:
    """The spikes of all units in the whole bins of each segment."""
    firsts = np.ceil(exclusive(store.starts - bins.start, bins.tol) / bins.size).astype(np.int64)
    ends = np.floor(inclusive(store.stops - bins.start, bins.tol) / bins.size).astype(np.int64)
    ensure_fits((12, bins.count), np.float64, "The population count", "Use a larger bin_size.")
    if before(store.stops[:-1], store.starts[1:], bins.tol).all():  # they share no whole bin
        rows = [binning.count(store, bins, "all")[0]] * store.n_segments
    else:
        trials = (store.take(segments=np.array([k])) for k in range(store.n_segments))
        rows = [binning.count(trial, bins, "all")[0] for trial in trials]
    return [row[first:end] for row, first, end in zip(rows, firsts, ends, strict=True)]


def _slopes(segments: list[np.ndarray], max_steps: int) -> tuple[np.ndarray, np.ndarray]:
    """r(1), r(2), ... over the pairs of bins of all segments, and the numbers of those pairs."""
    from scipy import fft

    n_steps = min(max_steps, max(map(len, segments)) // 2)
    if not n_steps:
        return np.empty(0), np.empty(0)
    # Whole numbers near zero keep every sum exact, so a constant count has no variance at all.
    level = round(sum(int(counts.sum()) for counts in segments) / sum(map(len, segments)))
    sums = np.zeros((5, n_steps))
    for counts in segments:
        if (reach := min(n_steps, len(counts) - 1)) < 1:
            continue
        x = counts - float(level)
        length = fft.next_fast_len(len(x) + reach, real=True)
        products = np.rint(fft.irfft(np.abs(fft.rfft(x, length)) ** 2, length)[: reach + 1])
        head, tail, total = x[:reach], x[: -reach - 1 : -1], x.sum()
        sums[:, :reach] += [
            len(x) - np.arange(1, reach + 1),
            total - np.cumsum(tail),
            total - np.cumsum(head),
            products[0] - np.cumsum(tail**2),
            products[1:],
        ]
    pairs, earlier, later, squares, products = sums
    variances = pairs * squares - earlier**2
    return (pairs * products - earlier * later) / np.where(variances > 0, variances, np.nan), pairs


def _fit(slopes: np.ndarray) -> tuple[float, np.ndarray]:
    """-ln m and the fitted slopes. For a given m the best b >= 0 is known, so only m is sought."""
    from scipy.optimize import minimize_scalar

    def shape(decay: float) -> np.ndarray:
        curve = np.exp(-decay * np.arange(len(slopes)))
        return curve / math.sqrt(curve @ curve)

    def cost(decay: float) -> float:
        return -float(shape(decay) @ slopes)

    grid = np.r_[-np.geomspace(3, 0.01, 10), np.geomspace(0.01, 10 * len(slopes), 70)] / len(slopes)
    best = int(np.argmin([cost(decay) for decay in grid]))
    around = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    decay = float(minimize_scalar(cost, bounds=around, options={"xatol": 1e-10}).x)
    return decay, shape(decay) * max(-cost(decay), 0.0)

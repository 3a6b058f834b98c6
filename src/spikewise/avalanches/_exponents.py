"""The exponents of avalanches over fixed ranges, with confidence intervals.

Ranges that are searched for can settle on any short straight stretch, so these are fixed. They
start where the discreteness of small avalanches no longer matters. An avalanche beyond a range
counts only as being beyond it: a finite network may cut it short, but too many or too few such
avalanches still tell on the exponent.
"""

import math
from typing import NamedTuple

import numpy as np

from ._blocks import N_BLOCKS, Estimate, jackknife, leave_one_out
from ._likelihood import MIN_DISTINCT

SIZES = (20, 1000)  # spikes
LIFETIMES = (20, 100)  # bins
# Lifetimes near their power law only slowly, as (t + offset) ** -alpha with an offset of a few
# bins, so the plain fit reads a little low. Its interval covers every offset up to this one.
_LIFETIME_OFFSET = 3
_FEWEST_FITTED = 30  # where fewer avalanches reach a range, it starts lower
_ALPHA_LIMITS = (1.001, 60.0)
_HALVINGS = 24
_STEP = 1e-5


class Tail(NamedTuple):
    """A power law from `start` up, fitted to `n` values, and its KS distance from them."""

    alpha: Estimate = Estimate()
    start: float = math.nan
    n: int = 0
    ks: float = math.nan


class Exponents(NamedTuple):
    size: Tail = Tail()
    lifetime: Tail = Tail()
    slope: Estimate = Estimate()
    dcc: Estimate = Estimate()


def exponents(sizes: np.ndarray, lifetimes: np.ndarray, blocks: np.ndarray) -> Exponents:
    """Of avalanches that lie in the given blocks of time."""
    if len(sizes) < _FEWEST_FITTED:
        return Exponents()
    size, size_alphas = _tail(sizes, blocks, *SIZES)
    lifetime, lifetime_alphas = _tail(lifetimes, blocks, *LIFETIMES)
    start, end = (limit + _LIFETIME_OFFSET for limit in LIFETIMES)
    steepest, _ = _tail(lifetimes + _LIFETIME_OFFSET, blocks, start, end)
    lifetime = lifetime._replace(alpha=lifetime.alpha._replace(high=steepest.alpha.high))
    slopes = _slopes(sizes, lifetimes, blocks, int(lifetime.start))
    gap = jackknife(slopes - (lifetime_alphas - 1) / (size_alphas - 1))
    distance, reach = abs(gap.value), gap.high - gap.value
    dcc = Estimate(distance, float(np.maximum(distance - reach, 0)), distance + reach)
    return Exponents(size, lifetime, jackknife(slopes), dcc)


def _tail(values: np.ndarray, blocks: np.ndarray, start: int, end: int) -> tuple[Tail, np.ndarray]:
    """The censored maximum-likelihood fit, and its exponent for each `leave_one_out`."""
    from scipy.special import zeta

    start = min(start, int(np.partition(values, -_FEWEST_FITTED)[-_FEWEST_FITTED]))
    values, blocks = np.minimum(values[values >= start], end), blocks[values >= start]
    n, n_beyond, logs = (
        leave_one_out(np.bincount(blocks, weights, N_BLOCKS))
        for weights in (None, values == end, np.log(values) * (values < end))
    )
    if values.max() == start:
        return Tail(start=start, n=len(values)), np.full(len(n), np.nan)

    def likelihood(alpha: np.ndarray) -> np.ndarray:
        return n_beyond * np.log(zeta(alpha, end)) - alpha * logs - n * np.log(zeta(alpha, start))

    low, high = (np.full(len(n), limit) for limit in _ALPHA_LIMITS)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        rising = likelihood(middle + _STEP) > likelihood(middle)
        low, high = np.where(rising, middle, low), np.where(rising, high, middle)
    alphas = np.where(n > 0, low, np.nan)
    grid = np.arange(start, end + 1)
    seen = 1 - np.searchsorted(np.sort(values), grid) / len(values)
    ks = np.abs(seen - zeta(alphas[0], grid) / zeta(alphas[0], start)).max()
    return Tail(jackknife(alphas), start, len(values), float(ks)), alphas


def _slopes(sizes: np.ndarray, lifetimes: np.ndarray, blocks: np.ndarray, start: int) -> np.ndarray:
    """Of log mean size on log lifetime, weighted by the counts, for each `leave_one_out`."""
    grid = np.arange(start, LIFETIMES[1])
    used = (lifetimes >= start) & (lifetimes < LIFETIMES[1])
    cells = blocks[used] * len(grid) + lifetimes[used] - start
    counts, sums = (
        leave_one_out(np.bincount(cells, weights, N_BLOCKS * len(grid)).reshape(N_BLOCKS, -1))
        for weights in (None, sizes[used])
    )
    x, y = np.log(grid), np.log(np.maximum(sums, 1) / np.maximum(counts, 1))
    x = x - (counts @ x / np.maximum(counts.sum(axis=1), 1))[:, None]
    enough = np.count_nonzero(counts, axis=1) >= MIN_DISTINCT
    return (counts * x * y).sum(axis=1) / np.where(enough, (counts * x**2).sum(axis=1), np.nan)

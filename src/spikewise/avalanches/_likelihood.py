"""The discrete power law on [xmin, xmax]: its normalisation, its best fit, and draws from it.

Terms are (x / scale) ** -alpha, with the scale at the largest term, so that no exponent
underflows or overflows. `xmax` is infinite where there is none.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core.jit import kernel

MIN_TAIL = 10  # values, where xmin is searched for
MIN_DISTINCT = 3  # two would be fitted perfectly by one parameter

_GOLDEN = (math.sqrt(5) - 1) / 2
_TABULATED = 1000  # values from xmin up that are drawn from their exact probabilities
_LARGEST_LOG = 300  # of a draw over its lower limit, which keeps the draw finite
_NEGLIGIBLE = 1e-18  # a term below this share of a sum no longer changes it
# Formulas that divide by alpha - 1 reach their limit at alpha = 1 if that is kept just above 0.
_LEAST_DECAY_OF_DRAWS, _LEAST_DECAY = 1e-12, 1e-300
# The search for alpha runs in asinh(alpha): from -3e7 to 1e17, which is all that floats can tell.
_LOWEST_ASINH, _HIGHEST_ASINH, _ASINH_PRECISION = -18.0, 40.0, 1e-9


class Law(NamedTuple):
    """P(x) proportional to x ** -alpha, for whole x from `xmin` to `xmax`."""

    alpha: float
    xmin: float
    xmax: float

    @property
    def _scale(self) -> float:
        return self.xmin if self.alpha >= 0 else self.xmax

    def log_pmf(self, x: np.ndarray) -> np.ndarray:
        return -self.alpha * np.log(x / self.xmin) - _log_norm(*self)

    def ccdf(self, x: np.ndarray) -> np.ndarray:
        """P(X >= x)."""
        sums = [_power_sum(self.alpha, low, self.xmax, self._scale) for low in [self.xmin, *x]]
        return np.array(sums[1:]) / sums[0]

    def stderr(self, n: int) -> float:
        """From the Fisher information of n values, which is the curvature of the normalisation."""
        step = 1e-3 * (self.alpha - 1 if math.isinf(self.xmax) else max(abs(self.alpha), 1))
        below, at, above = (
            _log_norm(self.alpha + k * step, self.xmin, self.xmax) for k in (-1, 0, 1)
        )
        information = n * (below - 2 * at + above) / step**2
        return information**-0.5 if information > 0 else math.nan

    def draw(self, n: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The distinct values among n draws, in order, and their counts."""
        near = self.xmin + np.arange(min(_TABULATED, self.xmax - self.xmin + 1))
        pmf = np.exp(self.log_pmf(near))
        shares = np.append(pmf, self.ccdf(near[-1:] + 1))
        counts = rng.multinomial(n, shares / shares.sum())
        far = self._draw_far(near[-1] + 1, counts[-1], rng) if shares[-1] else np.empty(0)
        values, repeats = np.unique(far, return_counts=True)
        drawn = counts[:-1] > 0
        return np.append(near[drawn], values), np.append(counts[:-1][drawn], repeats)

    def _draw_far(self, low: float, n: int, rng: np.random.Generator) -> np.ndarray:
        """Far out, the rounded continuous law is as good as exact; its log is exponential."""
        width = math.log((self.xmax + 0.5) / (low - 0.5))
        decay = abs(self.alpha - 1) or _LEAST_DECAY_OF_DRAWS
        logs = -np.log1p(rng.random(n) * math.expm1(-decay * width)) / decay
        logs = logs if self.alpha >= 1 else width - logs
        return np.rint((low - 0.5) * np.exp(np.minimum(logs, _LARGEST_LOG))).clip(low, self.xmax)


def best_law(
    values: np.ndarray, counts: np.ndarray, xmin: int | None, xmax: float
) -> tuple[Law, float] | None:
    """The most likely law and its KS distance, or None if there are too few values.

    `values` are distinct floats, in order and at most `xmax`. Without `xmin`, that value is taken
    which makes the distance least.
    """
    above = np.append(np.cumsum(counts[::-1])[::-1], 0).astype(np.float64)
    if xmin is None:
        firsts = np.flatnonzero(above[: max(len(values) - MIN_DISTINCT + 1, 0)] >= MIN_TAIL)
        xmins = values[firsts]
    else:
        xmins = np.array([xmin] if (values >= xmin).sum() > 1 else [], np.float64)
        firsts = np.searchsorted(values, xmins)
    if not len(firsts):
        return None
    # Summed from the top by log ratios of neighbours, which loses nothing where values are close.
    ratios = np.append(np.log1p(np.diff(values) / values[:-1]), 0) * above[1:]
    mean_logs = np.cumsum(ratios[::-1])[::-1][firsts] / above[firsts]
    mean_logs += np.log(values[firsts] / xmins)
    alpha, low, distance = _search(np.array(values), above, firsts, xmins, mean_logs, xmax)
    return Law(alpha, low, xmax), distance


@kernel
def _power_sum(alpha: float, low: float, high: float, scale: float) -> float:
    """The sum of (x / scale) ** -alpha from low to high.

    Term by term while the terms change fast, and from there on by Euler and Maclaurin.
    """
    total, smooth_from = 0.0, 4 * abs(alpha) + 12
    while low < smooth_from and low <= high:
        term = (low / scale) ** -alpha
        total += term
        if alpha > 0 and term <= _NEGLIGIBLE * total:
            return total
        low += 1
    if low > high:
        return total
    at_low, at_high = (low / scale) ** -alpha, (high / scale) ** -alpha
    width, decay = math.log(high / low), max(abs(alpha - 1), _LEAST_DECAY)
    integral = (
        (at_low * low if alpha >= 1 else at_high * high) * -math.expm1(-decay * width) / decay
    )
    third = alpha * (alpha + 1) * (alpha + 2)
    fifth = third * (alpha + 3) * (alpha + 4)
    a, b = 1 / low, 1 / high
    total += at_low * (0.5 + a * (alpha / 12 - a * a * (third / 720 - a * a * fifth / 30240)))
    total += at_high * (0.5 - b * (alpha / 12 - b * b * (third / 720 - b * b * fifth / 30240)))
    return total + integral


@kernel
def _log_norm(alpha: float, xmin: float, xmax: float) -> float:
    """The log of the sum of (x / xmin) ** -alpha."""
    scale = xmin if alpha >= 0 else xmax
    return math.log(_power_sum(alpha, xmin, xmax, scale)) - alpha * math.log(scale / xmin)


@kernel
def _exponent(mean_log: float, xmin: float, xmax: float) -> float:
    """The most likely alpha, by a golden-section search in asinh(alpha).

    The likelihood has one peak, and depends on the data only through `mean_log`, the mean of
    log(x / xmin). Without an `xmax`, the law can be normalised only for alpha above 1.
    """
    low, high = math.asinh(1.0) if math.isinf(xmax) else _LOWEST_ASINH, _HIGHEST_ASINH
    best, least = high, math.inf
    while high - low > _ASINH_PRECISION:
        if high - best > best - low:
            probe = high - _GOLDEN * (high - best)
        else:
            probe = low + _GOLDEN * (best - low)
        cost = math.sinh(probe) * mean_log + _log_norm(math.sinh(probe), xmin, xmax)
        if cost < least:
            best, probe, least = probe, best, cost
        if probe < best:
            low = probe
        else:
            high = probe
    return math.sinh(best)


@kernel
def _search(
    values: np.ndarray,
    above: np.ndarray,
    firsts: np.ndarray,
    xmins: np.ndarray,
    mean_logs: np.ndarray,
    xmax: float,
) -> tuple[float, float, float]:
    """The alpha, xmin and KS distance of the closest fit. `above` counts values from each up.

    Candidate k starts at `xmins[k]`, and takes the values from position `firsts[k]` on. It is
    given up as soon as its distance reaches that of the best so far.
    """
    best_alpha, best_xmin, least = math.nan, math.nan, math.inf
    for k in range(len(firsts)):
        alpha = _exponent(mean_logs[k], xmins[k], xmax)
        scale = xmins[k] if alpha >= 0 else xmax
        norm, n = _power_sum(alpha, xmins[k], xmax, scale), above[firsts[k]]
        distance, i = 0.0, firsts[k]
        while i < len(values) and distance < least:
            # The data's curve is flat between values, so the widest gap lies beside one.
            after = _power_sum(alpha, values[i] + 1, xmax, scale) / norm
            before = after + (values[i] / scale) ** -alpha / norm
            distance = max(distance, abs(before - above[i] / n), abs(after - above[i + 1] / n))
            i += 1
        if distance < least:
            best_alpha, best_xmin, least = alpha, xmins[k], distance
    return best_alpha, best_xmin, least

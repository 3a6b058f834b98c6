"""Likelihood-ratio tests of a power law against the distributions that are mistaken for it."""

import math
from dataclasses import dataclass

import numpy as np

from ._likelihood import MIN_DISTINCT, Law

_LOG_SIGMAS = (-10.0, 5.0)  # beyond the upper bound a lognormal is a power law to within rounding
_TINY = 1e-300  # stands for 0 where that would be divided by, or its log taken


@dataclass(frozen=True)
class Comparison:
    """A power law against a rival fitted to the same tail, by Vuong's test (Clauset et al. 2009).

    Attributes
    ----------
    ratio
        The log-likelihood ratio. Above 0 it favours the power law.
    statistic
        The ratio over its standard error.
    p_value
        The chance of a statistic this far from 0 if both fit equally well. Unless it is small,
        the sign of the ratio means nothing.
    """

    ratio: float = math.nan
    statistic: float = math.nan
    p_value: float = math.nan


def against_exponential(law: Law, values: np.ndarray, counts: np.ndarray) -> Comparison:
    """The rival is geometric, on the law's range."""
    from scipy.optimize import minimize_scalar

    excess, length = values - law.xmin, law.xmax - law.xmin + 1

    def log_pmf(decay: float) -> np.ndarray:
        rate = max(abs(decay), _TINY)
        from_top = excess if decay >= 0 else length - 1 - excess
        return math.log(math.expm1(-rate) / math.expm1(-rate * length)) - rate * from_top

    decay = math.log1p(counts.sum() / (counts @ excess))
    if math.isfinite(length):
        decay = minimize_scalar(lambda value: -counts @ log_pmf(value), (0, decay)).x
    return _vuong(law.log_pmf(values) - log_pmf(decay), counts)


def against_lognormal(law: Law, values: np.ndarray, counts: np.ndarray) -> Comparison:
    """The rival is a lognormal rounded to whole numbers, on the law's range."""
    from scipy.optimize import minimize
    from scipy.special import log_ndtr

    shares, logs = counts / counts.sum(), np.log(values)
    mean = shares @ logs
    spread = math.sqrt(shares @ (logs - mean) ** 2)
    # The last pair of edges is the whole range, which normalises the others.
    lows = (np.log(np.append(values, law.xmin) - 0.5) - mean) / spread
    highs = (np.log(np.append(values, law.xmax) + 0.5) - mean) / spread

    def log_pmf(point: np.ndarray) -> np.ndarray:
        # The slope of the log density stays finite as the fit nears a power law; mu does not.
        slope, log_sigma = point
        sigma = math.exp(log_sigma)
        low, high = lows / sigma + slope * sigma, highs / sigma + slope * sigma
        mirrored = low > 0  # the lower tail is the precise one
        upper = log_ndtr(np.where(mirrored, -low, high))
        lower = log_ndtr(np.where(mirrored, -high, low))
        masses = upper + np.log(np.maximum(-np.expm1(lower - upper), _TINY))
        return masses[:-1] - masses[-1]

    fitted = minimize(
        lambda point: -shares @ log_pmf(point),
        [0.5, 0.5],
        method="Nelder-Mead",
        bounds=[(None, None), _LOG_SIGMAS],
        options={
            "initial_simplex": [[0, 0], [1, 1], [0.5, 1.5]],
            "xatol": 0.01,
            "fatol": 1e-4 / counts.sum(),
        },
    )
    return _vuong(law.log_pmf(values) - log_pmf(fitted.x), counts)


def _vuong(differences: np.ndarray, counts: np.ndarray) -> Comparison:
    ratio = float(counts @ differences)
    variance = float(counts @ (differences - ratio / counts.sum()) ** 2)
    if len(counts) < MIN_DISTINCT or not variance > 0:  # either model fits two values perfectly
        return Comparison(ratio)
    statistic = ratio / math.sqrt(variance)
    return Comparison(ratio, statistic, math.erfc(abs(statistic) / math.sqrt(2)))

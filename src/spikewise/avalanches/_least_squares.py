"""A straight line through the log-log distribution."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core import checks
from ..core.errors import plural
from ._distribution import distribution


@dataclass(frozen=True, eq=False)
class LeastSquaresFit:
    """P(x) = prefactor * x ** slope.

    Attributes
    ----------
    prefactor, slope
        The slope of a falling distribution is negative.
    rmse
        The root mean square error over the points used, in probability.
    reason
        Why the figures are NaN; empty if they are not.
    distribution
        A row per distinct `value`: `count`, `pmf`, `ccdf` = P(X >= value), whether it was `used`,
        and if so `fitted_pmf`.
    """

    prefactor: float
    slope: float
    rmse: float
    reason: str
    distribution: pd.DataFrame = field(repr=False)

    @property
    def points(self) -> pd.DataFrame:
        """The rows of `distribution` that were used."""
        return self.distribution[self.distribution["used"]]


def fit_least_squares(
    values: ArrayLike, *, exclude_one: bool = True, tail_fraction: float = 0.01, min_points: int = 5
) -> LeastSquaresFit:
    """Fit a line to the log-log distribution (Pasquale et al. 2008, Neuroscience 153:1354).

    Much of the MEA literature reports this slope. It is biased, and a straight line is no
    evidence of a power law: `fit_power_law` gives the estimate and the tests to rely on.

    Parameters
    ----------
    values
        Whole numbers from 1 up, such as avalanche sizes or lifetimes.
    exclude_one
        Leave out the point at x = 1.
    tail_fraction
        Leave out points below this share of the highest remaining one.
    min_points
        With fewer points left, the fit is NaN.

    Returns
    -------
    LeastSquaresFit

    Examples
    --------
    >>> import numpy as np
    >>> import spikewise as sw
    >>> sizes = np.repeat([2, 3, 4, 5, 6], [900, 400, 225, 144, 100])
    >>> round(sw.avalanches.fit_least_squares(sizes).slope, 6)
    -2.0
    """
    tail_fraction = checks.fraction(tail_fraction, "tail_fraction")
    min_points = checks.integer(min_points, "min_points", 2)
    table = distribution(values)
    x, counts, pmf = (table[name].to_numpy() for name in ("value", "count", "pmf"))
    used = x > (1 if exclude_one else 0)
    used &= counts / counts[used].max(initial=1) >= tail_fraction
    prefactor = slope = rmse = math.nan
    fitted = np.full(len(x), np.nan)
    reason = ""
    if used.sum() < min_points:
        reason = f"only {plural(int(used.sum()), 'point')} to fit, of the {min_points} needed"
    else:
        slope, intercept = np.polyfit(np.log(x[used]), np.log(pmf[used]), 1).tolist()
        fitted[used] = np.exp(intercept + slope * np.log(x[used]))
        with np.errstate(over="ignore"):
            prefactor = float(np.exp(intercept))
        rmse = math.sqrt(np.mean((pmf - fitted)[used] ** 2))
    return LeastSquaresFit(
        prefactor, slope, rmse, reason, table.assign(used=used, fitted_pmf=fitted)
    )

"""The maximum-likelihood fit of a discrete power law, with its tests."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core import checks
from ..core.progress import Progress, track
from ..core.threads import imap
from ..stats import monte_carlo_p
from ._distribution import distribution
from ._likelihood import MIN_DISTINCT, MIN_TAIL, Law, best_law
from ._rivals import Comparison, against_exponential, against_lognormal


@dataclass(frozen=True, eq=False, kw_only=True)
class PowerLawFit:
    """P(x) proportional to x ** -alpha, for whole x from `xmin` to `xmax`.

    Attributes
    ----------
    alpha, stderr
        The exponent, and its standard error for this `xmin`.
    xmin, xmax
        The range fitted. `xmax` is None where there is no limit.
    n, n_tail
        How many values there are, and how many of them in that range.
    ks
        The Kolmogorov-Smirnov distance between those and the fit.
    p_value
        The share of bootstrap samples that fit as badly; NaN without any. Below 0.1, Clauset et
        al. rule out a power law.
    exponential, lognormal
        The `Comparison` with each.
    reason
        Why the figures are NaN; empty if they are not.
    distribution
        A row per distinct `value`: `count`, `pmf`, `ccdf` = P(X >= value), whether it was `used`,
        and if so `fitted_pmf` and `fitted_ccdf`, scaled to lie on the data's.
    """

    alpha: float = math.nan
    stderr: float = math.nan
    xmin: float
    xmax: int | None
    n: int
    n_tail: int
    ks: float = math.nan
    p_value: float = math.nan
    exponential: Comparison = field(default_factory=Comparison)
    lognormal: Comparison = field(default_factory=Comparison)
    reason: str = ""
    distribution: pd.DataFrame = field(repr=False)


def fit_power_law(
    values: ArrayLike,
    *,
    xmin: int | None = None,
    xmax: int | None = None,
    n_bootstrap: int = 0,
    seed: checks.Seed = None,
    progress: Progress = None,
) -> PowerLawFit:
    """Fit a discrete power law by maximum likelihood (Clauset et al. 2009, SIAM Review 51:661).

    The likelihood is the exact one, normalised on [xmin, xmax], and the exponent has no cap. Any
    data give an exponent: read `p_value` and the comparisons before calling them a power law.

    Parameters
    ----------
    values
        Whole numbers from 1 up, such as avalanche sizes or lifetimes.
    xmin
        The least value to fit. By default the one with the least KS distance, among those that
        leave at least 10 values, 3 of them distinct.
    xmax
        The greatest value to fit, such as the number of electrodes. By default there is none.
    n_bootstrap
        The number of samples for `p_value`; 2,500 give it to about 0.01. Each draws its tail from
        the fit and the rest from the data, and is fitted as the data were.
    seed
        An int or a numpy Generator.
    progress
        True for a bar, False for none, or a function of (done, total).

    Returns
    -------
    PowerLawFit
        With too few values, NaN and a `reason`.

    Examples
    --------
    >>> import spikewise as sw
    >>> round(sw.avalanches.fit_power_law([1, 1, 1, 1, 1, 1, 2, 2, 3, 6], xmin=1).alpha, 4)
    2.1962
    """
    xmin = None if xmin is None else checks.integer(xmin, "xmin", 1)
    xmax = None if xmax is None else checks.integer(xmax, "xmax", (xmin or 1) + 1)
    n_bootstrap, rng = checks.integer(n_bootstrap, "n_bootstrap"), checks.generator(seed)
    table = distribution(values)
    x, counts = table["value"].to_numpy(np.float64), table["count"].to_numpy()
    n, limit = int(counts.sum()), float(xmax or math.inf)
    eligible = (x >= (xmin or 1)) & (x <= limit)
    best = best_law(x[eligible], counts[eligible], xmin, limit)
    if best is None:
        needed = "2 distinct values" if xmin else f"{MIN_TAIL} values, {MIN_DISTINCT} distinct"
        return PowerLawFit(
            xmin=xmin or math.nan,
            xmax=xmax,
            n=n,
            n_tail=int(counts[eligible].sum()),
            reason=f"too few values in range: a fit needs {needed}",
            distribution=table.assign(used=False, fitted_pmf=np.nan, fitted_ccdf=np.nan),
        )

    law, ks = best
    used = eligible & (x >= law.xmin)
    n_tail = int(counts[used].sum())
    pmf, ccdf = np.full((2, len(x)), np.nan)
    pmf[used] = np.exp(law.log_pmf(x[used])) * n_tail / n
    ccdf[used] = (law.ccdf(x[used]) * n_tail + counts[x > limit].sum()) / n
    body = eligible & ~used
    distances = _bootstrap(law, n_tail, x[body], counts[body], xmin, n_bootstrap, rng, progress)
    return PowerLawFit(
        alpha=law.alpha,
        stderr=law.stderr(n_tail),
        xmin=int(law.xmin),
        xmax=xmax,
        n=n,
        n_tail=n_tail,
        ks=ks,
        p_value=monte_carlo_p(ks, distances) if n_bootstrap else math.nan,
        exponential=against_exponential(law, x[used], counts[used]),
        lognormal=against_lognormal(law, x[used], counts[used]),
        distribution=table.assign(used=used, fitted_pmf=pmf, fitted_ccdf=ccdf),
    )


def _bootstrap(
    law: Law,
    n_tail: int,
    body: np.ndarray,
    body_counts: np.ndarray,
    xmin: int | None,
    count: int,
    rng: np.random.Generator,
    progress: Progress,
) -> list[float]:
    """The KS distances of samples like the data; NaN for one that cannot be fitted."""
    if not count:
        return []
    n = n_tail + body_counts.sum()
    shares = np.append(body_counts, n_tail) / n

    def distance(seed: int) -> float:
        own = np.random.default_rng(seed)
        drawn = own.multinomial(n, shares)
        tail, tail_counts = law.draw(drawn[-1], own)
        values, counts = np.append(body, tail), np.append(drawn[:-1], tail_counts)
        best = best_law(values[counts > 0], counts[counts > 0], xmin, law.xmax)
        if best is None:
            return math.nan
        _, ks = best
        return ks

    distances = []
    with track(progress, count, "Bootstrap") as advance:
        for result in imap(distance, rng.integers(2**63, size=count).tolist()):
            distances.append(result)
            advance(1)
    return distances

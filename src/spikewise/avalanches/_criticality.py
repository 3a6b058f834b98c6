"""The crackling-noise relation between the exponents of size and lifetime."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..core import checks, tables
from ..core.errors import SpikewiseError
from ..core.progress import Progress
from ._distribution import whole_numbers
from ._power_law import PowerLawFit, fit_power_law


@dataclass(frozen=True, eq=False)
class Criticality:
    """The exponents of avalanches, and how well they agree with each other.

    Attributes
    ----------
    size_exponent, lifetime_exponent
        1.5 and 2 in a critical branching process.
    fitted_slope
        Of log mean size on log lifetime.
    predicted_slope
        (lifetime_exponent - 1) / (size_exponent - 1).
    dcc
        The distance between both slopes: the deviation from criticality coefficient.
    n_avalanches, n_incomplete
        How many avalanches were fitted, and how many left out for being cut short.
    reason
        Why some figures are NaN; empty if none is.
    size, lifetime
        The `PowerLawFit` of each.
    scaling
        A row per distinct `lifetime`: `count`, `mean_size`, whether it was `used` for the slope,
        and if so the `fitted` size.
    """

    size_exponent: float
    lifetime_exponent: float
    fitted_slope: float
    predicted_slope: float
    dcc: float
    n_avalanches: int
    n_incomplete: int
    reason: str
    size: PowerLawFit = field(repr=False)
    lifetime: PowerLawFit = field(repr=False)
    scaling: pd.DataFrame = field(repr=False)


def criticality(
    avalanches: Any,
    *,
    size: str = "size",
    size_range: tuple[int | None, int | None] = (None, None),
    lifetime_range: tuple[int | None, int | None] = (None, None),
    n_bootstrap: int = 0,
    seed: checks.Seed = None,
    progress: Progress = None,
) -> Criticality:
    """Test the relation that ties the exponents of a critical system together.

    At criticality mean size grows as lifetime to the power (lifetime exponent - 1) / (size
    exponent - 1) (Sethna et al. 2001, Nature 410:242). `dcc` is the distance of the measured
    power from that (Ma et al. 2019, Neuron 104:655). The slope is fitted over the lifetimes that
    their power law covers, each weighted by its number of avalanches.

    A small `dcc` means something only if both distributions are power laws: see the tests in
    `.size` and `.lifetime`.

    Parameters
    ----------
    avalanches
        A table from `extract`, or any with `size` and `lifetime`. Rows that are not `complete`
        are left out, as their true size is unknown.
    size
        The column to take as the size, such as `"n_spikes"`.
    size_range, lifetime_range
        (xmin, xmax) for each fit, as in `fit_power_law`.
    n_bootstrap, seed, progress
        As in `fit_power_law`.

    Returns
    -------
    Criticality
        With too few avalanches, NaN and a `reason`.

    Examples
    --------
    >>> import spikewise as sw
    >>> spikes = sw.simulate.branching(duration=200.0, seed=0)
    >>> result = sw.avalanches.criticality(sw.avalanches.extract(spikes, 0.004))
    >>> round(result.size_exponent, 1)
    1.5
    """
    if not isinstance(avalanches, pd.DataFrame | dict):
        raise SpikewiseError("criticality needs a table of avalanches, from avalanches.extract.")
    table = pd.DataFrame(avalanches) if isinstance(avalanches, dict) else avalanches
    kept = table["complete"].to_numpy(bool) if "complete" in table.columns else slice(None)
    sizes, lifetimes = (
        whole_numbers(tables.column(table, name, "avalanche"), f"The column {name!r}")[kept]
        for name in (size, "lifetime")
    )
    rng = checks.generator(seed)

    def fit(values: np.ndarray, limits: Any, name: str) -> PowerLawFit:
        if not isinstance(limits, tuple | list) or len(limits) != 2:
            raise SpikewiseError(f"{name} must be a pair (xmin, xmax), not {limits!r}.")
        low, high = limits
        return fit_power_law(
            values, xmin=low, xmax=high, n_bootstrap=n_bootstrap, seed=rng, progress=progress
        )

    by_size = fit(sizes, size_range, "size_range")
    by_lifetime = fit(lifetimes, lifetime_range, "lifetime_range")
    slope, scaling = _scaling(sizes, lifetimes, by_lifetime)
    predicted = (by_lifetime.alpha - 1) / (by_size.alpha - 1 or math.nan)
    reasons = {"sizes": by_size.reason, "lifetimes": by_lifetime.reason}
    return Criticality(
        size_exponent=by_size.alpha,
        lifetime_exponent=by_lifetime.alpha,
        fitted_slope=slope,
        predicted_slope=predicted,
        dcc=abs(slope - predicted),
        n_avalanches=len(sizes),
        n_incomplete=len(table) - len(sizes),
        reason="; ".join(f"{name} have {why}" for name, why in reasons.items() if why),
        size=by_size,
        lifetime=by_lifetime,
        scaling=scaling,
    )


def _scaling(
    sizes: np.ndarray, lifetimes: np.ndarray, fit: PowerLawFit
) -> tuple[float, pd.DataFrame]:
    distinct, counts, used = (
        fit.distribution[name].to_numpy() for name in ("value", "count", "used")
    )
    means = np.bincount(np.searchsorted(distinct, lifetimes), sizes, len(distinct)) / counts
    slope, fitted = math.nan, np.full(len(distinct), np.nan)
    if used.any():
        logs = np.log(distinct[used])
        slope, intercept = np.polyfit(logs, np.log(means[used]), 1, w=np.sqrt(counts[used]))
        fitted[used] = np.exp(intercept + slope * logs)
    return float(slope), pd.DataFrame(
        {"lifetime": distinct, "count": counts, "mean_size": means, "used": used, "fitted": fitted}
    )

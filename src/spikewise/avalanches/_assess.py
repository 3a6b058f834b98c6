"""Whether a recording is consistent with criticality, judged against nulls made from it."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .. import surrogates
from ..core import checks
from ..core.arguments.quantities import in_seconds
from ..core.container import store_of
from ..core.errors import SpikewiseError
from ..core.observed.parts import common_part
from ..core.spikes import Spikes
from ..core.wells import require_one_well
from ._blocks import Estimate
from ._distribution import distribution
from ._exponents import LIFETIMES, SIZES, Exponents
from ._measures import Measures, measure
from ._verdict import Evidence, Verdict, fire_together, judge

_MEASURES = ("size_exponent", "lifetime_exponent", "dcc", "m")
_FEWEST_SPIKES = 100
# More would add time and memory, and little certainty.
_MOST_SPIKES = 8_000_000
_MOST_SECONDS = 7200.0
_SAMPLED_SPIKES = 100_000  # to find the time by which `_MOST_SPIKES` have passed
_JITTER_BINS = 10
_SHORTEST_JITTER = 0.04  # seconds; a faster change of rate is not a slow one

Interval = tuple[float, float]


@dataclass(frozen=True, eq=False, kw_only=True)
class Assessment:
    """The evidence for and against criticality, and what it comes to.

    Attributes
    ----------
    verdict
        `"consistent"` with a critical branching process, `"inconsistent"` or `"undecided"`.
    reason
        Why, in plain words.
    size_exponent, lifetime_exponent, dcc, m
        1.5, 2, 0 and 1 in a critical branching process. NaN where there is too little to fit.
    size_exponent_ci, lifetime_exponent_ci, dcc_ci, m_ci
        The 95% confidence interval of each, as (low, high).
    size_exponent_shifted, lifetime_exponent_shifted, dcc_shifted, m_shifted
        The same analysis of the units shifted apart, which share nothing.
    fitted_slope
        Of log mean size on log lifetime; 2 in a critical branching process.
    n_avalanches, bin_size
        The complete avalanches, and the bin in seconds in which they were found.
    jitter_window
        In seconds. The slow-rate null keeps all changes of rate that are slower.
    duration
        The observed seconds that were assessed.
    table
        A row for each `measure`: its `estimate`, `ci_low` and `ci_high`, its value for the units
        `shifted` apart and for the `slow_rate` null, and whether it `differs_from_shifted`. A
        number that does not says nothing of the network.
    distributions
        For the `data` ("recorded" or "shifted") and each `quantity` ("size" or "lifetime"), a row
        per distinct `value`: its `count`, `ccdf` = P(X >= value), whether it was `used` as it is
        in the fit, and for a lifetime the `mean_size`.
    """

    verdict: Verdict
    reason: str
    size_exponent: float = math.nan
    size_exponent_ci: Interval = (math.nan, math.nan)
    size_exponent_shifted: float = math.nan
    lifetime_exponent: float = math.nan
    lifetime_exponent_ci: Interval = (math.nan, math.nan)
    lifetime_exponent_shifted: float = math.nan
    dcc: float = math.nan
    dcc_ci: Interval = (math.nan, math.nan)
    dcc_shifted: float = math.nan
    m: float = math.nan
    m_ci: Interval = (math.nan, math.nan)
    m_shifted: float = math.nan
    fitted_slope: float = math.nan
    n_avalanches: int = 0
    bin_size: float = math.nan
    jitter_window: float = math.nan
    duration: float
    table: pd.DataFrame = field(repr=False)
    distributions: pd.DataFrame = field(repr=False)


@in_seconds("bin_size", "branching_bin_size")
def assess(
    spikes: Spikes,
    *,
    bin_size: float | None = None,
    branching_bin_size: float = 0.004,
    seed: checks.Seed = None,
) -> Assessment:
    """Judge whether a recording is consistent with a critical branching process.

    Independent units can have a small `dcc` and an `m` near 1, and units that only share a rate
    can have power laws (Touboul and Destexhe 2017, Phys Rev E 95:012413). So the recording is
    compared with two nulls: its units shifted apart, which keeps what each does alone, and its
    spikes jittered within 10 bins (at least 40 ms), which keeps a shared slow rate.

    It is "consistent" if the units fire together, sizes and lifetimes follow power laws with
    exponents near 1.5 and 2, size grows as lifetime squared, and jitter changes the avalanches.
    That is no proof: shared input as fast as the network's own dynamics can do the same. It is
    "inconsistent" only on grounds that subsampling does not explain: no shared activity, far too
    many large avalanches, or activity that fades within 18 ms. All else is "undecided".
    A branching ratio within about 0.02 of 1 may pass as critical, and a critical network whose
    avalanches end at about 1,000 spikes is "undecided".

    Sizes are in spikes, and are fitted by maximum likelihood from 20 to 1,000, lifetimes from 20
    to 100 bins. Larger ones count as censored, and a range starts lower if fewer than 30
    avalanches reach it. The exponents therefore differ from those of `criticality`; `m` is that of
    `branching_ratio`. The intervals come from a jackknife over 20 blocks of time, so they allow for
    dependence within a twentieth of the recording. That of the lifetime exponent reaches further
    up, as short lifetimes make it read a little low. Of a long recording, the first 8 million
    spikes or 2 hours are assessed, and the reason says so.

    Parameters
    ----------
    spikes
        A recording of one well.
    bin_size
        For the avalanches, in seconds. By default half the shortest bin in which the population's
        count changes by more than counting noise, which in a branching process is one generation.
        If there is none, or activity never pauses in it, the mean interval of the pooled train.
    branching_bin_size
        For `m`, in seconds.
    seed
        An int or a numpy Generator, for the nulls.

    Returns
    -------
    Assessment
        With too little data, "undecided" and a `reason`.

    Examples
    --------
    >>> import spikewise as sw
    >>> found = sw.avalanches.assess(sw.simulate.branching(100, 100.0, seed=0), seed=0)
    >>> found.verdict, round(found.size_exponent, 1)
    ('consistent', 1.5)
    >>> sw.avalanches.assess(sw.simulate.poisson(20, 100.0, seed=0), seed=0).verdict
    'inconsistent'
    """
    require_one_well(spikes, "avalanches.assess")
    if not isinstance(spikes, Spikes):
        raise SpikewiseError(
            "avalanches.assess needs a continuous recording, as trials share their event's drive. "
            "Pass the Spikes, cut with .restrict() if only some of the time is of interest."
        )
    bin_size = None if bin_size is None else checks.positive(bin_size, "bin_size")
    branching_bin_size = checks.positive(branching_bin_size, "branching_bin_size")
    rng = checks.generator(seed)
    whole = common_part(spikes, "Assessing criticality").data
    spikes = _beginning(whole)
    n_firing = np.count_nonzero(store_of(spikes).unit_counts)
    if n_firing < 2 or spikes.n_spikes < _FEWEST_SPIKES:
        return _too_little(spikes)

    recorded = measure(spikes, bin_size, branching_bin_size)
    if math.isnan(recorded.bin_size):  # all spikes fall at one time
        return _too_little(spikes)
    window = max(_JITTER_BINS * recorded.bin_size, _SHORTEST_JITTER)
    shifted = measure(surrogates.shift(spikes, seed=rng), bin_size, branching_bin_size)
    jittered = measure(
        surrogates.jitter(spikes, window, seed=rng), recorded.bin_size, branching_bin_size
    )
    m, together = recorded.m(), fire_together(recorded, shifted)
    verdict, reason = judge(
        Evidence(recorded, jittered, m, together, spikes.n_spikes, spikes.duration)
    )
    if spikes is not whole:
        reason += f" The first {spikes.duration:,.0f} of {whole.duration:,.0f} s were assessed."
    table = _table(_estimates(recorded.fits, m), _values(shifted), _values(jittered), together)
    numbers = {}
    for row in table.itertuples():
        numbers[row.measure] = row.estimate
        numbers[f"{row.measure}_ci"] = (row.ci_low, row.ci_high)
        numbers[f"{row.measure}_shifted"] = row.shifted
    return Assessment(
        verdict=verdict,
        reason=reason,
        **numbers,
        fitted_slope=recorded.fits.slope.value,
        n_avalanches=len(recorded.sizes),
        bin_size=recorded.bin_size,
        jitter_window=window,
        duration=spikes.duration,
        table=table,
        distributions=_distributions(recorded=recorded, shifted=shifted),
    )


def _beginning(spikes: Spikes) -> Spikes:
    """The recording up to where it has `_MOST_SPIKES` or `_MOST_SECONDS`; itself if it has less."""
    store, stop = store_of(spikes), math.inf
    if spikes.n_spikes > _MOST_SPIKES:
        sample = store.times[:: math.ceil(spikes.n_spikes / _SAMPLED_SPIKES)]
        stop = float(np.quantile(sample, _MOST_SPIKES / spikes.n_spikes))
    if spikes.duration > _MOST_SECONDS:
        elapsed = np.cumsum(store.stops - store.starts)
        last = np.searchsorted(elapsed[:-1], _MOST_SECONDS)
        stop = min(stop, float(store.stops[last] - (elapsed[last] - _MOST_SECONDS)))
    return spikes if math.isinf(stop) else spikes.between(spikes.start, stop)


def _too_little(spikes: Spikes) -> Assessment:
    unknown = [math.nan] * len(_MEASURES)
    columns = ["data", "quantity", "value", "count", "ccdf", "used", "mean_size"]
    return Assessment(
        verdict="undecided",
        reason=f"There is too little data: it takes two units that fire, and {_FEWEST_SPIKES} "
        "spikes spread over time.",
        duration=spikes.duration,
        table=_table([Estimate()] * len(_MEASURES), unknown, unknown, together=False),
        distributions=pd.DataFrame(columns=columns),
    )


def _estimates(fits: Exponents, m: Estimate) -> list[Estimate]:
    return [fits.size.alpha, fits.lifetime.alpha, fits.dcc, m]


def _values(null: Measures) -> list[float]:
    return [one.value for one in _estimates(null.fits, Estimate(null.ratio.m))]


def _table(
    estimates: list[Estimate], shifted: list[float], jittered: list[float], together: bool
) -> pd.DataFrame:
    value, low, high = np.array(estimates).T
    # The shifted value is taken to be as uncertain as the estimate. If it has none, they differ.
    matched = np.abs(value - shifted) <= math.sqrt(2) * (high - value)
    return pd.DataFrame(
        {
            "measure": _MEASURES,
            "estimate": value,
            "ci_low": low,
            "ci_high": high,
            "shifted": shifted,
            "slow_rate": jittered,
            "differs_from_shifted": together & np.isfinite(high) & ~matched,
        }
    )


def _distributions(**measured: Measures) -> pd.DataFrame:
    parts = []
    for data, one in measured.items():
        for quantity, values, start, end in (
            ("size", one.sizes, one.fits.size.start, SIZES[1]),
            ("lifetime", one.lifetimes, one.fits.lifetime.start, LIFETIMES[1]),
        ):
            table = distribution(values)
            value, count, ccdf = (table[name].to_numpy() for name in ("value", "count", "ccdf"))
            means = np.full(len(value), np.nan)
            if quantity == "lifetime":
                means = np.bincount(np.searchsorted(value, values), one.sizes, len(value)) / count
            columns = {"data": data, "quantity": quantity, "value": value, "count": count}
            used = (value >= start) & (value < end)
            parts.append(pd.DataFrame(columns | {"ccdf": ccdf, "used": used, "mean_size": means}))
    return pd.concat(parts, ignore_index=True)

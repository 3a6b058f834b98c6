"""From the measures of a recording and its nulls to a verdict, in words.

The margins were set on simulated branching processes and shared rates; see
validation/test_criticality.py.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from ._blocks import N_BLOCKS, Estimate, block_sums, stderr_of_total
from ._exponents import LIFETIMES, SIZES, Exponents, Tail
from ._measures import Measures

Verdict = Literal["consistent", "inconsistent", "undecided"]

# Units fire together if their summed count varies more than when they are shifted apart: surely
# so in windows of any of these lengths, or plainly so in the middle one. Rare huge avalanches
# give a plain excess that is not sure, as a few blocks hold all of it.
_WINDOWS = (0.01, 0.1, 1.0)  # seconds
_SURE_EXCESS = 4.0  # standard errors
_PLAIN_EXCESS = 0.25  # of the variance
# With less, finding no shared activity says little.
_SPIKES_TO_DENY = 1000
_SECONDS_TO_DENY = 10.0

# How near each interval must come to the value of a critical branching process.
_SIZE_EXPONENT, _SIZE_MARGIN = 1.5, 0.05
_SIZE_LIMIT = 0.12  # for the estimate itself, so that a wide interval is no way to pass
_LIFETIME_EXPONENT, _LIFETIME_MARGIN = 2.0, 0.15
_SLOPE, _SLOPE_MARGIN = 2.0, 0.25
_DCC_MARGIN = 0.2  # Ma et al. 2019
_KS_MARGIN, _KS_NOISE = 0.03, 1.36  # the second over the root of n is chance's 95% limit
_FEWEST_SIZES, _FEWEST_LIFETIMES = 80, 40  # avalanches that reach each range
_FEWEST_BEYOND = 3  # avalanches beyond the range of sizes
_FEWEST_BINS_REMEMBERED = 3.0  # the time constant of m, in the bins of the avalanches

# Subsampling makes sizes fall off faster and leaves m alone, so it explains neither of these.
_RUNAWAY_EXPONENT = 1.4
_FADING_TIME = 0.018  # seconds, which is m = 0.8 in bins of 4 ms

# The slow-rate null fails if it changes the number of avalanches by this share, and surely.
_JITTER_CHANGE, _JITTER_SURE = 0.1, 2.5
_STEEPEST_FROM_RATE = 1.65  # the excursions of a wandering rate have a slope near 1.5
_SLOW_TIME = 0.05  # seconds; a time constant above it can come from a slow rate
_SAME_TIME = 2.0  # the factor within which the null has kept that time constant


class Evidence(NamedTuple):
    """`jittered` is the null that keeps a shared slow rate."""

    recorded: Measures
    jittered: Measures
    m: Estimate
    together: bool
    n_spikes: int
    duration: float


def fire_together(recorded: Measures, shifted: Measures) -> bool:
    """Whether the population's count varies more than that of the units shifted apart."""
    series = [np.concatenate(one.counts) for one in (recorded, shifted)]
    for window in _WINDOWS:
        width = max(round(window / recorded.ratio.bin_size), 1)
        if (n := len(series[0]) // width) < N_BLOCKS:
            break
        sums = (counts[: n * width].reshape(n, width).sum(axis=1) for counts in series)
        own, null = (block_sums((x - x.mean()) ** 2) for x in sums)
        excess = (own - null).sum()
        if excess > _SURE_EXCESS * stderr_of_total(own - null):
            return True
        if window == _WINDOWS[1] and excess > _PLAIN_EXCESS * null.sum():
            return True
    return False


def judge(evidence: Evidence) -> tuple[Verdict, str]:
    """The verdict and its reason."""
    if not evidence.together:
        if evidence.n_spikes < _SPIKES_TO_DENY or evidence.duration < _SECONDS_TO_DENY:
            return "undecided", "There is too little data to tell whether the units fire together."
        return "inconsistent", (
            "The units fire together no more than when they are shifted apart in time, so the "
            "exponents and m describe single units or chance, not a network."
        )
    doubt = _avalanche_doubt(evidence.recorded) or _memory_doubt(evidence.recorded)
    if not doubt and _needs_fine_timing(evidence):
        return "consistent", (
            "Avalanche sizes and lifetimes follow the power laws and the scaling of a critical "
            "branching process, and neither the units shifted apart nor jittered spikes, which "
            "keep only slow changes of rate, give the same avalanches."
        )
    if not doubt:
        return "undecided", (
            "The avalanches scale like those of a critical branching process, but a shared slow "
            "rate could explain that: jittering the spikes, which keeps such a rate, does not "
            "rule it out. Recording only part of a critical network gives this result too."
        )
    slow = ""
    if _slow_rate_keeps_m(evidence):
        slow = (
            " A shared slow rate could explain the branching ratio, which stays when the spikes "
            "are jittered."
        )
    if against := _contradiction(evidence):
        return "inconsistent", against + slow
    return "undecided", f"The units fire together, but {doubt}.{slow}"


def _contradiction(evidence: Evidence) -> str:
    """What recording only part of a critical network would not explain, if anything."""
    size = evidence.recorded.fits.size
    if size.start == SIZES[0] and size.alpha.high < _RUNAWAY_EXPONENT:
        return (
            "Large avalanches are far too common for a critical network, as with network bursts "
            "or runaway (supercritical) activity."
        )
    if evidence.m.high < math.exp(-evidence.recorded.ratio.bin_size / _FADING_TIME):
        return "Shared activity dies out quickly, as in a subcritical network: m is far below 1."
    return ""


def _avalanche_doubt(recorded: Measures) -> str:
    """The first way in which the avalanches fall short of a critical branching process's."""
    fits = recorded.fits
    either = "the network is not critical, or too few of its neurons were recorded"
    if _is_no_power_law(fits.size) or _is_no_power_law(fits.lifetime):
        return f"the avalanches do not follow power laws: {either}"
    if not _spans_the_ranges(fits, recorded.sizes):
        return (
            "there are too few large avalanches to test a power law: the recording may be too "
            "short or hold too few of the neurons, or the network may not be critical"
        )
    if not (
        fits.size.alpha.reaches(_SIZE_EXPONENT, _SIZE_MARGIN)
        and abs(fits.size.alpha.value - _SIZE_EXPONENT) < _SIZE_LIMIT
        and fits.lifetime.alpha.reaches(_LIFETIME_EXPONENT, _LIFETIME_MARGIN)
    ):
        return (
            "the exponents are not the 1.5 and 2 of a critical branching process: the network is "
            "not one, or too few of its neurons were recorded"
        )
    if not (fits.slope.reaches(_SLOPE, _SLOPE_MARGIN) and fits.dcc.reaches(0, _DCC_MARGIN)):
        return f"size does not grow with lifetime as in a critical branching process: {either}"
    return ""


def _memory_doubt(recorded: Measures) -> str:
    if recorded.ratio.tau > _FEWEST_BINS_REMEMBERED * recorded.bin_size:
        return ""
    return "the branching ratio does not show activity that sustains itself"


def _spans_the_ranges(fits: Exponents, sizes: np.ndarray) -> bool:
    return (
        (fits.size.start, fits.lifetime.start) == (SIZES[0], LIFETIMES[0])
        and fits.size.n >= _FEWEST_SIZES
        and fits.lifetime.n >= _FEWEST_LIFETIMES
        and int(np.count_nonzero(sizes >= SIZES[1])) >= _FEWEST_BEYOND
    )


def _is_no_power_law(tail: Tail) -> bool:
    return tail.n > 0 and tail.ks > _KS_MARGIN + _KS_NOISE / math.sqrt(tail.n)


def _needs_fine_timing(evidence: Evidence) -> bool:
    """Whether jitter changes the avalanches. It would not if the units only shared a slow rate.

    Jitter joins avalanches that only fine timing kept apart. It also chips small ones off the
    edges of long silences, but does that to a rate that rises steeply from zero as well.
    """
    own = evidence.recorded.avalanches_by_block
    change = evidence.jittered.avalanches_by_block - own
    least = max(_JITTER_CHANGE * own.sum(), _JITTER_SURE * stderr_of_total(change))
    if change.sum() > least:
        return evidence.recorded.fits.slope.low > _STEEPEST_FROM_RATE
    return bool(change.sum() < -least)


def _slow_rate_keeps_m(evidence: Evidence) -> bool:
    own, null = evidence.recorded.ratio, evidence.jittered.ratio
    if not min(own.tau, null.tau) > _SLOW_TIME or math.isnan(null.tau):
        return False
    longest = len(own.slopes) * own.bin_size  # longer time constants cannot be told apart
    shorter, longer = sorted(min(ratio.tau, longest) for ratio in (own, null))
    return longer < _SAME_TIME * shorter

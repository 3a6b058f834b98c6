"""All that shapes a correlogram besides a synapse between its two units.

The log of the background is a sum of smooth curves with Gaussian priors on their weights. How far
each kind of curve may bend it is judged beforehand, from what no one synapse can produce: the far
lags, the weaker of the two sides, and the synchrony of the whole network. Judged from the fit
itself, a background and a pair of synapses would each explain the other away.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ._synapse_lags import BIN_SIZE, LAGS, ZERO

_KNOT_SPACING = 0.005  # seconds, of the splines for slow changes
_LEVEL_SD = 10.0  # of the log level and slope, which the data alone settle
_LEAST_SLOW_SD = 0.01
# Common input makes a hump near zero lag. The widths of Gaussians and of peaks with a corner, in s.
_NARROW_HUMPS = (0.0007, 0.0015), ()
_BROAD_HUMPS = (0.003, 0.006), (0.003, 0.01)
# The prior SD of a hump's height, relative to the elevation that was measured; and that of its
# lopsidedness, relative to its height, for input that reaches one unit first.
_NARROW_SHARE, _BROAD_SHARE, _LOPSIDED = 0.5, 0.25, 0.4
# Chains of synapses make bumps of about this width, from about this lag on, and this far out.
_CHAIN_WIDTH, _CHAIN_ONSET, _CHAIN_REACH = 0.00125, 0.003, 0.008
# Their prior SD in any network, and relative to the square of its fast synchrony: only where that
# is strong do chains rival synapses.
_LEAST_CHAIN_SD, _CHAIN_SHARE = 0.03, 1.4
_RIPPLE_FREQUENCIES, _RIPPLE_REACH = np.arange(100, 261, 10), 0.018  # Hz; seconds
_COLLISION_REACHES = np.arange(5) * BIN_SIZE  # within which a sorter may lose spikes
_KEPT_VARIANCE = 0.999  # of a family of curves, which overlap so that fewer serve as well

_FLANKS = np.abs(LAGS) > 0.009  # where synapses have little effect
_SHOULDERS = _FLANKS & (np.abs(LAGS) < 0.016)  # which slow common input lifts almost like zero lag
_FAR = np.abs(LAGS) > 0.02  # where the correlogram is taken to be at its level
# The SDs that are tried on the flanks, in counting errors, and the deviance a ripple must gain.
_SLOW_SDS, _RIPPLE_SDS, _RIPPLE_COST = (0.03, 0.15, 0.6, 2.5), (0.0, 0.4, 1.2, 4.0), 2.0
# Bins from zero lag on, over which a side's mean is taken.
_NARROW_WINDOWS, _BROAD_WINDOWS, _TROUGH_WINDOWS = (2, 3), (8, 16), (1, 2, 3, 4)
_SYNCHRONY_BINS = 8
_SLIGHT_SYNCHRONY = 0.05  # less changes no verdict, so each pair is then judged wholly on its own
_ELEVATION_SES = 2.5  # standard errors that are put down to chance
# The standard errors from which a trough is allowed for, and from which it is surely there.
_POSSIBLE_TROUGH, _SURE_TROUGH = 1.5, 3.0


class Background(NamedTuple):
    """Curves by (curve, lag), scaled so that each weight's prior is a standard normal."""

    curves: np.ndarray
    customary: np.ndarray  # the same without humps and chains: the baseline of most studies
    suspects: tuple[str, ...]  # what was found near zero lag that can pass for a synapse


class Synchrony(NamedTuple):
    """How much more units fire together than apart, as a log."""

    fast: float  # within a few ms, against the shoulders of their correlograms
    total: float  # against the far lags


class _Families(NamedTuple):
    level: np.ndarray
    slow: np.ndarray
    narrow: np.ndarray
    broad: np.ndarray
    chains: np.ndarray
    ripples: np.ndarray
    troughs: np.ndarray


@cache
def families() -> _Families:
    from scipy.interpolate import BSpline

    reach = round(LAGS[-1] / _KNOT_SPACING) + 3
    knots = np.arange(-reach, reach + 1) * _KNOT_SPACING
    splines = BSpline.design_matrix(LAGS, knots, 3, extrapolate=True).toarray()
    bends = np.diff(np.eye(splines.shape[1]), 2, axis=0)
    centres = np.arange(-20, 21)[:, None] * _CHAIN_WIDTH
    bumps = _gaussian(LAGS - centres, _CHAIN_WIDTH)
    bumps *= _gaussian(centres, _CHAIN_REACH) / np.linalg.norm(bumps[:, ZERO])
    phases = 2 * np.pi * _RIPPLE_FREQUENCIES[:, None] * LAGS
    waves = np.vstack([np.cos(phases), np.sin(phases)]) / np.sqrt(len(phases))
    return _Families(
        level=np.vstack([np.ones(len(LAGS)), LAGS / LAGS[-1]]),
        slow=(splines @ np.linalg.pinv(bends)).T,
        narrow=_humps(*_NARROW_HUMPS),
        broad=_humps(*_BROAD_HUMPS),
        chains=_fewest(bumps * -np.expm1(-((LAGS / _CHAIN_ONSET) ** 4))),
        ripples=_fewest(waves * _gaussian(LAGS, _RIPPLE_REACH)),
        troughs=(np.abs(LAGS) <= _COLLISION_REACHES[:, None] + BIN_SIZE / 2).astype(float),
    )


def _gaussian(lags: np.ndarray, sd: float) -> np.ndarray:
    return np.exp(-0.5 * (lags / sd) ** 2)


def _humps(gaussians: tuple[float, ...], corners: tuple[float, ...]) -> np.ndarray:
    centred = [_gaussian(LAGS, width) for width in gaussians]
    lopsided = [_LOPSIDED * LAGS / width * _gaussian(LAGS, width) for width in gaussians]
    return np.array(centred + lopsided + [np.exp(-np.abs(LAGS) / width) for width in corners])


def _fewest(curves: np.ndarray) -> np.ndarray:
    """Fewer curves whose random sums vary alike: the leading principal components."""
    _, sizes, directions = np.linalg.svd(curves, full_matrices=False)
    count = np.searchsorted(np.cumsum(sizes**2), _KEPT_VARIANCE * np.sum(sizes**2)) + 1
    return sizes[:count, None] * directions[:count]


def anscombe(counts: np.ndarray) -> np.ndarray:
    """Roots of Poisson counts, scaled so that their variance is 1."""
    return 2 * np.sqrt(counts + 3 / 8)


def near_and_far(even: np.ndarray) -> np.ndarray:
    """By pair: the weaker side's counts near zero lag, and as many bins' further, and far."""
    sides = even[:, ZERO + 1 :][:, :_SYNCHRONY_BINS], even[:, :ZERO][:, -_SYNCHRONY_BINS:]
    near = np.minimum(*(side.sum(axis=1) for side in sides))
    further = (even[:, lags].mean(axis=1) * _SYNCHRONY_BINS for lags in (_SHOULDERS, _FAR))
    return np.column_stack([near, *further])


def synchrony(counts: np.ndarray) -> np.ndarray:
    """By pair, from `near_and_far`: the `Synchrony` of all the other pairs."""
    others = np.maximum(counts.sum(axis=0) - counts, 0)
    elevations = _elevation(others[:, :1], others[:, 1:])
    return np.where(elevations > _SLIGHT_SYNCHRONY, elevations, 0)


def _elevation(seen: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """The log of their ratio, less what chance could give."""
    ratio = np.log((seen + 0.5) / (expected + 0.5))
    return np.maximum(ratio - _ELEVATION_SES / np.sqrt(seen + 1), 0)


def background(even: np.ndarray, echoes: np.ndarray, network: Synchrony) -> Background:
    """For one pair, from its counts with the sample grid evened out, and both units' echoes."""
    family, level = families(), even[_FAR].mean()
    slow_sd, ripple_sd = _from_flanks(even) / np.sqrt(max(level, 1))
    summed = np.cumsum([even[ZERO:], even[ZERO::-1]], axis=1)
    weaker, stronger = summed.min(axis=0), summed.max(axis=0)
    narrow, broad = (
        _elevation(weaker[np.subtract(bins, 1)], np.multiply(bins, around)).max()
        for bins, around in ((_NARROW_WINDOWS, even[_SHOULDERS].mean()), (_BROAD_WINDOWS, level))
    )
    trough = _trough(stronger, level)
    # A lost spike is missing around its burst's other spikes too.
    echoed = np.array([np.convolve(family.troughs[-2], echo, "same") for echo in echoes])
    chain_sd = _LEAST_CHAIN_SD + _CHAIN_SHARE * network.fast**2
    baseline: list[np.ndarray] = [
        family.level * _LEVEL_SD,
        family.slow * max(slow_sd, _LEAST_SLOW_SD),
        family.ripples * ripple_sd,
        *([family.troughs, echoed] if trough > _POSSIBLE_TROUGH else []),
    ]
    shared = [
        family.narrow * max(_NARROW_SHARE * narrow, _BROAD_SHARE * network.fast),
        family.broad * _BROAD_SHARE * max(broad, network.total),
        family.chains * chain_sd,
    ]
    curves, customary = np.vstack(baseline + shared), np.vstack(baseline)
    found = {
        "collisions": trough > _SURE_TROUGH,
        "ripple": ripple_sd > 0,
        "common input": narrow > 0 or (broad > 0 and network.fast > 0),
    }
    return Background(
        curves[curves.any(axis=1)],
        customary[customary.any(axis=1)],
        tuple(name for name in found if found[name]),
    )


def _trough(stronger: np.ndarray, level: float) -> float:
    """The standard errors by which both sides fall short near zero lag, from the fuller's sums."""
    bins = np.array(_TROUGH_WINDOWS)
    lack = anscombe(bins * level) - anscombe(stronger[bins - 1])
    return float(lack.max())


def _from_flanks(even: np.ndarray) -> np.ndarray:
    """The likeliest SDs of slow changes and of ripples, in counting errors."""
    sds, precisions, penalties = _flank_models()
    roots = anscombe(even[_FLANKS])
    roots -= roots.mean()
    return sds[np.argmin(precisions @ roots @ roots + penalties)]


@cache
def _flank_models() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each pair of SDs: the precision of the counts' roots, and the rest of the deviance."""
    family = families()
    level, slow, ripples = (
        curves[:, _FLANKS].T @ curves[:, _FLANKS]
        for curves in (_LEVEL_SD**2 * family.level, family.slow, family.ripples)
    )
    sds = np.array([(one, other) for one in _SLOW_SDS for other in _RIPPLE_SDS])
    noise = np.eye(len(level))
    covariances = np.array([noise + level + a**2 * slow + b**2 * ripples for a, b in sds])
    penalties = np.linalg.slogdet(covariances)[1] + np.where(sds[:, 1] > 0, _RIPPLE_COST, 0)
    return sds, np.linalg.inv(covariances), penalties

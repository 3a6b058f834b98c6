"""The marks that a synapse can leave in a correlogram."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ._synapse_lags import BIN_SIZE, LAGS, ZERO

_LENGTH = 50  # bins, by which even the slowest shape has died away
_STEPS_PER_BIN = 10  # over which a shape is averaged
# Bumps, as from spikes that are passed on with a jitter: for each SD, the latencies of their peaks.
_BUMPS = {
    0.00012: np.arange(0.0005, 0.0021, 0.0005),
    0.0002: np.array([0.0005, 0.0006]),
    0.00025: np.r_[0.00075, 0.00125, 0.00175, np.arange(0.001, 0.0081, 0.0005)],
    0.0005: np.arange(0.0015, 0.0081, 0.0005),
    0.001: np.arange(0.0025, 0.0081, 0.0005),
}
# Shapes that follow a postsynaptic potential: when they begin, and their time constants.
_DELAYS = np.arange(0.00025, 0.007, 0.0005)
_RISES_AND_DECAYS = ((3e-4, 1e-3), (3e-4, 3e-3), (1e-3, 1.2e-3), (1e-3, 2.5e-3), (1e-3, 6e-3))
# A late effect is more often one of several synapses in a row, so it needs more evidence: this
# much chi-squared for each second by which it peaks after the usual latencies.
_USUAL_LATENCY, _COST_OF_LATENESS = 0.005, 1000.0
# There are many narrow shapes for chance to fit, so those cost this much chi-squared too.
_NARROW, _COST_OF_NARROWNESS = 0.0015, 2.0  # seconds of area under a peak of 1
_STEADY_LAG = 0.03  # seconds, beyond which an autocorrelogram shows just the unit's rate


class Shapes(NamedTuple):
    """What one spike of the source may do to the rate of the target."""

    curves: np.ndarray  # by (shape, bin from zero lag), each with a peak of 1
    peaks: np.ndarray  # in seconds
    costs: np.ndarray  # in chi-squared


@cache
def shapes() -> Shapes:
    fine = ((np.arange(_LENGTH * _STEPS_PER_BIN) + 0.5) / _STEPS_PER_BIN - 0.5) * BIN_SIZE
    curves = [np.exp(-0.5 * ((fine - peak) / sd) ** 2) for sd in _BUMPS for peak in _BUMPS[sd]]
    for rise, decay in _RISES_AND_DECAYS:
        since = np.maximum(fine - _DELAYS[:, None], 0)
        curves += list(np.exp(-since / decay) - np.exp(-since / rise))
    peaks = np.round(fine[np.argmax(curves, axis=1)] / (BIN_SIZE / 2)) * BIN_SIZE / 2
    binned = np.reshape(curves, (len(curves), _LENGTH, _STEPS_PER_BIN)).mean(axis=2)
    costs = _COST_OF_LATENESS * np.maximum(peaks - _USUAL_LATENCY, 0)
    widths = binned.sum(axis=1) * BIN_SIZE / np.max(curves, axis=1)
    costs[widths < _NARROW] += _COST_OF_NARROWNESS
    return Shapes(binned / binned.max(axis=1, keepdims=True), peaks, costs)


def echo_of(autocorrelogram: np.ndarray) -> np.ndarray:
    """A unit's spikes around one of its own, beyond its rate, from its counts for each spike."""
    return autocorrelogram - autocorrelogram[np.abs(LAGS) > _STEADY_LAG].mean()


def marks(echo: np.ndarray | None = None) -> np.ndarray:
    """By (shape, lag): each shape as a correlogram shows it, for a source with that echo.

    Every spike of a burst is a reference point for the effects of the others too, so the shape is
    convolved with the source's autocorrelogram, and reaches negative lags (Spivak et al. 2022).
    """
    spikes = np.zeros(len(LAGS)) if echo is None else echo.copy()
    spikes[ZERO] += 1
    delayed = sliding_window_view(np.pad(spikes, (_LENGTH - 1, 0)), len(LAGS))[::-1]
    return shapes().curves @ np.ascontiguousarray(delayed)

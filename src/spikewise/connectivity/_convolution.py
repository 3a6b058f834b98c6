"""Synapses against a partly hollow Gaussian's baseline (Stark and Abeles 2009)."""

from functools import cache

import numpy as np

from ._synapse_lags import BIN_SIZE, LAGS, ZERO, Effects

_SD, _CENTRE_WEIGHT = 0.01, 0.4
_CAUSAL = np.flatnonzero((LAGS > 0.0008) & (LAGS < 0.0061))
_WIDTHS = (1, 3, 6)  # bins; runs of these widths are tested
_LONGEST_FLANK = 0.002  # seconds
_LEVEL_REACH = 0.01  # seconds; enough lags for their median to ignore a central peak or trough
_CENTRAL_PEAK_SDS = 3  # counting errors that a central peak must clear before it is levelled
_LEAST_P = 1e-300  # keeps z finite where a tail probability underflows


@cache
def _runs() -> np.ndarray:
    """(side, run, lag): 1 on each run of causal bins."""
    starts = [(first, width) for width in _WIDTHS for first in _CAUSAL[: len(_CAUSAL) - width + 1]]
    runs = np.zeros((len(starts), len(LAGS)))
    for row, (first, width) in zip(runs, starts, strict=True):
        row[first : first + width] = 1
    return np.stack([runs, np.fliplr(runs)])


def p_values(z: np.ndarray) -> np.ndarray:
    """Two-sided, with Bonferroni's correction for the runs."""
    from scipy.special import ndtr

    return np.minimum(1, 2 * _runs().shape[1] * ndtr(-np.abs(z)))


def screen(counts: np.ndarray, coverage: np.ndarray) -> Effects:
    """On each side, the run of bins that is least likely as a Poisson count of the baseline."""
    from scipy.ndimage import convolve1d
    from scipy.special import ndtri, pdtr, pdtrc

    counts = counts.copy()
    _level_flanks(counts, coverage)
    reach = round(3 * _SD / BIN_SIZE)
    window = np.exp(-0.5 * (np.arange(-reach, reach + 1) * BIN_SIZE / _SD) ** 2)
    window[reach] *= _CENTRE_WEIGHT

    def smoothed(values: np.ndarray) -> np.ndarray:
        return coverage * convolve1d(values / coverage, window / window.sum(), axis=1)

    baseline = smoothed(counts)
    # A tall peak lifts the baseline around it, so dips are judged with peaks cut off.
    floor = smoothed(np.minimum(counts, baseline + 3 * np.sqrt(baseline + 1)))
    seen, expected, least = (
        (values @ _runs().mT).transpose(1, 0, 2) for values in (counts, baseline, floor)
    )
    # Half of the observed count's own probability goes to each tail.
    above = (pdtrc(seen, expected) + np.where(seen > 0, pdtrc(seen - 1, expected), 1)) / 2
    below = (pdtr(seen, least) + np.where(seen > 0, pdtr(seen - 1, least), 0)) / 2
    scores = np.copysign(ndtri(np.minimum(above, below).clip(_LEAST_P, 0.5)), below - above)
    z = np.take_along_axis(scores, np.abs(scores).argmax(axis=2)[..., None], 2)[..., 0]
    residual = counts - baseline
    causal = np.stack([residual[:, _CAUSAL], residual[:, ::-1][:, _CAUSAL]], axis=1)
    lag = LAGS[_CAUSAL][(causal * z[..., None]).argmax(axis=2)]
    return Effects(z, lag, causal.sum(axis=2), np.zeros(z.shape))


def _level_flanks(counts: np.ndarray, coverage: np.ndarray) -> None:
    """Level the flanks of a trough or a peak that is centred on zero lag.

    Spike sorting leaves the one where it misses overlapping spikes, and shared noise the other.
    Their flanks would pass for synapses, but a synapse leaves zero lag alone.
    """
    reach = round(_LONGEST_FLANK / BIN_SIZE)
    even = counts / coverage
    level = np.median(even[:, np.abs(LAGS) < _LEVEL_REACH], axis=1, keepdims=True)
    centre = even[:, [ZERO]]
    trough = centre < level / 2 - np.sqrt(level)
    peak = centre > 2 * level + _CENTRAL_PEAK_SDS * np.sqrt(level + 1)
    for way in (-1, 1):
        bins = ZERO + way * np.arange(1, reach + 1)
        side = even[:, bins]
        flank = (trough & (side < level)) | (peak & (side > level) & (side < centre))
        flank = np.logical_and.accumulate(flank, axis=1)
        counts[:, bins] = np.where(flank, np.rint(level * coverage[bins]), counts[:, bins])

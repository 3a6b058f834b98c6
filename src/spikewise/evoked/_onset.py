"""The time at which a Poisson rate first changes, from counts pooled over trials."""

from typing import NamedTuple

import numpy as np

_GROWTH = 1.25  # from one duration tried to the next
_STEPS = 8  # onsets tried within one duration
_EVIDENCE = 6.0  # the log likelihood ratio that an episode needs to count as the earlier one


class Counts(NamedTuple):
    """One unit's spikes and the seconds they were counted in: the baseline's, then cumulative."""

    baseline: float
    baseline_seconds: float
    summed: np.ndarray
    seconds: np.ndarray


def episodes(n_bins: int) -> tuple[np.ndarray, np.ndarray]:
    """Runs of bins (first, beyond the last) close to any that there is, ordered by their ends."""
    count = int(np.log(n_bins) / np.log(_GROWTH)) + 2
    runs = [
        (first, first + length)
        for length in np.unique(np.geomspace(1, n_bins, count).round().astype(int)).tolist()
        for first in [*range(0, n_bins - length, max(1, length // _STEPS)), n_bins - length]
    ]
    firsts, ends = np.array(sorted(runs, key=lambda run: run[1])).T
    return firsts, ends


def onset(counts: Counts, firsts: np.ndarray, ends: np.ndarray, dispersion: float) -> float:
    """After how many bins the first clear episode at another rate than the baseline's begins.

    The strongest episode need not be the first: a small rise may come before a deep dip.
    """
    spikes = counts.summed[ends] - counts.summed[firsts]
    seconds = counts.seconds[ends] - counts.seconds[firsts]
    gains = (
        _fit(spikes, seconds)
        + _fit(counts.baseline, counts.baseline_seconds)
        - _fit(spikes + counts.baseline, seconds + counts.baseline_seconds)
    ) / dispersion
    # There are more short episodes than long ones for chance to favour.
    best = int((gains + 0.5 * np.log(seconds)).argmax())
    while True:
        found = _locate(counts, ends[best], dispersion)
        searched = min(round(found), firsts[best])
        if not searched:
            return found
        # The further back it lies, in its own lengths, the more places chance had to make one.
        earlier = slice(np.searchsorted(ends, searched, side="right"))
        distances = (searched - ends[earlier]) / (ends[earlier] - firsts[earlier])
        evidence = gains[earlier] - 2 * np.log1p(distances)
        best = int(evidence.argmax())
        if evidence[best] < _EVIDENCE:
            return found


def _locate(counts: Counts, end: int, dispersion: float) -> float:
    """The onset of the episode that lasts until `end`.

    The likelihood of a change point is jagged, so its highest point is a noisy choice. Its median
    over onsets is near the truth more often, and the same where the step is clear. Onsets are
    weighted by the episode's length, since a rate fitted to a few bins fits too well.
    """
    summed, seconds = counts.summed[:end], counts.seconds[:end]
    lengths = counts.seconds[end] - seconds
    fit = _fit(counts.baseline + summed, counts.baseline_seconds + seconds)
    fit += _fit(counts.summed[end] - summed, lengths)
    mass = np.r_[0, np.cumsum(lengths * np.exp((fit - fit.max()) / dispersion))]
    return max(0.0, float(np.interp(mass[-1] / 2, mass, np.arange(end + 1) - 0.5)))


def _fit(spikes: np.ndarray | float, seconds: np.ndarray | float) -> np.ndarray:
    """The Poisson log likelihood at the best rate, less a term that every model shares."""
    return spikes * np.log(np.maximum(spikes, 1) / seconds)

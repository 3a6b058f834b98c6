"""Where network bursts start and stop, given the windows that show that there is one."""

import math

import numpy as np

from ..core.jit import kernel
from .recruitment import Recruitment

_MARGIN = 8  # bins around the windows in which a burst's edges are sought too
_SWITCH_COST = 3.0  # the log likelihood that a start or a stop must gain
_REFITS = 4
_BRIEF_PAUSE = 0.1  # seconds; a shorter pause ends no burst
_BRIEF_SHARE = 0.25  # nor does one of this share of the firing on either side
_LONGEST_PAUSE = 1.0  # seconds; a longer one always does
# Reverberations show as pauses up to some length, and far fewer up to some times that length.
_VALLEY_WIDTH = 2.5
_VALLEY_DEPTH = 0.2


def extents(found: Recruitment) -> tuple[np.ndarray, np.ndarray, float]:
    """Each burst's first bin and the one after its last, and the pause that bursts may hold."""
    hits = [windows.hits() for windows in found.windows]
    widths = [2 * windows.stride for windows in found.windows]
    opens = np.concatenate(hits)
    closes = opens + np.repeat(widths, [len(own) for own in hits])
    if not len(opens):
        return opens, closes, _BRIEF_PAUSE
    n_bins = found.grid.n_bins
    changes = np.bincount(opens - _MARGIN, minlength=n_bins + _MARGIN)
    changes -= np.bincount(closes + _MARGIN, minlength=n_bins + _MARGIN)
    bursting = (np.cumsum(changes)[:n_bins] > 0) & found.grid.observed()
    _fit_states(found.firing, found.background, *_stretches(bursting), bursting)

    # A wide window may also cover some chance firing, so it vouches only for its fullest stretch.
    begins, ends = _stretches(bursting)
    summed = np.r_[0, np.cumsum(found.firing - found.background)]
    kept = _fullest(summed[ends] - summed[begins], begins, ends, opens, closes)
    begins, ends = begins[kept], ends[kept]
    if not len(begins):
        return begins, ends, _BRIEF_PAUSE

    step, lengths = found.grid.step, ends - begins
    pauses = step * (begins[1:] - ends[:-1])
    pauses[np.diff(found.grid.segments(begins)) > 0] = np.inf
    between = step * (found.grid.sizes.sum() - lengths.sum())
    max_pause = _reverberation_pause(pauses, between)
    brief = np.minimum(_BRIEF_SHARE * step * np.maximum(lengths[1:], lengths[:-1]), _LONGEST_PAUSE)
    apart = pauses >= np.maximum(max_pause, brief)
    return begins[np.r_[True, apart]], ends[np.r_[apart, True]], max_pause


def _stretches(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2].copy(), edges[1::2].copy()


def _reverberation_pause(pauses: np.ndarray, between: float) -> float:
    """The length that parts pauses within bursts from those between, if they are two kinds.

    The short kind must be common, and yet take the lesser part of the time `between` all firing:
    otherwise they are the rhythm of a culture that bursts fast.
    """
    best, lowest = _BRIEF_PAUSE, _VALLEY_DEPTH
    for limit in np.geomspace(_BRIEF_PAUSE, _LONGEST_PAUSE, 11):
        short = pauses[pauses < limit]
        in_valley = np.count_nonzero(pauses < _VALLEY_WIDTH * limit) - len(short)
        depth = (in_valley + 1) / (len(short) + 1)
        if depth < lowest and len(short) >= len(pauses) / 4 and short.sum() < between / 2:
            best, lowest = float(limit), depth
    return best


@kernel
def _fit_states(
    firing: np.ndarray, background: float, lows: np.ndarray, highs: np.ndarray, bursting: np.ndarray
) -> None:
    """Narrow each stretch of `bursting` to its bins that are likelier in a burst than outside.

    The counts are taken as Poisson, at the background or at the stretch's own rate in bursts.
    Viterbi's algorithm gives the likeliest states, these give that rate anew, and so on.
    """
    for k in range(len(lows)):
        counts, states = firing[lows[k] : highs[k]], bursting[lows[k] : highs[k]]
        leads = np.empty(len(counts))  # of the best path that is in a burst over the best outside
        for _ in range(_REFITS):
            rate = max((counts * states).sum() / states.sum(), 1.5 * background)
            weight, lead = math.log(rate / background), -_SWITCH_COST
            for i in range(len(counts)):
                lead = min(max(lead, -_SWITCH_COST), _SWITCH_COST)
                leads[i] = lead = lead + weight * counts[i] - (rate - background)
            if leads.max() <= _SWITCH_COST:
                break
            inside = False
            for i in range(len(counts) - 1, -1, -1):
                states[i] = inside = leads[i] > (-_SWITCH_COST if inside else _SWITCH_COST)


@kernel
def _fullest(
    sizes: np.ndarray, begins: np.ndarray, ends: np.ndarray, opens: np.ndarray, closes: np.ndarray
) -> np.ndarray:
    """By stretch, whether it is the largest of those that some window overlaps."""
    kept = np.zeros(len(sizes), np.bool_)
    firsts, lasts = np.searchsorted(ends, opens + 1), np.searchsorted(begins, closes)
    for k in range(len(opens)):
        if firsts[k] < lasts[k]:
            kept[firsts[k] + np.argmax(sizes[firsts[k] : lasts[k]])] = True
    return kept

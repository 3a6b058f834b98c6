"""When a recording ran, from epochs, trials and signals that may or may not say so."""

from typing import Any

import numpy as np

from ...core.edges import tolerance
from ...core.observed import intervals
from ..found import Found, Period
from ..request import Request, argument
from . import observed, thresholds

_BLOCK = 1 << 16  # time stamps that are looked at together


def sampled_stretches(stamps: Any, step: float) -> np.ndarray:
    """The unbroken runs of a signal's time stamps, in their order.

    `stamps` can be sliced, and is read only where it does not advance by `step` for each sample.
    """
    pause = max(thresholds.SHORTEST_PAUSE, thresholds.PAUSE_SAMPLES * step)
    edges, waiting = [float(stamps[0])], [(0, len(stamps) - 1)]
    while waiting:
        low, high = waiting.pop()
        if high - low <= _BLOCK:
            block = np.asarray(stamps[low : high + 1], np.float64)
            for k in np.flatnonzero(np.abs(np.diff(block) - step) > pause):
                edges += [block[k] + step, block[k + 1]]
        elif abs(float(stamps[high]) - float(stamps[low]) - (high - low) * step) > pause:
            middle = (low + high) // 2
            waiting += [(middle, high), (low, middle)]
    return np.reshape([*edges, float(stamps[len(stamps) - 1]) + step], (-1, 2))


def settle_periods(found: Found, request: Request) -> None:
    """Take a start, a stop and gaps from the periods that the spikes bear out."""
    if not found.periods or not len(found.times) or found.observed is not None:
        return
    times = np.sort(found.times)
    first, last = float(times[0]), float(times[-1])
    holding = [period for period in found.periods if _is_recording(period, first, last)]
    if holding:
        # Few spikes fit into a short epoch by chance, so then the signal is believed.
        is_dense = len(times) >= thresholds.DENSE_SPIKES
        best = min(holding, key=lambda p: (not is_dense and p.kind != "signal", p.stop - p.start))
        found.start, found.stop = min(best.start, first), max(best.stop, last)
    else:
        found.start = _late_start(found.periods, times)
        ends = [period.stop for period in found.periods if period.kind != "other"]
        near = [end for end in ends if last < end <= thresholds.EPOCH_OVERHANG * last]
        found.stop = max(near, default=None)
    if observed.rule(found, request) != observed.ALL:
        _add_gaps(found, request, times, holding)


def _is_recording(period: Period, first: float, last: float) -> bool:
    """Whether it may be the whole recording, on the clock and in the unit of the spikes."""
    slack = thresholds.PERIOD_SLACK
    holds = period.start - slack <= first and last <= period.stop + slack
    fits = period.stop - period.start <= thresholds.SAME_CLOCK[1] * (last - first)
    return period.kind in ("signal", "epochs") and holds and fits


def _late_start(periods: list[Period], times: np.ndarray) -> float | None:
    """The start of a period with which dense spikes begin, after a silence that is no pause."""
    if len(times) < thresholds.DENSE_SPIKES:
        return None
    pause = thresholds.ABRUPT_SILENCE * np.quantile(np.diff(times), thresholds.LONG_INTERVAL)
    starts = [p.start for p in periods if p.start > pause and 0 <= times[0] - p.start <= pause]
    return max(starts, default=None)


def _add_gaps(found: Found, request: Request, times: np.ndarray, holding: list[Period]) -> None:
    stretches = observed.ALWAYS
    tol = tolerance(times[0], times[-1])
    for period in found.periods:
        gaps = intervals.complement(period.stretches)[1:-1]
        if not len(gaps) or period.kind == "other":
            continue
        empty = _count(times, gaps, tol) == 0
        if period.kind == "signal":
            unrecorded = gaps[empty & any(period is other for other in holding)]
        else:
            unrecorded = _unrecorded(period, gaps, empty, times, request)
        stretches = intervals.intersection(stretches, intervals.complement(unrecorded), 0.0)
        if period.kind == "trials" and len(unrecorded):
            found.start, found.stop = min(period.start, times[0]), max(period.stop, times[-1])
    if len(stretches) > 1:
        found.observed = stretches
        return
    for period in found.periods:
        if period.table is not None and request.observed is None:
            _doubt_silence_between(period, times, request)


def _unrecorded(
    period: Period, gaps: np.ndarray, empty: np.ndarray, times: np.ndarray, request: Request
) -> np.ndarray:
    """The gaps between epochs or trials in which many spikes are due, and none is found."""
    due = _rate(period, times) * np.diff(gaps).ravel()
    if period.kind == "trials":
        only_inside = observed.inside(times, period.stretches, tolerance(times[-1])).all()
        empty = empty & only_inside & (due.sum() >= thresholds.DUE_SPIKES)
    elif not (empty.all() and due.sum() >= thresholds.DUE_SPIKES):
        empty = empty & (due >= thresholds.DUE_SPIKES)
    if empty.any() and request.observed is None:
        request.warn(
            f"Nothing fires in {intervals.length(gaps[empty]):.6g} s between its {period.kind}, so "
            "that time counts as not observed. If the silence was recorded, give "
            f"{argument('observed', observed.ALL)}."
        )
    return gaps[empty]


def _doubt_silence_between(period: Period, times: np.ndarray, request: Request) -> None:
    """Spikes are often kept with a margin about each trial, so only the middle of a gap tells."""
    gaps = intervals.complement(period.stretches)[1:-1]
    middles = gaps + np.diff(gaps) * [thresholds.TRIAL_MARGIN, -thresholds.TRIAL_MARGIN]
    rate, seen = _rate(period, times), _count(times, middles, 0.0).sum()
    is_silent = seen <= thresholds.SILENT_SHARE * rate * intervals.length(middles)
    if is_silent and rate * intervals.length(gaps) >= thresholds.DUE_SPIKES:
        request.warn(
            f"Hardly anything fires between the intervals of {period.table!r}. If spikes were kept "
            f"only around those, rates are too low: give {argument('observed', period.table)}."
        )


def _count(times: np.ndarray, stretches: np.ndarray, tol: float) -> np.ndarray:
    """How many of the sorted times lie within each interval, and not on its ends."""
    ends = np.searchsorted(times, stretches[:, 1] - tol)
    return np.maximum(ends - np.searchsorted(times, stretches[:, 0] + tol, side="right"), 0)


def _rate(period: Period, times: np.ndarray) -> float:
    seconds = intervals.length(period.stretches)
    return float(_count(times, period.stretches, 0.0).sum() / seconds) if seconds else 0.0

"""The span of a recording, from what the user gave, what the file states and where spikes are."""

import math

import numpy as np

from ...core.edges import at_most, before, tolerance
from ...core.errors import ReadError, plural
from ..found import Found
from ..request import Request, argument
from . import thresholds


def settle_span(found: Found, request: Request) -> None:
    """Set `start` and `stop` so that they hold every spike that is kept."""
    times = found.times
    if len(times):
        first, last = float(times.min()), float(times.max())
        found.start = (
            _start(found, request, first, last) if request.start is None else request.start
        )
        found.stop = _stop(found, request, first, last) if request.stop is None else request.stop
    else:
        found.start = request.start if request.start is not None else found.start or 0.0
        found.stop = request.stop if request.stop is not None else max(found.stop or 0, found.start)


def cut(found: Found, request: Request) -> None:
    """Leave out the spikes outside the start and stop that the user gave."""
    if request.start is None and request.stop is None:
        return
    start = -math.inf if request.start is None else request.start
    stop = math.inf if request.stop is None else request.stop
    if stop <= start:
        raise ReadError(f"stop ({stop:g} s) must be after start ({start:g} s).")
    tol = _slack(found, request.start or 0.0, request.stop or 0.0)
    kept = ~before(found.times, start, tol) & at_most(found.times, stop, tol)
    if lost := len(kept) - int(kept.sum()):
        if lost == len(kept):
            raise ReadError(
                f"Its spikes run from {found.times.min():g} to {found.times.max():g} s, all "
                "outside the start and stop given. Those are in seconds."
            )
        request.warn(f"Left out {plural(lost, 'spike')} outside the start and stop given.")
        found.keep(kept)


def _slack(found: Found, *clock: float) -> float:
    rounding = float(np.spacing(np.float32(max(map(abs, clock))))) if found.coarse else 0.0
    return max(tolerance(*clock), rounding)


def _start(found: Found, request: Request, first: float, last: float) -> float:
    start = found.start or 0.0
    if before(first, start, _slack(found, start)):
        early = plural(int((found.times < start).sum()), "spike")
        where = f"before its stated start at {start:g} s" if start else "at negative times"
        request.warn(
            f"It has {early} {where}, so the span starts at {first:.10g} s. "
            f"To leave them out, give {argument('start', _short(start))}."
        )
        return first
    if found.exact or found.observed is not None:
        return start
    silence, rest = first - start, last - first
    far_clock = silence > max(thresholds.FAR_CLOCK, thresholds.FAR_CLOCK_RATIO * rest)
    if not (far_clock or _is_abrupt(silence, found.times, first, last)):
        return start
    later = float(math.floor(first)) if rest > thresholds.ROUNDED_SPAN else first
    if silence > rest:
        request.warn(
            f"Its first spike is at {first:.10g} s, so the span starts at {later:.10g} s. "
            f"If the silence before was recorded, give {argument('start', _short(start))}."
        )
        return later
    request.warn(
        f"Nothing fires before {first:.10g} s, yet the span starts at {start:g} s. "
        f"If recording began later, rates are too low: give {argument('start', _short(later))}."
    )
    return start


def _stop(found: Found, request: Request, first: float, last: float) -> float:
    stop = found.stop
    if stop is None:
        return last
    if not at_most(last, stop, _slack(found, stop)):
        late = plural(int((found.times > stop).sum()), "spike")
        request.warn(
            f"It states an end at {stop:.10g} s but has {late} after that, so the span runs to "
            f"the last, at {last:.10g} s. Another end can be set with stop=."
        )
        return last
    silence, rest = stop - last, last - first
    if found.exact or not _is_abrupt(silence, found.times, first, last):
        return stop
    told = f"It states an end at {stop:.10g} s, but its spikes end abruptly at {last:.10g} s"
    if silence > rest:
        request.warn(
            f"{told}, so the span ends there. "
            f"If the silence was recorded, give {argument('stop', _short(stop))}."
        )
        return last
    request.warn(f"{told}. If it was cut off, rates are too low: give {argument('stop', last)}.")
    return stop


def _is_abrupt(silence: float, times: np.ndarray, first: float, last: float) -> bool:
    """Whether a silence matters, and is far longer than any pause between the spikes."""
    rest = last - first
    if silence < thresholds.HARMLESS_SILENCE * rest:
        return False
    if len(times) < thresholds.DENSE_SPIKES or rest < thresholds.SHORTEST_DENSE_SPAN:
        return False
    counts, edges = np.histogram(times, thresholds.PAUSE_BINS, (first, last))
    return silence > thresholds.ABRUPT_SILENCE * np.diff(edges[:-1][counts > 0]).max()


def _short(value: float) -> float:
    return int(value) if value.is_integer() else value

"""When each unit was observed: what a source states, checked against where its spikes are."""

from itertools import pairwise

import numpy as np

from ...core.edges import at_most, exclusive, inclusive, tolerance
from ...core.errors import ReadError, listing, plural, suggestion
from ...core.observed import intervals
from ...core.observed.own_time import OwnTime
from ...core.spikes import Spikes
from ..found import Found
from ..request import Request, argument
from . import thresholds

ALL, STATED = "all", "stated"  # the values of `observed` that name no table
ALWAYS = np.array([[-np.inf, np.inf]])


def rule(found: Found, request: Request) -> str | None:
    """`ALL` or `STATED`, if that is what the user asked for. A table of that name comes first."""
    if request.observed is None or request.observed in found.events:
        return None
    if request.observed not in (ALL, STATED):
        hint = suggestion(request.observed, [*found.events, ALL, STATED])
        raise ReadError(f"It has no event table {request.observed!r} for observed=. {hint}")
    return request.observed


def stated_time(found: Found, request: Request) -> OwnTime | None:
    """Each unit's time, which holds all of its spikes that are kept. Open ends are infinite."""
    asked = rule(found, request)
    if found.observed is None or asked == ALL:
        return None
    if isinstance(found.observed, list) and found.ids:
        time = OwnTime.of(found.observed)
    else:
        time = OwnTime.shared(np.reshape(found.observed, (-1, 2)), len(found.ids))
    tol = tolerance(found.start or 0.0, found.stop or 0.0)
    time = OwnTime(
        [intervals.union(intervals.checked(own, "observed"), tol) for own in time.patterns],
        time.codes,
    )
    # The ends of time that all units share are the span's, which spikes beyond them widen.
    follows_span = not (time.differs or found.exact or asked == STATED)
    start = found.start if follows_span or request.start is not None else None
    stop = found.stop if follows_span or request.stop is not None else None
    time = time.map(lambda own: _opened(own, start, stop, tol))
    return _reconciled(time, found, request, tol)


def _opened(own: np.ndarray, start: float | None, stop: float | None, tol: float) -> np.ndarray:
    """Time that lasts to an end of the stated span goes on to wherever that end is moved."""
    own = own.copy()
    if len(own) and start is not None and at_most(own[0, 0], start, tol):
        own[0, 0] = -np.inf
    if len(own) and stop is not None and at_most(stop, own[-1, 1], tol):
        own[-1, 1] = np.inf
    return own


def inside(times: np.ndarray, stretches: np.ndarray, tol: float) -> np.ndarray:
    """Whether each time is in one of the closed intervals."""
    opened = np.searchsorted(exclusive(stretches[:, 0], tol), times, side="right")
    return opened > np.searchsorted(inclusive(stretches[:, 1], tol), times, side="right")


def _reconciled(time: OwnTime, found: Found, request: Request, tol: float) -> OwnTime:
    """A few spikes outside a unit's time are strays. Many show that it was observed for longer."""
    if all(np.array_equal(own, ALWAYS) for own in time.patterns):
        return time
    kept = np.ones(len(found.times), bool)
    for (begin, end), own in zip(pairwise(found.offsets), time, strict=True):
        kept[begin:end] = inside(found.times[begin:end], own, tol)
    if kept.all():
        return time
    outside = np.diff(np.searchsorted(np.flatnonzero(~kept), found.offsets))
    counts = np.diff(found.offsets)
    widened = _contradicted(time, outside, counts) & (rule(found, request) != STATED)

    def told(units: np.ndarray) -> str:
        names = listing(found.ids[k] for k in np.flatnonzero(units & (outside > 0)))
        return (
            f"{plural(int(outside[units].sum()), 'spike')} outside the intervals in which it says "
            f"their units ({names}) were observed"
        )

    if widened.any():
        request.warn(
            f"It has {told(widened)}, so the whole span counts as observed for "
            f"{plural(int(widened.sum()), 'unit')}. To leave those spikes out instead, give "
            f"{argument('observed', STATED)}."
        )
    if outside[~widened].any():
        request.warn(
            f"Left out {told(~widened)}. To keep them, and count the whole span as observed, give "
            f"{argument('observed', ALL)}."
        )
        found.keep(kept | np.repeat(widened, counts))
    return OwnTime.of(ALWAYS if wide else own for wide, own in zip(widened, time, strict=True))


def _contradicted(time: OwnTime, outside: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Whose stated time is wrong: by its own spikes, or by those of half the units with it."""
    often = outside > thresholds.STRAY_SHARE * counts
    against, firing = np.bincount(time.codes, often), np.bincount(time.codes, counts > 0)
    dismissed = (against > 0) & (2 * against >= firing)
    return dismissed[time.codes] | (often & (outside > thresholds.STRAY_SPIKES))


def narrowed(spikes: Spikes, found: Found, request: Request) -> Spikes:
    """Only the time in the table that the user named, and none that is marked as invalid."""
    if request.observed in found.events:
        spikes, before = spikes.restrict(request.observed), spikes.n_spikes
        if lost := before - spikes.n_spikes:
            request.warn(f"Left out {plural(lost, 'spike')} outside {request.observed!r}.")
    if found.invalid is None or rule(found, request) == ALL:
        return spikes
    invalid = intervals.union(found.invalid, 0.0)
    seconds = intervals.length(intervals.intersection(spikes.observed, invalid, 0.0))
    if not seconds:
        return spikes
    way_out = f"To keep that time, give {argument('observed', ALL)}."
    if np.isclose(seconds, spikes.duration, rtol=1e-9):
        raise ReadError(f"It marks all of its time as invalid. {way_out}")
    valid = spikes.exclude(invalid)
    request.warn(
        f"It marks {plural(len(found.invalid), 'interval')} as invalid. Left out those "
        f"{seconds:.6g} s and their {plural(spikes.n_spikes - valid.n_spikes, 'spike')}. {way_out}"
    )
    return valid

"""The time that a recording covers: its span, and the intervals observed within it."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from . import checks
from .edges import at_most, before, exclusive, inclusive, tolerance
from .errors import SpikewiseError, plural
from .grouping import sort_runs
from .store import Store


def spanned(
    times: np.ndarray,
    offsets: np.ndarray,
    ids: pd.Index,
    start: float | None,
    stop: float | None,
    coarse: bool = False,
) -> Store:
    """Check and sort unit-by-unit times in place, and settle their span.

    `coarse` times were float32: those that its rounding put just outside move onto the end.
    """
    first, last = (float(times.min()), float(times.max())) if len(times) else (0.0, 0.0)
    if not np.isfinite([first, last]).all():
        _refuse(~np.isfinite(times), offsets, ids, "NaN or infinite", "Remove them first.")
    start = min(0.0, first) if start is None else checks.finite(start, "start")
    stop = max(last, start) if stop is None else checks.finite(stop, "stop")
    if stop < start:
        raise SpikewiseError(f"stop ({stop:g} s) is before start ({start:g} s).")
    tol = tolerance(start, stop)
    slack = max(tol, float(np.spacing(np.float32(max(-start, stop))))) if coarse else tol
    if len(times) and (before(first, start, slack) or not at_most(last, stop, slack)):
        _refuse(
            before(times, start, slack) | ~at_most(times, stop, slack),
            offsets,
            ids,
            f"outside the span {start:g} to {stop:g} s",
            f"They run from {first:.10g} to {last:.10g} s: widen start and stop, check that "
            "the times are in seconds, or cut afterwards with .between().",
        )
    if coarse:
        np.clip(times, start, stop, out=times)
    sort_runs(times, offsets)
    return Store(times, offsets, len(ids), np.array([start]), np.array([stop]), tol)


def _refuse(bad: np.ndarray, offsets: np.ndarray, ids: pd.Index, fault: str, fix: str) -> None:
    unit = ids[np.searchsorted(offsets, bad.argmax(), side="right") - 1]
    raise SpikewiseError(
        f"Found {plural(int(bad.sum()), 'spike time')} {fault} (the first in unit {unit}). {fix}"
    )


def union(intervals: Any, tol: float) -> np.ndarray:
    """(n, 2) intervals, sorted, with those that touch or overlap joined."""
    array = np.array(intervals, dtype=np.float64, ndmin=2)
    if array.shape[1:] != (2,) or not len(array) or not (array[:, 0] <= array[:, 1]).all():
        raise SpikewiseError("observed must be one or more rows of (start, stop), in seconds.")
    array = array[np.argsort(array[:, 0], kind="stable")]
    reach = np.maximum.accumulate(array[:, 1])
    breaks = ~at_most(array[1:, 0], reach[:-1], tol)
    return np.column_stack([array[np.r_[True, breaks], 0], reach[np.r_[breaks, True]]])


def with_gaps(store: Store, observed: Any) -> Store:
    """A one-segment store split into the observed intervals, which must hold every spike."""
    start, stop = store.span
    intervals = union(observed, store.tol)
    intervals = intervals[(intervals[:, 1] >= start) & (intervals[:, 0] <= stop)].clip(start, stop)
    if not len(intervals):
        raise SpikewiseError(f"Nothing was observed between {start:g} and {stop:g} s.")
    starts, stops = intervals.T.copy()
    begins = store.locate_in_units(exclusive(starts, store.tol))
    ends = store.locate_in_units(inclusive(stops, store.tol))
    if outside := len(store.times) - int((ends - begins).sum()):
        raise SpikewiseError(
            f"Found {plural(outside, 'spike')} outside the observed intervals. "
            "Widen the intervals, or leave observed out."
        )
    offsets = np.append(begins.ravel(), len(store.times))
    return replace(store, offsets=offsets, starts=starts, stops=stops)


def is_observed(store: Store, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """Whether each window lies wholly in one observed interval. NaN does not."""
    segment = np.searchsorted(exclusive(store.starts, store.tol), starts, side="right") - 1
    inside = (segment >= 0) & at_most(stops, store.stops[segment], store.tol)
    return inside & np.isfinite(starts)

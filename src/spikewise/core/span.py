"""A recording's span, which must hold every spike."""

import numpy as np
import pandas as pd

from . import checks
from .edges import at_most, before, tolerance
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
    reach: tuple[float, float] | None = None,
) -> Store:
    """Check and sort unit-by-unit times in place, and settle their span.

    `coarse` times were float32: those that its rounding put just outside move onto the end.
    A `start` or `stop` that is not given takes in `reach`, the time that is said to be observed.
    """
    first, last = (float(times.min()), float(times.max())) if len(times) else (0.0, 0.0)
    if not np.isfinite([first, last]).all():
        _refuse(~np.isfinite(times), offsets, ids, "NaN or infinite", "Remove them first.")
    earliest, latest = reach or (first, last)
    start = min(0.0, first, earliest) if start is None else checks.time(start, "start")
    stop = max(last, latest, start) if stop is None else checks.time(stop, "stop")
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

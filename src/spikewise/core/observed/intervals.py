"""Sets of intervals, as (n, 2) arrays of starts and stops that are sorted and apart."""

from typing import Any

import numpy as np
import pandas as pd

from ..arguments.quantities import plain
from ..edges import at_most, before, exclusive
from ..errors import SpikewiseError, listing

NONE, ALWAYS = np.empty((0, 2)), np.array([[-np.inf, np.inf]])
_BOUNDS = (
    ("start", "stop"),
    ("start_time", "stop_time"),
    ("start", "end"),
    ("onset", "offset"),
    ("time", "stop"),
)
_BEGINNINGS = ("start", "start_time", "onset", "time")


def checked(given: Any, name: str) -> np.ndarray:
    """(n, 2) seconds in the order given: from pairs, a table, or pynapple's or neo's intervals."""
    try:
        array = np.array(_pairs(given, name), np.float64, ndmin=2)
    except (TypeError, ValueError) as error:
        if isinstance(error, SpikewiseError):
            raise
        array = np.empty((1, 1))
    if not array.size:
        return NONE
    if array.shape[1:] != (2,) or np.isnan(array).any() or (array[:, 0] > array[:, 1]).any():
        raise SpikewiseError(
            f"{name} must be rows of (start, stop) in seconds, none missing, and none with its "
            "stop before its start."
        )
    return array


def _pairs(given: Any, name: str) -> Any:
    if isinstance(given, pd.DataFrame):
        return _from_table(given, name)
    if isinstance(given, pd.IntervalIndex):
        return _from_table(pd.DataFrame({"start": given.left, "stop": given.right}), name)
    if hasattr(given, "durations"):  # a neo Epoch
        starts = plain(given.times, "s", name)
        return np.column_stack([starts, starts + plain(given.durations, "s", name)])
    if hasattr(given, "tot_length"):  # a pynapple IntervalSet
        return given.values
    if np.ma.is_masked(given):
        return np.ma.compress_rows(np.ma.atleast_2d(given))
    return plain(given, "s", name)


def _from_table(table: pd.DataFrame, name: str) -> np.ndarray:
    columns = {str(column).lower(): column for column in table.columns}

    def seconds(column: str) -> np.ndarray:
        return np.asarray(plain(table[columns[column]], "s", name), np.float64)

    for start, stop in _BOUNDS:
        if start in columns and stop in columns:
            return np.column_stack([seconds(start), seconds(stop)])
    for start in _BEGINNINGS:
        if start in columns and "duration" in columns:
            return np.column_stack([seconds(start), seconds(start) + seconds("duration")])
    raise SpikewiseError(
        f"{name} needs the columns start and stop, but has: {listing(table.columns, 20)}."
    )


def union(intervals: np.ndarray, tol: float) -> np.ndarray:
    """Any intervals, sorted, with those that touch or overlap joined."""
    if len(intervals) < 2:
        return np.array(intervals, np.float64).reshape(-1, 2)
    array = intervals[np.argsort(intervals[:, 0], kind="stable")]
    reach = np.maximum.accumulate(array[:, 1])
    breaks = ~at_most(array[1:, 0], reach[:-1], tol)
    return np.column_stack([array[np.r_[True, breaks], 0], reach[np.r_[breaks, True]]])


def intersection(one: np.ndarray, other: np.ndarray, tol: float) -> np.ndarray:
    """The time that is in both. Where they only touch there is none."""
    firsts = np.searchsorted(other[:, 1], one[:, 0], side="right")
    counts = np.maximum(np.searchsorted(other[:, 0], one[:, 1]) - firsts, 0)
    mine = np.repeat(np.arange(len(one)), counts)
    theirs = np.arange(len(mine)) + np.repeat(firsts - (np.cumsum(counts) - counts), counts)
    starts = np.maximum(one[mine, 0], other[theirs, 0])
    stops = np.minimum(one[mine, 1], other[theirs, 1])
    return np.column_stack([starts, stops])[before(starts, stops, tol)]


def complement(intervals: np.ndarray) -> np.ndarray:
    """All other time."""
    return np.r_[-np.inf, intervals[intervals[:, 0] < intervals[:, 1]].ravel(), np.inf].reshape(
        -1, 2
    )


def clipped(intervals: np.ndarray, start: float, stop: float) -> np.ndarray:
    """The part in a closed span."""
    return intervals[(intervals[:, 1] >= start) & (intervals[:, 0] <= stop)].clip(start, stop)


def length(intervals: np.ndarray) -> float:
    return float(np.sum(intervals[:, 1] - intervals[:, 0]))


def hold(intervals: np.ndarray, starts: np.ndarray, stops: np.ndarray, tol: float) -> np.ndarray:
    """Whether each window lies wholly in one interval. NaN does not."""
    if not len(intervals):
        return np.zeros(len(starts), bool)
    home = np.searchsorted(exclusive(intervals[:, 0], tol), starts, side="right") - 1
    return (home >= 0) & at_most(stops, intervals[home, 1], tol) & np.isfinite(starts)


def from_mask(mask: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The runs of bins in which a mask is true."""
    return edges[np.flatnonzero(np.diff(mask, prepend=False, append=False))].reshape(-1, 2)


def seconds_in_bins(intervals: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """How much of each bin the intervals cover."""
    if not len(intervals):
        return np.zeros(len(edges) - 1)
    before_each = np.r_[0, np.cumsum(intervals[:, 1] - intervals[:, 0])].repeat(2)[1:-1]
    return np.diff(np.interp(edges, intervals.ravel(), before_each))

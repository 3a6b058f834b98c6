"""Spike times in a block of numbers that has no names to go by."""

import numpy as np

from ...core.errors import ReadError, plural
from ..request import Request
from . import thresholds


def is_rising(values: np.ndarray) -> bool:
    """Whether values could be one unit's spike train: in order, and seldom the same twice."""
    steps = np.diff(unpadded(values))
    return bool((steps >= 0).all() and 2 * np.count_nonzero(steps) >= len(steps))


def unpadded(values: np.ndarray) -> np.ndarray:
    """A train without the NaN, or the zeros at its end, that fill it up to a common length."""
    values = values[np.isfinite(values)]
    trimmed = np.trim_zeros(values, "b")
    return values if len(values) == 1 or (len(trimmed) and trimmed[-1] < 0) else trimmed


def trains_of(lines: list[np.ndarray], request: Request) -> list[np.ndarray]:
    trains = [unpadded(line) for line in lines]
    if zeros := sum(int(np.isfinite(line).sum()) for line in lines) - sum(map(len, trains)):
        request.warn(f"Took {plural(zeros, 'zero')} at the ends of trains for padding.")
    return trains


def is_label_like(values: np.ndarray) -> bool:
    """Whether values could be a unit id per spike: whole numbers, some of them repeated."""
    values = values[np.isfinite(values)]
    return bool(len(values) and (values % 1 == 0).all() and len(np.unique(values)) < len(values))


def time_of_pair(first: np.ndarray, second: np.ndarray, request: Request) -> int | None:
    """Which of two columns has the times, if the other is plainly a unit id per spike."""
    columns = [column[np.isfinite(column)] for column in (first, second)]
    if abs(len(columns[0]) - len(columns[1])) > max(1, thresholds.DAMAGED_SHARE * len(first)):
        return None
    whole = [bool((column % 1 == 0).all()) for column in columns]
    distinct = [len(np.unique(column)) for column in columns]
    for time, unit in ((0, 1), (1, 0)):
        if whole[unit] and not whole[time]:
            return time if is_label_like(columns[unit]) or not is_rising(columns[unit]) else None
        if (
            is_label_like(columns[unit])
            and distinct[time] >= thresholds.DISTINCT_RATIO * distinct[unit]
        ):
            request.warn(
                f"It has two unnamed columns of whole numbers. Number {time + 1}, which has more "
                "distinct values, was taken for the times; unit_column= settles it."
            )
            return time
    return None


def starts_with_ids(rows: np.ndarray) -> bool:
    """Whether rows of unequal length each begin with a whole number and go on with fractions."""
    ragged = rows.shape[1] > 2 and np.isnan(rows).any()
    return bool(ragged and (rows[:, 0] % 1 == 0).all() and (rows[:, 1] % 1 > 0).any())


def unit_axis(matrix: np.ndarray, fix: str) -> int:
    """1 if each column is a unit's train, 0 if each row is."""
    by_column = all(map(is_rising, matrix.T))
    by_row = matrix.shape[1] > 2 and all(map(is_rising, matrix))
    if by_column == by_row:
        raise ReadError(
            f"Nothing shows which of its numbers are spike times and which units. {fix}"
        )
    return int(by_column)

"""What `Spikes(trains)` is given: trains, with what they know of their time, or a misfit."""

from typing import Any

import numpy as np
import pandas as pd

from ..errors import SpikewiseError
from .quantities import has_unit, plain

# With fewer values in a row, true trains have these shapes by chance. A typed list is more often
# a toy example than an array is.
_FEWEST_IN_ARRAY, _FEWEST_IN_LIST = 3, 6
_RECORD_FIELDS = (2, 3)  # a time and a unit, and perhaps a trial
_TIME_KEYS = ("t", "time", "times", "spike_times", "timestamps")
# An attribute that marks another library's container, and the function that reads it.
_ADAPTERS = {
    "get_unit_spike_train": "sw.io.from_spikeinterface",
    "sorting": "sw.io.from_spikeinterface",
    "spiketrains": "sw.io.from_neo",
    "segments": "sw.io.from_neo",
    "dims": "sw.io.from_xarray for spike times, or Spikes.from_raster for counts",
    "tocsr": "Spikes.from_raster(counts, bin_size)",
}


def trains_by_id(trains: Any) -> dict[Any, Any]:
    """Each unit's train as it was given, less what is masked."""
    for mark, adapter in _ADAPTERS.items():
        if not isinstance(trains, pd.Series | pd.DataFrame) and hasattr(trains, mark):
            raise SpikewiseError(f"For a {type(trains).__name__}, use {adapter}.")
    by_id = _by_id(trains)
    if not all(np.iterable(train) for train in by_id.values()):
        raise _not_trains()
    by_id = {
        unit: train.compressed() if isinstance(train, np.ma.MaskedArray) else train
        for unit, train in by_id.items()
    }
    # A dict names its units, so only keys such as 'times' put it in doubt.
    if not hasattr(trains, "items") or any(str(key).lower() in _TIME_KEYS for key in by_id):
        _refuse_misfit(list(by_id.values()), isinstance(trains, np.ndarray))
    return by_id


def _by_id(trains: Any) -> dict[Any, Any]:
    if isinstance(trains, str | pd.DataFrame) or not np.iterable(trains):
        raise _not_trains()
    if not hasattr(trains, "items"):
        return dict(enumerate(trains))
    if isinstance(trains, pd.Series) and trains.index.has_duplicates:
        raise _not_trains()
    return dict(trains.items())


def _not_trains() -> SpikewiseError:
    return SpikewiseError(
        "trains must be a dict or a list with one array of times per unit. For a single unit "
        "write [times]; for a time and an id per spike use Spikes.from_labels; for a file, sw.read."
    )


def carried_time(trains: Any, by_id: dict[Any, Any]) -> dict[Any, Any] | None:
    """When each unit was observed, if the trains are neo's or a pynapple group's."""
    if hasattr(trains, "time_support"):
        return dict.fromkeys(by_id, trains.time_support) if len(trains.time_support) else None
    if by_id and all(hasattr(train, "t_stop") for train in by_id.values()):
        return {unit: (train.t_start, train.t_stop) for unit, train in by_id.items()}
    return None


def _refuse_misfit(trains: list[Any], is_array: bool) -> None:
    """Refuse equally long rows of numbers that are plainly something other than trains."""
    matrix = _as_matrix(trains)
    if matrix is None:
        return
    fewest = _FEWEST_IN_ARRAY if is_array else _FEWEST_IN_LIST
    if matrix.shape[1] in _RECORD_FIELDS and _is_times_and_ids(matrix.T, fewest, is_array):
        raise SpikewiseError(
            "trains looks like a row per spike, with its time and its unit. Use "
            "Spikes.from_labels(times, unit_ids) on the columns. If each row is a unit after all, "
            "give dict(enumerate(trains))."
        )
    if len(matrix) == 2 and _is_times_and_ids(matrix, _FEWEST_IN_ARRAY, False):
        raise SpikewiseError(
            "trains looks like a list of times and a list of their units. Use "
            "Spikes.from_labels(times, unit_ids). If they are two units after all, give "
            "dict(enumerate(trains))."
        )
    if _is_counts(matrix, fewest):
        raise SpikewiseError(
            "trains looks like counts in bins, not times. Use Spikes.from_raster(counts, "
            "bin_size). If they are times after all, give dict(enumerate(trains))."
        )
    by_column = is_array and len(matrix) > max(matrix.shape[1], fewest) and _rise(matrix.T)
    if by_column and not _rise(matrix):
        raise SpikewiseError(
            "trains looks like a column for each unit, but rows are taken for units. Give "
            "trains.T. If each row is a unit after all, give dict(enumerate(trains))."
        )
    if (filler := _filler(matrix)) is not None:
        mask = "masked_invalid(trains)" if np.isnan(filler) else f"masked_equal(trains, {filler:g})"
        raise SpikewiseError(
            f"trains looks padded with {filler:g}, and those are no spikes. Give np.ma.{mask}."
        )


def _as_matrix(trains: list[Any]) -> np.ndarray | None:
    try:
        if len({len(train) for train in trains}) != 1:
            return None
        if any(hasattr(train, "t_stop") or hasattr(train, "time_support") for train in trains):
            return None
        matrix = np.array([plain(t, "s", "trains") if has_unit(t) else t for t in trains])
    except (TypeError, ValueError):
        return None
    is_numbers = matrix.ndim == 2 and matrix.size and matrix.dtype.kind in "biuf"
    return matrix.astype(np.float64, copy=False) if is_numbers else None


def _is_whole(values: np.ndarray) -> bool:
    return bool(np.array_equal(values, np.round(values)))


def _is_times_and_ids(fields: np.ndarray, fewest: int, ids_may_differ: bool) -> bool:
    """Whether one field is whole numbers that repeat, and another has more distinct values."""
    length = fields.shape[1]
    if length < fewest or not any(map(_is_whole, fields)):
        return False
    distinct = [len(np.unique(field)) for field in fields]
    if max(distinct) <= length / 2:  # no field is times
        return False
    fractional = not _is_whole(fields)
    return any(
        _is_whole(field) and (count < max(distinct) or (ids_may_differ and fractional))
        for field, count in zip(fields, distinct, strict=True)
        # A train of whole seconds with a few repeats is in order, and has few.
        if ids_may_differ or 3 * count <= 2 * length or not _rise(field[None])
    )


def _is_counts(matrix: np.ndarray, fewest: int) -> bool:
    """Whole numbers that are mostly repeats, or only 0 and 1, and that go up and down."""
    if matrix.shape[1] < _FEWEST_IN_ARRAY or matrix.min() < 0 or not _is_whole(matrix):
        return False
    falls = np.diff(matrix) < 0
    if matrix.max() <= 1:
        return bool(falls.any())
    repeats = np.mean(np.diff(np.sort(matrix)) == 0)
    return matrix.shape[1] >= fewest and repeats >= 1 / 3 and not _rise(matrix)


def _unpadded(row: np.ndarray) -> np.ndarray:
    """Without the run of NaN, zeros or -1 at its end."""
    kept = np.flatnonzero(~np.isnan(row) & (row != 0) & (row != -1))
    return row[: kept.max(initial=-1) + 1]


def _rise(rows: np.ndarray) -> bool:
    return all((np.diff(_unpadded(row)) >= 0).all() for row in rows)


def _filler(matrix: np.ndarray) -> float | None:
    """The value that fills short trains up to the length of the longest, if there is one."""
    ends = matrix[:, -1]
    if len(matrix) < 2 or matrix.shape[1] < 2 or not (ends > 0).any():
        return None
    for row in matrix[np.isnan(ends) | (ends == 0) | (ends == -1)]:
        train = _unpadded(row)
        # One zero after negative times is a spike.
        if len(row) - len(train) > 1 or train[-1] > 0:
            return float(row[-1])
    return None

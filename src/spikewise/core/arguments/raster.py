"""Spike counts by unit and bin, in any of the forms that users hold them."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import SpikewiseError, warn
from ..memory import ensure_fits

_TALL = 10  # rows for each column, from which a raster has more likely been turned


class Raster(NamedTuple):
    """The bin of each spike, unit after unit."""

    ids: Sequence[Any]
    bins: np.ndarray
    offsets: np.ndarray
    n_bins: int
    known: dict[Hashable, np.ndarray]  # which bins have a count, for the units where some do not


def read_raster(counts: Any) -> Raster:
    ids = None
    if hasattr(counts, "dims") and set(counts.dims) == {"unit", "time"}:
        counts = counts.transpose("unit", "time").to_pandas()
    if isinstance(counts, pd.DataFrame):
        ids = counts.index.tolist()
    matrix = counts.tocsr().sorted_indices() if hasattr(counts, "tocsr") else _dense(counts)
    n_units, n_bins = matrix.shape
    if n_units > _TALL * n_bins:
        warn(
            f"The raster has {n_units:,} rows, which were taken for units, and only {n_bins:,} "
            "columns. If its rows are the bins, give counts.T."
        )
    ids = range(n_units) if ids is None else ids
    units, bins = matrix.nonzero()
    values = np.asarray(matrix[units, bins], np.float64).ravel() if len(units) else np.empty(0)
    missing = np.isnan(values)
    known = {ids[unit]: np.ones(n_bins, bool) for unit in np.unique(units[missing]).tolist()}
    for unit, at in zip(units[missing].tolist(), bins[missing].tolist(), strict=True):
        known[ids[unit]][at] = False
    values[missing] = 0
    if (odd := (values < 0) | (values % 1 != 0)).any():
        raise SpikewiseError(
            f"counts must be whole numbers, 0 or more, not {values[odd][0]:g}. For rates in Hz, "
            "give np.round(rates * bin_size); for spike times, use sw.Spikes(trains)."
        )
    ensure_fits([int(values.sum())], np.float64, "The spikes", "Check that these are counts.")
    offsets = np.r_[0, np.cumsum(np.bincount(units, values, n_units))].astype(np.int64)
    return Raster(ids, bins.repeat(values.astype(np.int64)), offsets, n_bins, known)


def _dense(counts: Any) -> np.ndarray:
    try:
        matrix = np.atleast_2d(np.asarray(counts))
        if np.ma.isMA(counts):
            matrix = np.where(np.ma.getmaskarray(counts), np.nan, matrix)
    except ValueError:  # rows of unequal length
        matrix = np.empty(0)
    if matrix.ndim != 2 or not matrix.shape[1] or matrix.dtype.kind not in "biuf":
        raise SpikewiseError(
            "counts must be numbers, with a row for each unit and a column for each bin. For "
            "trials, use Trials.from_spikes with one raster each."
        )
    return matrix

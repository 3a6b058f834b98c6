"""What an NWB file says of when its units were observed."""

from __future__ import annotations

from collections.abc import Iterator

import h5py
import numpy as np
import pandas as pd

from ...core.errors import plural
from ...core.observed import intervals
from ..arrays import hdf5
from ..found import Found, Period
from ..infer.observed import ALWAYS
from ..infer.periods import sampled_stretches
from ..request import Request

INVALID = "invalid_times"
_FIRST_STAMPS = 1000  # enough to show a signal's sampling interval


def add_observed(found: Found, units: h5py.Group, request: Request) -> None:
    """Each unit's `obs_intervals`."""
    stated = hdf5.optional(units, "obs_intervals")
    if stated is None or not stated.size:
        return
    stated = stated.astype(np.float64)
    if stated.shape[1:] != (2,) or not _is_interval(stated).any():
        request.warn("Its obs_intervals are not pairs of start and stop, and were ignored.")
        return
    ends = hdf5.optional(units, "obs_intervals_index")
    ends = np.arange(1, len(stated) + 1) if ends is None else ends.astype(np.int64)
    each = np.split(stated, ends)[:-1]
    sound = stated[_is_interval(stated)]
    found.start, found.stop = float(sound.min()), float(sound.max())
    if len(each) != len(found.ids):
        request.warn("Its obs_intervals do not match its units, so all units share them.")
        found.observed = sound
        return
    found.observed = [own if _is_interval(own).all() else ALWAYS for own in each]
    if damaged := sum(own is ALWAYS for own in found.observed):
        request.warn(
            f"The obs_intervals of {plural(damaged, 'unit')} are not pairs of start and stop, and "
            "were ignored."
        )
    found.lists_observed_time = not all(np.array_equal(own, each[0]) for own in each)


def add_invalid(found: Found, table: pd.DataFrame, request: Request) -> None:
    stretches = _bounds(table)
    if lost := len(table) - len(stretches):
        request.warn(f"Ignored {plural(lost, 'row')} of {INVALID} without a start and a stop.")
    found.invalid = stretches if len(stretches) else None


def periods(file: h5py.File, tables: dict[str, pd.DataFrame]) -> list[Period]:
    """NWB states no duration. Its signals, epochs and trials may show when recording ran."""
    found = []
    for name, table in tables.items():
        if name != INVALID and len(stretches := intervals.union(_bounds(table), 0.0)):
            found.append(Period(name if name in ("epochs", "trials") else "other", stretches, name))
    signals: dict[str, list[np.ndarray]] = {}
    for group, is_electrical, stretches in _series(file):
        found.append(Period("other", stretches))
        if is_electrical:
            signals.setdefault(group.parent.name, []).append(stretches)
    # A recording that was stopped and started again is several series side by side. One among
    # them that is on another clock must not spoil the rest, so each is also tried alone.
    for series in signals.values():
        joined = [intervals.union(np.concatenate(series), 0.0)] if len(series) > 1 else []
        found += [Period("signal", stretches) for stretches in [*series, *joined]]
    return found


def _is_interval(pairs: np.ndarray) -> np.ndarray:
    return np.isfinite(pairs).all(axis=1) & (pairs[:, 0] <= pairs[:, 1])


def _bounds(table: pd.DataFrame) -> np.ndarray:
    """The rows of an interval table that have a start and a stop."""
    if not {"start_time", "stop_time"} <= set(table.select_dtypes("number")):
        return intervals.NONE
    pairs = table[["start_time", "stop_time"]].to_numpy(np.float64)
    return pairs[_is_interval(pairs)]


def _series(file: h5py.File) -> Iterator[tuple[h5py.Group, bool, np.ndarray]]:
    for place, depth in (("acquisition", 2), ("processing", 3)):
        for group in hdf5.groups_below(hdf5.child(file, place), depth):
            is_electrical = hdf5.attribute(group, "neurodata_type") == "ElectricalSeries"
            try:
                stretches = _stretches(group, is_electrical)
            except (ValueError, TypeError, OSError):  # a signal is no reason to refuse the spikes
                continue
            if len(stretches) and _is_interval(stretches).all():
                yield group, is_electrical, intervals.union(stretches, 0.0)


def _stretches(series: h5py.Group, is_electrical: bool) -> np.ndarray:
    stamps = hdf5.child(series, "timestamps")
    if isinstance(stamps, h5py.Dataset) and stamps.ndim == 1 and len(stamps) > 1:
        hdf5.ensure_inside(stamps)
        if not is_electrical:
            return np.array([[stamps[0], stamps[-1]]], np.float64)
        return sampled_stretches(stamps, float(np.median(np.diff(stamps[:_FIRST_STAMPS]))))
    begin = hdf5.child(series, "starting_time")
    if not isinstance(begin, h5py.Dataset) or not begin.attrs.get("rate", 0) > 0:
        return intervals.NONE
    start = float(hdf5.values(begin).item())
    try:
        shape = getattr(hdf5.child(series, "data"), "shape", None) or (0,)
    except hdf5.ExternalError:  # its start still counts
        shape = (0,)
    return np.array([[start, start + shape[0] / float(begin.attrs["rate"])]])

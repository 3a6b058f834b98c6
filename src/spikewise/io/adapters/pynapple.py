"""pynapple's groups of time stamps."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ...core.errors import SpikewiseError, listing, optional_import, warn
from ...core.spikes import Spikes, recording_store
from ..assemble import spikes_of
from ..found import Found
from ..request import adapting

_ID = "unit_id"


def from_pynapple(
    group: Any,
    *,
    time_unit: str | None = None,
    start: float | None = None,
    stop: float | None = None,
    observed: str | None = None,
) -> Spikes:
    """Spikes from a pynapple `TsGroup`.

    Parameters
    ----------
    group
        Its time support gives the span and any gaps, and its metadata the unit attributes. Ids
        are the metadata column `unit_id` if there is one, or else the keys. A member that has
        kept a support of its own (`bypass_check=True`) was observed in that.
    time_unit, start, stop, observed
        As for `sw.read`, whose checks of the clock and the span apply here too.

    Examples
    --------
    >>> import spikewise as sw
    >>> sw.io.from_pynapple(sw.io.to_pynapple(sw.Spikes({"a": [0.25, 1]}, stop=2)))
    Spikes(1 unit, 2 spikes, 0 to 2 s)
    """
    if not (hasattr(group, "time_support") and hasattr(group, "keys")):
        raise SpikewiseError(f"from_pynapple takes a TsGroup, not {type(group).__name__}.")
    units = pd.DataFrame(group.metadata).drop(columns=["rate", "unit"], errors="ignore")
    keys = list(group.keys())
    ids = units.pop(_ID).tolist() if _ID in units and units[_ID].is_unique else keys
    members = [group[key] for key in keys]
    found = Found.from_trains(ids, [member.t for member in members], stated="s")
    found.units = {name: column.array for name, column in units.items()}
    support = np.array(group.time_support.values, np.float64)
    own = [_own_support(member, support) for member in members]
    differs = not all(np.array_equal(each, support) for each in own)
    if len(support):
        found.start, found.stop = float(support.min()), float(support.max())
        found.observed = (own or support) if differs or len(support) > 1 else None
    with adapting(
        "from_pynapple", time_unit=time_unit, start=start, stop=stop, observed=observed
    ) as request:
        if differs and (silent := [u for u, m in zip(ids, members, strict=True) if not len(m)]):
            request.warn(
                "Its units were observed at different times, but pynapple keeps none for those "
                f"without spikes ({listing(silent)}). They count as silent throughout; if they "
                "were not observed, leave them out with .select()."
            )
        return spikes_of(found, request)


def _own_support(member: Any, shared: np.ndarray) -> np.ndarray:
    """A support that pynapple made up, from the first spike to the last, states nothing."""
    own = np.array(member.time_support.values, np.float64)
    if not len(member) or not len(own) or own.tolist() == [[member.t[0], member.t[-1]]]:
        return shared
    return own


def to_pynapple(spikes: Spikes) -> Any:
    """A pynapple `TsGroup`, with the observed time as its support and unit attributes as metadata.

    Parameters
    ----------
    spikes
        The recording. pynapple's keys are whole numbers, in order: if the ids are not, units are
        numbered from 0 and the ids go in the metadata column `unit_id`. Where units were
        observed at different times, each member has its own support, and the group their union.

    Examples
    --------
    >>> import spikewise as sw
    >>> sw.io.to_pynapple(sw.Spikes({7: [0.25, 1]}, stop=2))[7].t
    array([0.25, 1.  ])
    """
    recording_store(spikes, "to_pynapple")
    pynapple = optional_import("pynapple", "to_pynapple")
    if not spikes.duration:
        raise SpikewiseError("pynapple needs a span of some length. Give the recording a stop.")
    units = spikes.units.rename(columns=str).rename(columns={"rate": "original_rate"})
    if not (pd.api.types.is_integer_dtype(units.index) and units.index.is_monotonic_increasing):
        units = units.assign(**{_ID: spikes.ids}).reset_index(drop=True)
    time = spikes._own_time()
    if time.differs:
        warn(
            "The units were observed at different times. Each one's time support and rate are its "
            "own, but what pynapple computes on the whole group takes the rest for silence. For "
            "that, convert units that share their time, as in to_pynapple(spikes.select([unit]))."
        )
    supports = [pynapple.IntervalSet(*own.T) for own in time.patterns]
    trains = {
        key: pynapple.Ts(times.clip(spikes.start, spikes.stop), time_support=supports[code])
        for key, (_, times), code in zip(units.index, spikes.items(), time.codes, strict=True)
    }
    return pynapple.TsGroup(
        trains,
        time_support=pynapple.IntervalSet(*spikes.observed.T),
        bypass_check=time.differs,
        metadata=units.rename_axis(None) if len(units.columns) else None,
    )

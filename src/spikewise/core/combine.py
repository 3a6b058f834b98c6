"""One recording from several: one after another, or side by side."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from . import checks
from .errors import SpikewiseError, listing, plural, warn
from .observed import intervals
from .spikes import Spikes

# What a reader says of one file, which is not true of several together.
_OF_ONE_FILE = ("source", "warnings", "recordings")


def concatenate(recordings: Iterable[Spikes], *, gap: float = 0) -> Spikes:
    """Recordings of the same units, laid end to end with their events.

    Units are matched by id, so they must have been sorted together. One that a recording lacks was
    not observed in it; but on a plate, whose files list only electrodes that fired, it was silent.

    Parameters
    ----------
    recordings
        The first keeps its clock, and each later one is shifted to start where the last stopped.
    gap
        Unobserved seconds between them. With none they count as one unbroken recording, so an
        interval, a burst or a trial may span the join.

    Returns
    -------
    Spikes
        `meta["recordings"]` has the `start` and `stop` of each on the new clock.

    Examples
    --------
    >>> import spikewise as sw
    >>> sw.concatenate([sw.Spikes({"a": [1]}, stop=5), sw.Spikes({"a": [2]}, stop=5)])["a"]
    array([1., 7.])
    """
    pause = checks.non_negative(checks.time(gap, "gap"), "gap")
    first, *later = _checked(recordings)
    parts = [first]
    for part in later:
        parts.append(part.shift(parts[-1].stop + pause - part.start))
    units = _joined_units(parts)
    trains = {
        unit: np.concatenate([part[unit] for part in parts if unit in part]) for unit in units.index
    }
    times = [_time_by_id(part, units.index) for part in parts]
    if lacking := [unit for unit in trains if any(not len(time[unit]) for time in times)]:
        warn(
            f"{plural(len(lacking), 'unit')} ({listing(lacking)}) are not in every recording, and "
            "count as not observed where they are missing."
        )
    names = dict.fromkeys(name for part in parts for name in part._events)
    spans = [{"start": part.start, "stop": part.stop} for part in parts]
    return Spikes(
        trains,
        first.start,
        parts[-1].stop,
        units,
        _shared_rate(parts),
        _shared_meta(parts) | {"recordings": spans},
        events={
            name: pd.concat(
                [p._events[name] for p in parts if name in p._events], ignore_index=True
            )
            for name in names
        },
        observed={unit: np.concatenate([time[unit] for time in times]) for unit in trains},
    )


def merge(recordings: Iterable[Spikes], *, names: Sequence[Any] | None = None) -> Spikes:
    """The units of several probes that share one clock, as one recording.

    Each unit keeps the time in which its own probe was observed.

    Parameters
    ----------
    recordings
        One for each probe, or a dict of them by name.
    names
        A name for each, which goes before its ids (`"left_12"`) and in the unit column `probe`.
        Without names, ids stay as they are if no two are the same; or else probes are numbered.

    Examples
    --------
    >>> import spikewise as sw
    >>> probe = sw.Spikes({7: [0.5]}, stop=2)
    >>> sw.merge([probe, probe], names=["left", "right"]).ids.tolist()
    ['left_7', 'right_7']
    """
    if names is None and isinstance(recordings, Mapping):
        names = list(recordings)
    parts = _checked(recordings)
    clash = any(count > 1 for count in Counter(unit for part in parts for unit in part).values())
    labels = list(range(len(parts)) if names is None else names)
    if isinstance(names, str) or len(set(labels)) != len(labels) or len(labels) != len(parts):
        raise SpikewiseError(f"names must be {len(parts)} different names, one for each recording.")
    if clash and names is None:
        warn("Some unit ids are in several recordings, so each got its recording's number first.")
    if clash or names is not None:
        parts = [_of_probe(part, name) for part, name in zip(parts, labels, strict=True)]
    spans = sorted((part.start, part.stop) for part in parts)
    if any(stop <= start for (_, stop), (start, _) in pairwise(spans)):
        warn("These recordings do not overlap in time. Check that they share one clock.")
    parts = _with_own_wells(parts, labels)
    return Spikes(
        {unit: train for part in parts for unit, train in part.items()},
        min(part.start for part in parts),
        max(part.stop for part in parts),
        pd.concat([part._units for part in parts]),
        _shared_rate(parts),
        _shared_meta(parts),
        events=_merged_events(parts, labels),
        observed={
            u: time for part in parts for u, time in zip(part, part._own_time(), strict=True)
        },
    )


def _checked(recordings: Any) -> list[Spikes]:
    given = recordings.values() if isinstance(recordings, Mapping) else recordings
    parts = list(given) if np.iterable(given) else []
    if not parts or not all(isinstance(part, Spikes) for part in parts):
        raise SpikewiseError("recordings must be a list of one or more Spikes.")
    return parts


def _time_by_id(part: Spikes, ids: pd.Index) -> dict[Any, np.ndarray]:
    absent = part.observed if "electrodes_per_well" in part._meta else intervals.NONE
    return dict.fromkeys(ids, absent) | dict(zip(part, part._own_time(), strict=True))


def _joined_units(parts: list[Spikes]) -> pd.DataFrame:
    """Each unit's attributes, from the first recording that states them."""
    rows = pd.concat([part._units for part in parts])
    by_unit = rows.groupby(level=0, sort=False)
    if differing := [name for name in rows if _varies(by_unit[name])]:
        warn(f"The recordings disagree on some units' {listing(differing)}. The first's were kept.")
    return by_unit.first() if len(rows.columns) else rows[~rows.index.duplicated()]


def _varies(column: Any) -> bool:
    try:
        return bool((column.nunique() > 1).any())
    except TypeError:  # cells that are lists
        return False


def _of_probe(part: Spikes, name: Any) -> Spikes:
    own = {"original_probe": part.units["probe"]} if "probe" in part._units else {}
    named = part.assign(**own, probe=name, original_id=part.ids)
    return named.rename(lambda unit: f"{name}_{unit}")


def _with_own_wells(parts: list[Spikes], names: list[Any]) -> list[Spikes]:
    """Wells of different plates that have the same name must not be pooled."""
    wells = [set(part._units["well"].dropna()) for part in parts if "well" in part._units]
    if sum(map(len, wells)) == len(set().union(*wells)):
        return parts
    warn("Some wells are in several recordings, so each got its recording's name first.")
    return [
        part._with(_meta={}).assign(well=f"{name}_" + part._units["well"].astype("string"))
        if "well" in part._units
        else part
        for part, name in zip(parts, names, strict=True)
    ]


def _merged_events(parts: list[Spikes], names: list[Any]) -> dict[str, pd.DataFrame]:
    """A table that all have alike is kept once; others of the same name get their probe's."""
    events = {}
    for key in dict.fromkeys(key for part in parts for key in part._events):
        found = {n: p._events[key] for n, p in zip(names, parts, strict=True) if key in p._events}
        first = next(iter(found.values()))
        if all(first.equals(table) for table in found.values()):
            events[key] = first
        else:
            events |= {f"{name}_{key}": table for name, table in found.items()}
    return events


def _shared_rate(parts: list[Spikes]) -> float | None:
    rates = {part.sample_rate for part in parts}
    return rates.pop() if len(rates) == 1 else None


def _shared_meta(parts: list[Spikes]) -> dict[str, Any]:
    """What every recording states alike, and the doubts about any."""
    first, *others = (part._meta for part in parts)
    meta = {
        key: value
        for key, value in first.items()
        if key not in _OF_ONE_FILE and all(repr(value) == repr(m.get(key)) for m in others)
    }
    if all("wells" in part._meta for part in parts):  # which differ in their counts of units
        meta["wells"] = list({w["well"]: w for p in parts[::-1] for w in p._meta["wells"]}.values())
    if doubts := [doubt for part in parts for doubt in part._meta.get("warnings", ())]:
        meta["warnings"] = list(dict.fromkeys(doubts))
    return meta

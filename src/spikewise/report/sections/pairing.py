"""The units that the sections on pairs work with. Those sections need `activity`."""

import numpy as np
import pandas as pd

from ...core.observed.own_time import OwnTime
from ...core.observed.parts import differs
from ...core.spikes import Spikes
from ..data import Data
from ..section import Given
from .activity import ActivitySettings

# In a population. The work grows as the square of this, and 500 units are 124,750 pairs.
MOST_PAIRED_UNITS = 500
# Pairs with the same time in common are computed together, and each such time costs as much as
# hundreds of pairs. This many are allowed for each of `max_units`.
_COMMON_TIMES_PER_UNIT = 10


def units_to_pair(data: Data, given: Given, most: int, table: str) -> tuple[Spikes, list[str]]:
    """The active units, at most `most` a population, and notes on any that are left out.

    `table` names the table of settings whose `max_units` gave `most`.
    """
    spikes, every, notes = data.spikes, given.units, []
    units = every[every["active"] & (every["n_spikes"] > 0)]
    if quiet := len(every) - len(units):
        notes.append(
            f"Left out {quiet:,} of {len(every):,} units as silent or slower than "
            f"{given.settings(ActivitySettings).active_rate:.3g} Hz (activity.active_rate)."
        )
    populations = spikes.units["well"][units.index] if data.is_plate else np.zeros(len(units))
    counts = units["n_spikes"].groupby(populations, dropna=False)
    ranks = counts.rank(method="first", ascending=False)
    if (ranks > most).any():
        notes.append(
            f"To keep the report quick, only the {most:,} busiest of {len(units):,} active "
            f"units are paired. Raise {table}.max_units in the settings for more."
        )
    kept = units.index[ranks <= most]
    if differs(spikes):
        limit = most * _COMMON_TIMES_PER_UNIT
        groups = (kept[kept.isin(population.ids)] for population in data.populations.values())
        quick = [unit for ids in groups for unit in _with_few_times(spikes.select(ids), limit)]
        if len(quick) < len(kept):
            notes.append(
                f"So many units have a time of their own that, to keep the report quick, only "
                f"{len(quick):,} of {len(kept):,} are paired: those that share theirs, then the "
                f"busiest. Raise {table}.max_units in the settings for more."
            )
            kept = kept[kept.isin(quick)]
    return spikes if len(kept) == len(spikes) else spikes.select(kept), notes


def _with_few_times(spikes: Spikes, limit: int) -> pd.Index:
    """As many units as have, pair by pair, at most `limit` different times in common."""
    if not differs(spikes):
        return spikes.ids
    time = spikes._own_time()
    sizes = np.bincount(time.codes)
    order = np.lexsort((-np.bincount(time.codes, spikes._store.unit_counts), -sizes))
    patterns = [time.patterns[code] for code in order]
    # Two units' common time follows from the later start, the earlier stop, and their gaps.
    starts, stops = np.array([(own[0, 0], own[-1, 1]) for own in patterns]).T
    gaps = OwnTime.of(own.ravel()[1:-1] for own in patterns).codes
    seen: set[tuple[float, ...]] = set()
    for count in range(len(patterns)):
        others = slice(count + 1)
        keys = np.c_[
            np.maximum(starts[others], starts[count]),
            np.minimum(stops[others], stops[count]),
            np.minimum(gaps[others], gaps[count]),
            np.maximum(gaps[others], gaps[count]),
        ]
        seen.update(map(tuple, keys[keys[:, 0] < keys[:, 1]].tolist()))
        if len(seen) > limit:
            return spikes.ids[np.isin(time.codes, order[:count])]
    return spikes.ids

"""The units that the sections on pairs work with. Those sections need `activity`."""

import numpy as np

from ...core.spikes import Spikes
from ..data import Data
from ..section import Given
from .activity import ActivitySettings

# In a population. The work grows as the square of this, and 500 units are 124,750 pairs.
MOST_PAIRED_UNITS = 500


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
    return spikes if len(kept) == len(spikes) else spikes.select(kept), notes

"""A report in the making: what its sections share, and what each adds."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from .. import rates
from ..core.spikes import Spikes
from ..core.trials import Trials
from ._content import Section
from ._settings import Settings


class Work:
    """The recording, split into populations: a plate's wells, or else all units under `None`."""

    def __init__(self, spikes: Spikes, trials: Trials | None, settings: Settings) -> None:
        self.spikes, self.trials, self.settings = spikes, trials, settings
        self.aligned_to = ""  # the column of event times
        self.is_plate = "well" in spikes.units and bool(spikes.units["well"].notna().any())
        self.populations = spikes.groupby("well") if self.is_plate else {None: spikes}
        self.units = pd.DataFrame(index=spikes.ids)
        self.measures: dict[Any, dict[str, Any]] = {name: {} for name in self.populations}
        self.tables: dict[str, pd.DataFrame] = {}

    def measure(self, function: Callable[[Any, Spikes], Mapping[str, Any]]) -> None:
        """Add figures to each population's row."""
        for name, population in self.populations.items():
            self.measures[name].update(function(name, population))

    def measure_table(self, *columns: str) -> pd.DataFrame:
        """Some figures, a row per population."""
        table = pd.DataFrame(list(self.measures.values()), columns=list(columns))
        if self.is_plate:
            table.insert(0, "well", list(self.measures))
        return table

    def unit_table(self, most_attributes: int | None = None) -> pd.DataFrame:
        """The units' attributes from the file, then what has been found so far."""
        attributes = self.spikes.units.iloc[:, :most_attributes]
        renamed = {name: f"{name}_in_file" for name in attributes if name in self.units}
        return attributes.rename(columns=renamed).join(self.units).reset_index()

    def by_well(self, column: str) -> pd.Series:
        return self.measure_table(column).set_index("well")[column]

    @property
    def example(self) -> tuple[Any, Spikes, str]:
        """The population with the most spikes, for figures that show one; and words to say so."""
        name = max(self.populations, key=lambda name: self.populations[name].n_spikes)
        words = f" (well {name}, the busiest)" if len(self.populations) > 1 else ""
        return name, self.populations[name], words

    def for_pairs(self, most: int, section: Section) -> Spikes:
        """The active units, at most `most` a population, with a note of any left out."""
        units = self.units[self.units["active"] & (self.units["n_spikes"] > 0)]
        if quiet := len(self.units) - len(units):
            section.notes.append(
                f"Left out {quiet:,} of {len(self.units):,} units as silent or slower than "
                f"{self.settings.activity.active_rate:.3g} Hz (activity.active_rate)."
            )
        counts = rates.spike_counts(self.spikes)[units.index]
        wells = self.spikes.units["well"][units.index] if self.is_plate else [0] * len(units)
        ranks = counts.groupby(wells, dropna=False).rank(method="first", ascending=False)
        if (ranks > most).any():
            section.notes.append(
                f"To keep the report quick, only the {most:,} busiest of {len(units):,} active "
                f"units are paired. Raise {section.name}.max_units in the settings for more."
            )
        kept = units.index[ranks <= most]
        return self.spikes if len(kept) == len(self.spikes) else self.spikes.select(kept)

    def labelled(self, table: pd.DataFrame, column: str = "unit") -> pd.DataFrame:
        """The table with, on a plate, the well of the unit that a column names."""
        if self.is_plate:
            return table.assign(well=self.spikes.units["well"].reindex(table[column]).to_numpy())
        return table

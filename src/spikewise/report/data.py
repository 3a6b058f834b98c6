"""The spikes and trials that every section works on."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple

import pandas as pd

from ..core.checks import Window
from ..core.container import take_units
from ..core.observed.parts import differs
from ..core.spikes import Spikes
from ..core.trials import Trials
from .cleaning import Cleaning
from .formatting import round_down
from .result import Measures
from .schema import EventSettings
from .together import together

# A column with more values than this holds a number or a name for each trial, not conditions.
MOST_CONDITIONS = 50
_FEWEST_PSTH_BINS = 80  # rounding the bin size down makes up to 200 of them


class Example(NamedTuple):
    """The population that a figure shows when it has room for only one."""

    name: Any
    spikes: Spikes
    title_suffix: str  # says which it is, if there are several


class TrialWindows(NamedTuple):
    baseline: Window | None
    response: Window
    bin_size: float  # of a PSTH


@dataclass(frozen=True, eq=False)
class Data:
    """A recording as it is analysed: selected, labelled, and cut into trials if it has events."""

    spikes: Spikes
    trials: Trials | None
    events: EventSettings
    seed: int
    aligned_to: str = ""  # the column of event times
    cleaning: Cleaning = field(default_factory=Cleaning)

    @cached_property
    def is_plate(self) -> bool:
        return "well" in self.spikes.units and bool(self.spikes.units["well"].notna().any())

    @cached_property
    def _populations(self) -> dict[Any, Spikes]:
        return self.spikes.groupby("well") if self.is_plate else {None: self.spikes}

    @property
    def populations(self) -> Mapping[Any, Spikes]:
        """A plate's wells by name, or else all units under `None`."""
        return MappingProxyType(self._populations)

    @cached_property
    def together(self) -> Mapping[Any, Spikes | None]:
        """Each population as analyses that need all units at once take it, if they can."""
        return MappingProxyType({name: together(one) for name, one in self.populations.items()})

    @cached_property
    def trials_together(self) -> Trials | None:
        """The same for the trials, from the units that saw every condition, if any did."""
        trials, by = self.trials, self.condition_column
        if trials is None:
            return None
        if by is not None and differs(trials):
            seen = pd.DataFrame(trials.observed.values.T).groupby(trials.table[by].to_numpy()).any()
            if (everywhere := seen.all().to_numpy()).any():
                trials = take_units(trials, everywhere.nonzero()[0])
        return together(trials)

    @property
    def has_several_wells(self) -> bool:
        return len(self.populations) > 1

    @property
    def example(self) -> Example:
        """The population with the most spikes."""
        name = max(self.populations, key=lambda name: self.populations[name].n_spikes)
        suffix = f" (well {name}, the busiest)" if self.has_several_wells else ""
        return Example(name, self.populations[name], suffix)

    @property
    def condition_column(self) -> str | None:
        """The trials' column of conditions, if there are a few that can be compared."""
        if self.trials is None or "condition" not in self.trials.table:
            return None
        count = self.trials.table["condition"].nunique()
        return "condition" if 1 < count <= MOST_CONDITIONS else None

    @property
    def windows(self) -> TrialWindows:
        """Those of the settings, or else the parts of a trial before and after its event."""
        if self.trials is None:
            raise AttributeError("A recording without events has no trial windows.")
        start, stop = self.trials.window
        # Blanked time would look like suppression, so both windows stay clear of it.
        blank_start, blank_stop = self.events.blank or (0.0, 0.0)
        before, after = min(blank_start, 0.0), max(blank_stop, 0.0)
        baseline = (start, before) if start < before and after < stop else None
        response = (max(start, after) if after < stop else start, stop)
        return TrialWindows(
            self.events.baseline or baseline,
            self.events.response or response,
            self.events.bin_size or round_down((stop - start) / _FEWEST_PSTH_BINS),
        )

    def with_wells(self, table: pd.DataFrame, column: str = "unit") -> pd.DataFrame:
        """The table with, on a plate, the well of the unit that a column names."""
        if self.is_plate:
            return table.assign(well=self.spikes.units["well"].reindex(table[column]).to_numpy())
        return table

    def unit_table(self, found: pd.DataFrame, most_attributes: int | None = None) -> pd.DataFrame:
        """The units' attributes from the file, then what was found about them."""
        attributes = self.spikes.units.iloc[:, :most_attributes]
        renamed = {name: f"{name}_in_file" for name in attributes if name in found}
        return attributes.rename(columns=renamed).join(found).reset_index()

    def measure_table(self, measures: Measures, *columns: str) -> pd.DataFrame:
        """Some measures, a row per population."""
        table = pd.DataFrame(list(measures.values()), columns=list(columns))
        if self.is_plate:
            table.insert(0, "well", list(measures))
        return table

    def by_well(self, measures: Measures, column: str) -> pd.Series:
        return self.measure_table(measures, column).set_index("well")[column]

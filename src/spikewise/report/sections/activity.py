"""Rates and intervals."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ... import isi, plot, rates
from ...core.errors import collecting, plural
from ...core.observed.parts import differs
from ...core.spikes import Spikes
from ...plot.theme import BLUE, axes, log_scale
from ..data import Data
from ..formatting import round_down
from ..result import Figure, PageTable, Result
from ..schema import HertzOrZero, SecondsOrZero, SettingsTable, default_of
from ..section import Given, Section
from . import quality

_MOST_ROWS = 2000
_MOST_ATTRIBUTES = 6  # of the file's own columns on the page, where more would hide the results
_MOST_EVENT_LINES = 100  # more would hide the spikes
_RATE_BINS = 1000  # about one for each pixel of a wide figure
_PLATE_RATE_BINS = 500  # a colour needs more pixels than a line to be seen


class ActivitySettings(SettingsTable):
    active_rate: HertzOrZero = default_of(rates.summary, "active_rate")
    refractory: SecondsOrZero = default_of(isi.stats, "refractory")


def run(data: Data, given: Given) -> Result:
    spikes, chosen = data.spikes, given.settings(ActivitySettings)
    units = _unit_columns(spikes, chosen)
    result = Result(unit_columns=dict(units.items()))
    for name, population in data.populations.items():
        with collecting():  # it warns of the pooled interval alone, which is not used
            found = rates.summary(population, active_rate=chosen.active_rate)
        counts = {count: int(found[count]) for count in ("n_units", "n_active", "n_spikes")}
        means = found[["total_rate", "mean_rate", "mean_active_rate"]].to_dict()
        result.add_measures(name, **counts, **means)
    result.summary = (
        f"{units['active'].sum():,} of {plural(len(spikes), 'unit')} are active, with at "
        f"least {chosen.active_rate * 60:.3g} spikes a minute. The median rate is "
        f"{units['rate'].median():.3g} Hz."
    )
    result.figures = [
        _raster_figure(data),
        *_population_figures(data),
        Figure(
            "Firing rates",
            "How many units fire at each rate; silent units are not shown. Rates usually spread "
            "over orders of magnitude.",
            lambda ax: _rate_histogram(units["rate"], ax),
        ),
        Figure(
            "Intervals",
            "The time from each spike to that unit's next one. Two humps suggest bursts; many "
            "intervals under 2 ms suggest noise or merged units.",
            lambda ax: plot.isi_histogram(interval_histogram(spikes), ax=ax),
        ),
    ]
    shown = data.unit_table(units.join(given.units.drop(columns="pooled")), _MOST_ATTRIBUTES)
    result.page_tables.append(PageTable("Units", shown, "units.csv", _MOST_ROWS))
    result.methods.append(
        f"Firing rates are spike counts over each unit's observed time, and units with at least "
        f"{chosen.active_rate * 60:.3g} spikes per minute were taken as active."
    )
    return result


def _unit_columns(spikes: Spikes, chosen: ActivitySettings) -> pd.DataFrame:
    intervals = isi.stats(spikes, refractory=chosen.refractory).drop(columns="mean_frequency")
    units = pd.DataFrame(index=spikes.ids).assign(
        n_spikes=rates.spike_counts(spikes),
        rate=rates.firing_rates(spikes),
        active=rates.is_active(spikes, chosen.active_rate),
    )
    return units.join(intervals.rename(columns={"mean": "mean_isi", "median": "median_isi"}))


def interval_histogram(spikes: Spikes) -> xr.DataArray:
    """Each unit's intervals, at ten bins a decade from 0.1 ms."""
    decades = int(np.ceil(np.log10(max(spikes.stop - spikes.start, 1.0))).clip(max=3))
    edges = np.logspace(-4, decades, 10 * (decades + 4) + 1)
    return isi.histogram(spikes, bins=edges).assign_attrs(log=1)


def _raster_figure(data: Data) -> Figure:
    spikes, events = data.spikes, None
    if data.is_plate:
        spikes = spikes.select([unit for well in data.populations.values() for unit in well])
    caption = (
        "Each row is a unit, and darker means more spikes. Vertical bands are shared activity; "
        "a row that fades or begins late may be an unstable unit."
    )
    if data.trials is not None and len(data.trials) <= _MOST_EVENT_LINES:
        events = data.trials.table["event"]
        caption += " Red lines are the events."
    return Figure(
        "All spikes",
        caption,
        lambda ax: plot.raster(spikes, events=events, ax=ax),
        wide=True,
        height=float(np.clip(2.5 + len(data.spikes) / 60, 2.8, 5.5)),
    )


def _population_figures(data: Data) -> list[Figure]:
    pooled = {name: part for name, part in data.together.items() if part is not None}
    return [_population_figure(data, pooled)] if pooled else []


def _population_figure(data: Data, pooled: dict[Any, Spikes]) -> Figure:
    spikes = data.spikes
    n_bins = _PLATE_RATE_BINS if data.is_plate else _RATE_BINS
    bin_size = round_down((spikes.stop - spikes.start) / n_bins)
    if not data.has_several_wells:
        (part,) = pooled.values()
        who = f"the {len(part):,} pooled units" if differs(spikes) else "all units"
        return Figure(
            "Population rate",
            f"The spikes of {who} together, in bins of {bin_size:g} s. Sharp peaks are moments "
            "of shared firing, and a trend is drift.",
            lambda ax: plot.population_rate(_whole_bins(part, bin_size), ax=ax),
            wide=True,
            height=2.4,
        )

    def draw(ax: Any) -> None:
        curves = [_whole_bins(well, bin_size) for well in pooled.values()]
        wells = pd.Index(map(str, pooled), name="well")
        plot.matrix(
            xr.concat(curves, wells, coords="minimal"), label="Rate of the well (Hz)", ax=ax
        )

    return Figure(
        "Population rate of each well",
        f"Each well's electrodes together, in bins of {bin_size:g} s. Bright marks are moments of "
        "shared firing. Marks at the same time in many wells point to an artefact.",
        draw,
        wide=True,
    )


def _whole_bins(spikes: Spikes, bin_size: float) -> xr.DataArray:
    """The population rate without a sliver of a last bin, whose rate would dwarf the rest."""
    curve = rates.population(spikes, bin_size)
    return curve[curve["width"] > bin_size / 2]


def _rate_histogram(unit_rates: pd.Series, ax: Any) -> None:
    firing = unit_rates[unit_rates > 0]
    low, high = (firing.min() / 1.5, firing.max() * 1.5) if len(firing) else (0.1, 10)
    bins = np.geomspace(min(low, high / 20), high, 25).tolist()
    axes(ax).hist(firing, bins, color=BLUE)
    ax.yaxis.get_major_locator().set_params(integer=True)
    log_scale(ax, "x")
    ax.set(xlabel="Firing rate (Hz)", ylabel="Units")


SECTION = Section(
    "activity",
    "Activity",
    run,
    settings={"activity": ActivitySettings},
    needs=(quality.SECTION,),
    essential=True,
    compared={"mean_active_rate": "Rate of active units", "n_active": "Active units"},
    physical_units={
        **dict.fromkeys(("total_rate", "mean_rate", "mean_active_rate"), "Hz"),
        **dict.fromkeys(("mean_isi", "median_isi"), "s"),
    },
)

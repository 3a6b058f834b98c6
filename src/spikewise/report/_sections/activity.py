"""Rates and intervals."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ... import isi, plot, rates
from ...core.errors import plural
from ...core.spikes import Spikes
from ...plot.theme import BLUE, axes, log_scale
from .._content import Figure, Section, Table
from .._numbers import round_down
from .._work import Work

_MOST_ROWS = 2000


def add(work: Work, section: Section) -> None:
    spikes, chosen = work.spikes, work.settings.activity
    intervals = isi.stats(spikes, refractory=chosen.refractory)
    work.units["n_spikes"] = rates.spike_counts(spikes)
    work.units["rate"] = rates.firing_rates(spikes)
    work.units["active"] = rates.is_active(spikes, chosen.active_rate)
    work.units = work.units.join(
        intervals.drop(columns="mean_frequency").rename(
            columns={"mean": "mean_isi", "median": "median_isi"}
        )
    )

    def summarise(_: Any, population: Spikes) -> dict[str, Any]:
        found = rates.summary(population, active_rate=chosen.active_rate)
        counts = {name: int(found[name]) for name in ("n_units", "n_active", "n_spikes")}
        return counts | found[["total_rate", "mean_rate", "mean_active_rate"]].to_dict()

    work.measure(summarise)
    section.summary = (
        f"{work.units['active'].sum():,} of {plural(len(spikes), 'unit')} are active, with at "
        f"least {chosen.active_rate * 60:.3g} spikes a minute. The median rate is "
        f"{work.units['rate'].median():.3g} Hz."
    )
    events = None if work.trials is None else work.trials.table["event"]
    ordered = spikes
    if work.is_plate:
        ordered = spikes.select([unit for well in work.populations.values() for unit in well])
    section.figures += [
        Figure(
            "All spikes",
            "Each row is a unit, and darker means more spikes. Vertical bands are shared activity; "
            "a row that fades or begins late may be an unstable unit."
            + (" Red lines are the events." if events is not None and len(events) <= 100 else ""),
            lambda ax: plot.raster(
                ordered, events=events if events is None or len(events) <= 100 else None, ax=ax
            ),
            wide=True,
            height=float(np.clip(2.5 + len(spikes) / 60, 2.8, 5.5)),
        ),
        _population_figure(work),
        Figure(
            "Firing rates",
            "How many units fire at each rate; silent units are not shown. Rates usually spread "
            "over orders of magnitude.",
            lambda ax: _rate_histogram(work.units["rate"], ax),
        ),
        Figure(
            "Intervals",
            "The time from each spike to that unit's next one. Two humps suggest bursts; many "
            "intervals under 2 ms suggest noise or merged units.",
            lambda ax: plot.isi_histogram(interval_histogram(spikes), ax=ax),
        ),
    ]
    section.tables.append(Table("Units", work.unit_table(6), "units.csv", _MOST_ROWS))
    section.methods.append(
        f"Firing rates are spike counts over the observed time, and units with at least "
        f"{chosen.active_rate * 60:.3g} spikes per minute were taken as active."
    )


def interval_histogram(spikes: Spikes) -> xr.DataArray:
    """Each unit's intervals, at ten bins a decade from 0.1 ms."""
    decades = int(np.ceil(np.log10(max(spikes.stop - spikes.start, 1.0))).clip(max=3))
    edges = np.logspace(-4, decades, 10 * (decades + 4) + 1)
    return isi.histogram(spikes, bins=edges).assign_attrs(log=1)


def _population_figure(work: Work) -> Figure:
    spikes = work.spikes
    bin_size = round_down((spikes.stop - spikes.start) / (500 if work.is_plate else 1000))
    if len(work.populations) == 1:
        return Figure(
            "Population rate",
            f"The spikes of all units together, in bins of {bin_size:g} s. Sharp peaks are moments "
            "of shared firing, and a trend is drift.",
            lambda ax: plot.population_rate(_whole_bins(spikes, bin_size), ax=ax),
            wide=True,
            height=2.4,
        )

    def draw(ax: Any) -> None:
        curves = [_whole_bins(well, bin_size) for well in work.populations.values()]
        wells = pd.Index(map(str, work.populations), name="well")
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

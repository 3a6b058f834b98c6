"""Bursts of single units, and of the network."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from ... import bursts, plot
from ...core.container import REPEAT_WINDOW
from ...core.errors import plural, warn
from ...core.spikes import Spikes
from ..data import Data
from ..formatting import even_sample
from ..result import Figure, PageTable, Result
from ..schema import (
    Positive,
    Seconds,
    SecondsOrZero,
    SettingsTable,
    Several,
    Share,
    default_of,
)
from ..section import Given, Section
from . import activity
from .network_bursts import (
    UNBROKEN_SHARE,
    NetworkBurstSettings,
    add_network_bursts,
    recruitment_figure,
)

# The close-up shows no more than lets single spikes be told apart.
_EXCERPT_SECONDS = 30.0
_EXCERPT_UNITS = 64
_EXCERPT_SPIKES = 10_000
# A rule measures rate, not bursting, if chance explains more than this share of what it finds.
_CHANCE_SHARE = 0.5
# Sorted units have a few refractory violations. Repeats beyond this share of all spikes are a fault
# of detection.
_MANY_REPEATS = 0.05

_UNIT_COLUMNS = {
    "n_bursts": "n_bursts",
    "bursts_per_minute": "bursts_per_minute",
    "mean_duration": "burst_duration",
    "mean_spikes": "spikes_per_burst",
    "mean_rate": "burst_rate",
    "mean_gap": "burst_gap",
    "random_fraction": "random_fraction",
}
_METHODS = {
    "fixed": "Bursts were runs of at least {min_spikes} spikes with intervals {bound} "
    "{max_isi:g} s.",
    "max_interval": "Bursts were found with the MaxInterval method (Cotterill et al. 2016): they "
    "opened at an interval below {start_isi:g} s and closed before one above {end_isi:g} s, were "
    "merged if closer than {min_gap:g} s, and needed {min_duration:g} s and {min_spikes} spikes.",
    "log_isi": "Bursts of at least {min_spikes} spikes were found with each unit's log-ISI "
    "threshold (Pasquale et al. 2010; cutoff {cutoff:g} s, void {min_void:g}, fallback "
    "{fallback:g} s).",
    "surprise": "Bursts were found by Poisson surprise of at least {min_surprise:g} (Legendy and "
    "Salcman 1985).",
}


class FixedSettings(SettingsTable):
    max_isi: Seconds = default_of(bursts.fixed, "max_isi")
    min_spikes: Several = default_of(bursts.fixed, "min_spikes")
    inclusive: bool = default_of(bursts.fixed, "inclusive")


class MaxIntervalSettings(SettingsTable):
    start_isi: Seconds = default_of(bursts.max_interval, "start_isi")
    end_isi: Seconds = default_of(bursts.max_interval, "end_isi")
    min_gap: SecondsOrZero = default_of(bursts.max_interval, "min_gap")
    min_duration: SecondsOrZero = default_of(bursts.max_interval, "min_duration")
    min_spikes: Several = default_of(bursts.max_interval, "min_spikes")


class LogIsiSettings(SettingsTable):
    min_spikes: Several = default_of(bursts.log_isi, "min_spikes")
    cutoff: Seconds = default_of(bursts.log_isi, "cutoff")
    min_void: Share = default_of(bursts.log_isi, "min_void")
    fallback: Seconds = default_of(bursts.log_isi, "fallback")


class SurpriseSettings(SettingsTable):
    min_surprise: Positive = default_of(bursts.surprise, "min_surprise")


class BurstSettings(SettingsTable):
    """`method` names a function of `sw.bursts`, and the table here that has its arguments."""

    method: Literal["fixed", "max_interval", "log_isi", "surprise"] = "fixed"
    fixed: FixedSettings = FixedSettings()
    max_interval: MaxIntervalSettings = MaxIntervalSettings()
    log_isi: LogIsiSettings = LogIsiSettings()
    surprise: SurpriseSettings = SurpriseSettings()


def run(data: Data, given: Given) -> Result:
    result, chosen, units = Result(), given.settings(BurstSettings), given.units
    found = _add_unit_bursts(result, data, units, chosen)
    _check_repeats(data.spikes, found, chosen)
    if chosen.method == "fixed":
        _add_chance(result, data, units, found, chosen.fixed)
    network_settings = given.settings(NetworkBurstSettings)
    network, details = add_network_bursts(result, data, network_settings)
    result.tables = {"bursts": data.with_wells(found), "network_bursts": network}

    result.summary = f"{plural(len(found), 'burst')} in {plural(found['unit'].nunique(), 'unit')}"
    if len(found):
        result.summary += (
            f" hold {found['n_spikes'].sum() / data.spikes.n_spikes:.0%} of the spikes"
        )
    known = any(np.isfinite(row["network_bursts_per_minute"]) for row in result.measures.values())
    network_count = f"{len(network):,}" if known else "none can be told"
    result.summary += f". Network bursts: {network_count}."

    name, population, where = data.example
    shaded = network
    if network_settings.method != "auto":  # steady firing would shade the whole figure
        shaded = network[network["duration"] <= UNBROKEN_SHARE * population.duration]
    result.figures = [_excerpt(population, found, shaded, where)]
    if (pooled := data.together[name]) is not None and details[name].get("thresholds"):
        own = network[network["well"].isin([name])] if data.is_plate else network
        result.figures.append(recruitment_figure(pooled, own, details[name], where))
    result.figures.append(_threshold_figure(population, units["n_spikes"], where))
    if data.has_several_wells:
        by_well = data.by_well(result.measures, "network_bursts_per_minute")
        label = given.glossary.label("network_bursts_per_minute")
        result.figures.append(
            Figure(
                "Network bursts by well",
                "Each well's own electrodes only. Grey wells have no spikes.",
                lambda ax: plot.plate(by_well, label=label, ax=ax),
            )
        )
    per_unit = pd.DataFrame(result.unit_columns).reset_index()
    result.page_tables = [
        PageTable("Bursts by unit", per_unit[per_unit["n_bursts"] > 0], "units.csv"),
        PageTable("Network bursts", network, "network_bursts.csv"),
    ]
    return result


def _add_unit_bursts(
    result: Result, data: Data, units: pd.DataFrame, chosen: BurstSettings
) -> pd.DataFrame:
    """Add their columns, measures and method, and return their table."""
    options = getattr(chosen, chosen.method).model_dump()
    found = getattr(bursts, chosen.method)(data.spikes, **options)
    stats = bursts.stats(data.spikes, found)
    result.unit_columns = {name: stats[column] for column, name in _UNIT_COLUMNS.items()}
    sums = found.groupby("unit")[["duration", "n_spikes"]].sum()
    for name, population in data.populations.items():
        own, total = stats.loc[population.ids], sums.reindex(population.ids).sum()
        active, count = units.loc[population.ids, "active"], int(own["n_bursts"].sum())
        result.add_measures(
            name,
            n_bursts=count,
            bursts_per_minute=own.loc[active, "bursts_per_minute"].mean(),
            burst_duration=total["duration"] / (count or np.nan),
            burst_fraction=total["n_spikes"] / (population.n_spikes or np.nan),
        )
    bound = "of at most" if options.get("inclusive") else "below"
    result.methods.append(_METHODS[chosen.method].format(bound=bound, **options))
    return found


def _check_repeats(spikes: Spikes, found: pd.DataFrame, chosen: BurstSettings) -> None:
    single = spikes.drop_repeats(within=REPEAT_WINDOW)
    share = 1 - single.n_spikes / spikes.n_spikes if spikes.n_spikes else 0
    if share > _MANY_REPEATS:
        left = getattr(bursts, chosen.method)(single, **getattr(chosen, chosen.method).model_dump())
        warn(
            f"{share:.0%} of the spikes follow their unit's last by under "
            f"{REPEAT_WINDOW * 1000:g} ms. If they are one spike detected again, they raise the "
            f"rates and pass for bursts: there are {plural(len(found), 'burst')} with them, and "
            f"{len(left):,} without. To drop them, give quality.drop_repeats={REPEAT_WINDOW:g}."
        )


def _add_chance(
    result: Result, data: Data, units: pd.DataFrame, found: pd.DataFrame, rule: FixedSettings
) -> None:
    """Fast units put many spikes into runs of short intervals without bursting at all.

    If each interval of a Poisson train is short with probability p, a spike lies in a run of n or
    more spikes with probability p^(n - 1) (n - (n - 1) p).
    """
    short, n = -np.expm1(-units["rate"] * rule.max_isi), rule.min_spikes
    expected = units["n_spikes"] * short ** (n - 1) * (n - (n - 1) * short)
    for name, population in data.populations.items():
        fraction = expected[population.ids].sum() / (population.n_spikes or np.nan)
        result.add_measures(name, chance_burst_fraction=fraction)
    if len(found) and expected.sum() > _CHANCE_SHARE * found["n_spikes"].sum():
        result.notes.append(
            "Units firing at random at these rates would put "
            f"{expected.sum() / data.spikes.n_spikes:.0%} of their spikes in such bursts, so this "
            "rule says more about rate than about bursting. In the settings, lower "
            'bursts.fixed.max_isi or use method = "surprise".'
        )


def _excerpt(spikes: Spikes, found: pd.DataFrame, network: pd.DataFrame, where: str) -> Figure:
    def draw(ax: Any) -> None:
        shown = spikes.select(even_sample(len(spikes), _EXCERPT_UNITS))
        if shown.n_spikes:
            length = min(_EXCERPT_SECONDS, _EXCERPT_SPIKES * spikes.duration / shown.n_spikes)
            # Around a typical stretch of activity: the middle spike, which cannot lie in a gap.
            middle = np.quantile(shown.pooled(), 0.5, method="lower")
            start = max(spikes.start, min(middle - length / 2, spikes.stop - length))
            shown = shown.between(start, start + length, inclusive_stop=True)
        plot.raster(shown, bursts=found, network_bursts=network, ax=ax)

    caption = (
        "Orange marks each unit's bursts, and blue the network bursts. Check that they match what "
        "you would call a burst, and change the settings if not."
    )
    if len(spikes) > _EXCERPT_UNITS:
        caption += f" An even sample of the {len(spikes):,} units is shown."
    return Figure(f"Bursts close up{where}", caption, draw, wide=True, height=3.8)


def _threshold_figure(spikes: Spikes, spike_counts: pd.Series, where: str) -> Figure:
    def draw(ax: Any) -> None:
        busiest = spikes.select([spike_counts.loc[spikes.ids].idxmax()])
        plot.log_isi_threshold(bursts.log_isi_threshold(busiest), ax=ax)

    return Figure(
        f"Is there a natural threshold?{where}",
        "The intervals of the busiest unit. A deep valley between two peaks separates intervals "
        "within bursts from those between them. Without one, the bursts that any threshold finds "
        "may be chance.",
        draw,
    )


SECTION = Section(
    "bursts",
    "Bursts",
    run,
    settings={"bursts": BurstSettings, "network_bursts": NetworkBurstSettings},
    needs=(activity.SECTION,),
    essential=True,
    study_tables=("bursts", "network_bursts"),
    compared={
        "bursts_per_minute": "Bursts per active unit",
        "burst_duration": "Burst duration",
        "burst_fraction": "Share of spikes in bursts",
        "network_bursts_per_minute": "Network bursts",
    },
    physical_units={
        "burst_rate": "Hz",
        **dict.fromkeys(("peak", "burst_duration", "burst_gap", "network_burst_duration"), "s"),
        **dict.fromkeys(("bursts_per_minute", "network_bursts_per_minute"), "1/min"),
    },
    references={
        "Bakkum et al. 2014": "Parameters for burst detection. Front Comput Neurosci 7:193.",
        "Cotterill et al. 2016": "A comparison of computational methods for detecting bursts in "
        "neuronal spike trains and their application to human stem cell-derived neuronal networks. "
        "J Neurophysiol 116:306.",
        "Legendy and Salcman 1985": "Bursts and recurrences of bursts in the spike trains of "
        "spontaneously active striate cortex neurons. J Neurophysiol 53:926.",
        "Pasquale et al. 2010": "A self-adapting approach for the detection of bursts and network "
        "bursts in neuronal cultures. J Comput Neurosci 29:213.",
    },
)

"""Bursts of single units, and of the network."""

from typing import Any

import numpy as np
import pandas as pd

from ... import bursts, plot, surrogates
from ...core.errors import plural
from ...core.spikes import Spikes
from .._content import Figure, Section, Table
from .._measures import label
from .._work import Work

_EXCERPT = 30.0  # seconds
_EXCERPT_UNITS = 64
_UNBROKEN = 0.5  # network bursts that take more of the time than this are not bursts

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


def add(work: Work, section: Section) -> None:
    found, network = _unit_bursts(work, section), _network_bursts(work, section)
    work.tables |= {"bursts": work.labelled(found), "network_bursts": network}
    inside = found["n_spikes"].sum() / (work.spikes.n_spikes or np.nan)
    section.summary = f"{plural(len(found), 'burst')} in {plural(found['unit'].nunique(), 'unit')}"
    section.summary += f" hold {inside:.0%} of the spikes" if len(found) else ""
    told = any(np.isfinite(row["network_bursts_per_minute"]) for row in work.measures.values())
    section.summary += f". Network bursts: {f'{len(network):,}' if told else 'none can be told'}."
    _, population, where = work.example
    section.figures += [
        _excerpt(population, found, network, where),
        Figure(
            f"Is there a natural threshold?{where}",
            "The intervals of the busiest unit. A deep valley between two peaks separates "
            "intervals within bursts from those between them. Without one, the bursts that any "
            "threshold finds may be chance.",
            lambda ax: plot.log_isi_threshold(
                bursts.log_isi_threshold(
                    population.select([work.units.loc[population.ids, "n_spikes"].idxmax()])
                ),
                ax=ax,
            ),
        ),
    ]
    if len(work.populations) > 1:
        measure = "network_bursts_per_minute"
        section.figures.append(
            Figure(
                "Network bursts by well",
                "Each well's own electrodes only. Grey wells have no spikes.",
                lambda ax: plot.plate(work.by_well(measure), label=label(measure), ax=ax),
            )
        )
    per_unit = work.units[list(_UNIT_COLUMNS.values())].reset_index()
    section.tables += [
        Table("Bursts by unit", per_unit[per_unit["n_bursts"] > 0], "units.csv"),
        Table("Network bursts", network, "network_bursts.csv"),
    ]


def _unit_bursts(work: Work, section: Section) -> pd.DataFrame:
    method = work.settings.bursts.method
    options = getattr(work.settings.bursts, method).model_dump()
    found = getattr(bursts, method)(work.spikes, **options)
    stats = bursts.stats(work.spikes, found)
    work.units = work.units.join(stats[list(_UNIT_COLUMNS)].rename(columns=_UNIT_COLUMNS))
    sums = found.groupby("unit")[["duration", "n_spikes"]].sum()

    def summarise(_: Any, population: Spikes) -> dict[str, Any]:
        units, total = work.units.loc[population.ids], sums.reindex(population.ids).sum()
        count = int(units["n_bursts"].sum())
        return {
            "n_bursts": count,
            "bursts_per_minute": units.loc[units["active"], "bursts_per_minute"].mean(),
            "burst_duration": total["duration"] / (count or np.nan),
            "burst_fraction": total["n_spikes"] / (population.n_spikes or np.nan),
        }

    work.measure(summarise)
    if method == "fixed":
        _compare_with_chance(work, found, section)
    bound = "of at most" if options.get("inclusive") else "below"
    section.methods.append(_METHODS[method].format(bound=bound, **options))
    return found


def _compare_with_chance(work: Work, found: pd.DataFrame, section: Section) -> None:
    """Fast units put many spikes into runs of short intervals without bursting at all."""
    rule = work.settings.bursts.fixed
    short, n = -np.expm1(-work.units["rate"] * rule.max_isi), rule.min_spikes
    expected = work.units["n_spikes"] * short ** (n - 1) * (n - (n - 1) * short)
    work.measure(
        lambda _, part: {
            "chance_burst_fraction": expected[part.ids].sum() / (part.n_spikes or np.nan)
        }
    )
    by_chance = expected.sum()
    if len(found) and by_chance > found["n_spikes"].sum() / 2:
        section.notes.append(
            "Units firing at random at these rates would put "
            f"{by_chance / work.spikes.n_spikes:.0%} "
            "of their spikes in such bursts, so this rule says more about rate than about "
            "bursting. "
            'In the settings, lower bursts.fixed.max_isi or use method = "surprise".'
        )


def _network_bursts(work: Work, section: Section) -> pd.DataFrame:
    chosen = work.settings.network_bursts
    parts, unbroken, undecided, accidental = [], [], [], []
    options = getattr(chosen, chosen.method).model_dump()
    if chosen.method == "pooled" and work.is_plate and options["n_electrodes"] is None:
        options["n_electrodes"] = work.spikes.meta.get("electrodes_per_well")
    detect = bursts.network if chosen.method == "pooled" else bursts.network_isi_n

    def summarise(well: Any, population: Spikes) -> dict[str, Any]:
        found = detect(population, **options)
        if np.isnan(found.attrs.get("threshold", 0)):
            undecided.append(well)
        elif found["duration"].sum() > _UNBROKEN * population.duration:
            unbroken.append(well)
        elif len(found):
            apart = surrogates.shift(population, seed=work.settings.seed)
            if detect(apart, **options)["duration"].sum() > found["duration"].sum() / 2:
                accidental.append(well)
        known = well not in undecided + unbroken
        parts.append(found.assign(well=well) if work.is_plate else found)
        parts[-1].attrs.clear()
        return {
            "n_network_bursts": len(found),
            "network_bursts_per_minute": 60 * len(found) / population.duration if known else np.nan,
            "network_burst_duration": found["duration"].mean() if known else np.nan,
            "network_time_fraction": found["duration"].sum() / population.duration,
        }

    work.measure(summarise)

    def place(wells: list[Any]) -> str:
        return f"In {', '.join(map(str, wells))}, the" if work.is_plate else "The"

    if unbroken:
        section.notes.append(
            f"{place(unbroken)} pooled spikes hardly ever pause, so the network bursts listed "
            "cover most of the recording and are not real bursts; their rate and duration are left "
            'empty. In the settings, lower network_bursts.pooled.max_isi or use method = "isi_n".'
        )
    if accidental:
        section.notes.append(
            f"{place(accidental)} network bursts may be chance: with each unit shifted in time at "
            "random, the same rule still finds over half as much bursting."
        )
    if undecided:
        section.notes.append(
            f"{place(undecided)} spikes are too few or too even to give an ISI_N threshold, so no "
            "network bursts were sought. Set network_bursts.isi_n.threshold to use one of your own."
        )
    section.methods.append(_network_method(chosen.method, options))
    return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)


def _network_method(method: str, options: dict[str, Any]) -> str:
    if method == "pooled":
        pool = f"{options['n_electrodes']} electrodes" if options["n_electrodes"] else "units"
        return (
            f"Network bursts were runs of at least {options['min_spikes']} pooled spikes less than "
            f"{options['max_isi']:g} s apart, involving at least {options['min_fraction']:.0%} of "
            f"the {pool}."
        )
    threshold = options["threshold"]
    limit = f"{threshold:g} s" if threshold else "the valley of the histogram of such spans"
    return (
        f"Network bursts were runs in which every {options['n']} pooled spikes spanned at most "
        f"{limit} (Bakkum et al. 2014)."
    )


def _excerpt(spikes: Spikes, found: pd.DataFrame, network: pd.DataFrame, where: str) -> Figure:
    def draw(ax: Any) -> None:
        shown = spikes.select(slice(None, None, -(-len(spikes) // _EXCERPT_UNITS)))
        length = min(_EXCERPT, 10_000 * spikes.duration / (shown.n_spikes or 1))
        # Around a typical stretch of activity: the middle spike, which cannot lie in a gap.
        middle = np.quantile(shown.pooled(), 0.5, method="lower") if shown.n_spikes else 0
        start = max(spikes.start, min(middle - length / 2, spikes.stop - length))
        part = (
            shown.between(start, start + length, inclusive_stop=True) if shown.n_spikes else shown
        )
        brief = network[network["duration"] <= _UNBROKEN * spikes.duration]
        plot.raster(part, bursts=found, network_bursts=brief, ax=ax)

    some = f" An even sample of the {len(spikes):,} units is shown." * (
        len(spikes) > _EXCERPT_UNITS
    )
    return Figure(
        f"Bursts close up{where}",
        "Orange marks each unit's bursts, and blue the network bursts. Check that they match what "
        f"you would call a burst, and change the settings if not.{some}",
        draw,
        wide=True,
        height=3.8,
    )

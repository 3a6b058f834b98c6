"""Bursts of a whole population: the part of the section on bursts that finds and judges them."""

from collections import defaultdict
from collections.abc import Callable
from enum import Enum, auto
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from ... import bursts, surrogates
from ...core.spikes import Spikes
from ..data import Data
from ..result import Result
from ..schema import (
    Count,
    Seconds,
    SettingsTable,
    Several,
    Share,
    default_of,
)

# Network bursts that take a larger share of the time than this are steady firing.
UNBROKEN_SHARE = 0.5
# They may be chance if units shifted apart keep more than this share of the time in bursts.
_CHANCE_SHARE = 0.5


class PooledSettings(SettingsTable):
    max_isi: Seconds = default_of(bursts.network, "max_isi")
    min_spikes: Several = default_of(bursts.network, "min_spikes")
    min_fraction: Share = default_of(bursts.network, "min_fraction")
    n_electrodes: Count | None = default_of(bursts.network, "n_electrodes")


class IsiNSettings(SettingsTable):
    n: Several = default_of(bursts.network_isi_n, "n")
    threshold: Seconds | None = default_of(bursts.network_isi_n, "threshold")


class NetworkBurstSettings(SettingsTable):
    method: Literal["pooled", "isi_n"] = "pooled"
    pooled: PooledSettings = PooledSettings()
    isi_n: IsiNSettings = IsiNSettings()


class _Doubt(Enum):
    UNBROKEN = auto()
    CHANCE = auto()
    NO_THRESHOLD = auto()
    APART = auto()


_DETECTORS: dict[str, Callable[..., pd.DataFrame]] = {
    "pooled": bursts.network,
    "isi_n": bursts.network_isi_n,
}
_MEASURES = (
    *("n_network_bursts", "network_bursts_per_minute"),
    *("network_burst_duration", "network_time_fraction"),
)
_NOTES = {
    _Doubt.APART: "units were not observed together, so no network bursts were sought.",
    _Doubt.UNBROKEN: "pooled spikes hardly ever pause, so the network bursts listed cover most of "
    "the recording and are not real bursts; their rate and duration are left empty. In the "
    'settings, lower network_bursts.pooled.max_isi or use method = "isi_n".',
    _Doubt.CHANCE: "network bursts may be chance: with each unit shifted in time at random, the "
    "same rule still finds over half as much bursting.",
    _Doubt.NO_THRESHOLD: "spikes are too few or too even to give an ISI_N threshold, so no network "
    "bursts were sought. Set network_bursts.isi_n.threshold to use one of your own.",
}


def add_network_bursts(result: Result, data: Data, chosen: NetworkBurstSettings) -> pd.DataFrame:
    """Add their measures, notes and method to the section's result, and return their table."""
    options = getattr(chosen, chosen.method).model_dump()
    if chosen.method == "pooled" and data.is_plate and options["n_electrodes"] is None:
        options["n_electrodes"] = data.spikes.meta.get("electrodes_per_well")
    parts = []
    doubted: dict[_Doubt | None, list[Any]] = defaultdict(list)
    for well, population in data.together.items():
        if population is None:
            doubted[_Doubt.APART].append(well)
            result.add_measures(well, **dict.fromkeys(_MEASURES, np.nan))
            continue
        detect = partial(_DETECTORS[chosen.method], **options)
        if options.get("n_electrodes"):  # those that are not pooled cannot take part
            left_out = len(data.populations[well]) - len(population)
            detect = partial(detect, n_electrodes=max(options["n_electrodes"] - left_out, 1))
        found = detect(population)
        doubt = _doubt(found, population, detect, data.seed)
        doubted[doubt].append(well)
        known = doubt not in (_Doubt.UNBROKEN, _Doubt.NO_THRESHOLD)
        result.add_measures(
            well,
            n_network_bursts=len(found),
            network_bursts_per_minute=60 * len(found) / population.duration if known else np.nan,
            network_burst_duration=found["duration"].mean() if known else np.nan,
            network_time_fraction=found["duration"].sum() / population.duration,
        )
        found.attrs.clear()
        parts.append(found.assign(well=well) if data.is_plate else found)
    for kind, note in _NOTES.items():
        if wells := doubted[kind]:
            opening = f"In {', '.join(map(str, wells))}, the" if data.is_plate else "The"
            result.notes.append(f"{opening} {note}")
    result.methods.append(_method(chosen.method, options))
    if not parts:
        none = bursts.network(Spikes([[]], stop=1))
        parts.append(none.assign(well=None) if data.is_plate else none)
    # Empty parts would change the columns' types, but if all are empty, one gives the columns.
    return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)


def _doubt(
    found: pd.DataFrame, population: Spikes, detect: Callable[[Spikes], pd.DataFrame], seed: int
) -> _Doubt | None:
    if np.isnan(found.attrs.get("threshold", 0)):
        return _Doubt.NO_THRESHOLD
    bursting = found["duration"].sum()
    if bursting > UNBROKEN_SHARE * population.duration:
        return _Doubt.UNBROKEN
    if len(found):
        by_chance = detect(surrogates.shift(population, seed=seed))["duration"].sum()
        if by_chance > _CHANCE_SHARE * bursting:
            return _Doubt.CHANCE
    return None


def _method(method: str, options: dict[str, Any]) -> str:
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

"""Bursts of a whole population: the part of the section on bursts that finds and judges them."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from enum import Enum, auto
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import model_validator

from ... import bursts, surrogates
from ...bursts.recruitment import MIN_SHARE, MIN_UNITS, recruitment
from ...core.container import store_of
from ...core.spikes import Spikes
from ...plot import theme
from ..data import Data
from ..result import Figure, Result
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
_TRACE_POINTS = 1500  # each is the highest of the windows that it stands for


class PooledSettings(SettingsTable):
    max_isi: Seconds = default_of(bursts.network, "max_isi")
    min_spikes: Several = default_of(bursts.network, "min_spikes")
    min_fraction: Share = default_of(bursts.network, "min_fraction")
    n_electrodes: Count | None = default_of(bursts.network, "n_electrodes")


class IsiNSettings(SettingsTable):
    n: Several = default_of(bursts.network_isi_n, "n")
    threshold: Seconds | None = default_of(bursts.network_isi_n, "threshold")


def with_implied_method(table: Any) -> Any:
    """A table that tunes the pooled rule, and names no method, asks for that rule."""
    if isinstance(table, Mapping) and "pooled" in table:
        return {"method": "pooled", **table}
    return table


class NetworkBurstSettings(SettingsTable):
    method: Literal["auto", "pooled", "isi_n"] = "auto"
    pooled: PooledSettings = PooledSettings()
    isi_n: IsiNSettings = IsiNSettings()

    @model_validator(mode="before")
    @classmethod
    def _imply_method(cls, table: Any) -> Any:
        return with_implied_method(table)


class _Doubt(Enum):
    UNBROKEN = auto()
    CHANCE = auto()
    NO_THRESHOLD = auto()
    TOO_FEW = auto()
    APART = auto()


_DETECTORS: dict[str, Callable[..., pd.DataFrame]] = {
    "auto": bursts.network_auto,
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
    'settings, lower network_bursts.pooled.max_isi or use method = "auto".',
    _Doubt.CHANCE: "network bursts may be chance: with each unit shifted in time at random, the "
    "same rule still finds over half as much bursting.",
    _Doubt.NO_THRESHOLD: "spikes are too few or too even to give an ISI_N threshold, so no network "
    "bursts were sought. Set network_bursts.isi_n.threshold to use one of your own.",
    _Doubt.TOO_FEW: "active units are too few, or the recording is too short, to tell network "
    "bursts from chance, so their rate and duration are left empty.",
}


def add_network_bursts(
    result: Result, data: Data, chosen: NetworkBurstSettings
) -> tuple[pd.DataFrame, dict[Any, dict[str, Any]]]:
    """Add their measures, notes and method. Return their table, and its `.attrs` by population."""
    is_auto = chosen.method == "auto"
    options = {"seed": data.seed} if is_auto else getattr(chosen, chosen.method).model_dump()
    details = {}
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
        known = doubt not in (_Doubt.UNBROKEN, _Doubt.NO_THRESHOLD, _Doubt.TOO_FEW)
        result.add_measures(
            well,
            n_network_bursts=len(found),
            network_bursts_per_minute=60 * len(found) / population.duration if known else np.nan,
            network_burst_duration=found["duration"].mean() if known else np.nan,
            network_time_fraction=found["duration"].sum() / population.duration,
        )
        details[well], found.attrs = found.attrs, {}
        parts.append(found.assign(well=well) if data.is_plate else found)
    for kind, note in _NOTES.items():
        if wells := doubted[kind]:
            opening = f"In {', '.join(map(str, wells))}, the" if data.is_plate else "The"
            result.notes.append(f"{opening} {note}")
    result.methods.append(_method(chosen.method, options, list(details.values())))
    if not parts:
        none = bursts.network(Spikes([[]], stop=1))
        parts.append(none.assign(well=None) if data.is_plate else none)
    # Empty parts would change the columns' types, but if all are empty, one gives the columns.
    return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True), details


def _doubt(
    found: pd.DataFrame, population: Spikes, detect: Callable[[Spikes], pd.DataFrame], seed: int
) -> _Doubt | None:
    if found.attrs["method"] == "network_auto":  # which has ruled out chance and steady firing
        return _Doubt.TOO_FEW if np.isnan(found.attrs["threshold"]) else None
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


def recruitment_figure(
    spikes: Spikes, network: pd.DataFrame, details: dict[str, Any], where: str
) -> Figure:
    """One population's recruited units over time, against the thresholds of `network_auto`."""

    def draw(ax: Any) -> None:
        found = recruitment(store_of(spikes))
        windows = next(own for own in found.windows if own.width == details["window"])
        shown = np.flatnonzero(found.grid.observed()[:: windows.stride])
        firsts = np.arange(0, len(shown), -(-len(shown) // _TRACE_POINTS))
        times = found.grid.times(shown[firsts] * windows.stride)
        peaks = np.maximum.reduceat(windows.recruited[shown], firsts)
        ax.vlines(times, 0, peaks, color=theme.GREY, linewidth=0.8)
        for label, level, color, style in (
            ("Beyond chance", windows.by_chance, theme.VERMILION, "-"),
            ("Share of active units", windows.by_share, theme.GREEN, "--"),
        ):
            ax.axhline(level, color=color, linestyle=style, linewidth=1, label=f"{label}: {level}")
        limits = windows.limits[shown[firsts]]
        if (is_raised := limits > windows.threshold).any():
            raised = np.where(is_raised, limits, np.nan)
            ax.step(times, raised, ":", color=theme.INK, label="Raised with the background")
        top = 1.08 * max(peaks.max(), limits.max())
        marks = np.full(len(network), top)
        ax.plot(network["peak"], marks, "v", color=theme.BLUE, markersize=3, label="Network burst")
        ax.set(xlim=(spikes.start, spikes.stop), ylim=(0, 1.05 * top), xlabel="Time (s)")
        ax.set_ylabel(f"Units recruited in {1000 * windows.width:g} ms")
        ax.locator_params(axis="y", integer=True)
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False)

    caption = (
        "A unit is recruited when it fires well above its rate between bursts. A network burst "
        "reaches both thresholds, in windows of this width or of another, and has at least "
        f"{details['min_spikes']:,} spikes."
    )
    if details["reason"]:
        caption += f" There is none: {details['reason']}."
    return Figure(f"Thresholds for network bursts{where}", caption, draw, wide=True)


def _range(values: list[float], scale: float = 1.0) -> str:
    low, high = scale * min(values), scale * max(values)
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"


def _auto_method(details: list[dict[str, Any]]) -> str:
    sought = [own for own in details if own["thresholds"]]
    if not sought:
        return "Network bursts could not be told from chance, and were not sought."
    widths = [width for own in sought for width in own["thresholds"]]
    thresholds = [units for own in sought for units in own["thresholds"].values()]
    return (
        f"Network bursts were times when, within windows of {_range(widths, 1000)} ms, more units "
        "fired above their own background than expected anywhere in the recording with each "
        "unit's firing between bursts shifted in time independently, and at least "
        f"{MIN_UNITS} units and {MIN_SHARE:.0%} of the active ones above the chance average (a "
        f"threshold of {_range(thresholds)} units, raised where the background was high). Their "
        "edges came from a two-state Poisson model of population activity. They were joined across "
        f"pauses under {_range([round(own['max_pause'], 2) for own in sought])} s, or under a "
        "quarter of the longer part (at most 1 s), and needed "
        f"{_range([own['min_spikes'] for own in sought])} spikes."
    )


def _method(method: str, options: dict[str, Any], details: list[dict[str, Any]]) -> str:
    if method == "auto":
        return _auto_method(details)
    if method == "pooled":
        counts = [own["n_electrodes"] for own in details if own["n_electrodes"]]
        pool = f"{_range(counts)} electrodes" if counts else "units"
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

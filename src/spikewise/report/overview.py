"""The top of a report: what was read, doubts about it, and the headline numbers."""

from pathlib import Path
from typing import Any

import pandas as pd

from ..core.errors import listing, plural, warn
from ..core.observed.parts import differs, durations
from ..evoked.blocks import CONFOUNDED
from .data import Data
from .formatting import number
from .section import Findings
from .sections import GLOSSARY
from .settings import Settings

_FEW_SPIKES = 100  # in the whole recording: fewer fill no histogram and fit no distribution
_IMPLAUSIBLE_RATE = 500.0  # Hz; no neuron keeps this up for a whole recording
_NOTABLE_CHANCE = 0.05  # a smaller share of spikes in bursts by chance is not worth a mention
_COUNTS = {
    "n_active": "Active units",
    "n_network_bursts": "Network bursts",
    "n_excitatory": "Excitatory connections",
    "n_inhibitory": "Inhibitory connections",
    "n_responsive": "Responsive units",
}
_MEANS = ("mean_active_rate", "burst_fraction", "network_bursts_per_minute", "mean_sttc")


def check(data: Data, found: Findings) -> None:
    """Warn of what makes the numbers doubtful."""
    if data.spikes.n_spikes < _FEW_SPIKES:
        warn(
            f"The recording has only {plural(data.spikes.n_spikes, 'spike')}, too few for most "
            "analyses."
        )
    if len(racing := found.units.index[found.units["rate"] > _IMPLAUSIBLE_RATE]):
        warn(
            f"Some units average over {_IMPLAUSIBLE_RATE:g} Hz ({listing(racing)}). That suggests "
            "noise, or a wrong time unit."
        )


def summary(data: Data, found: Findings) -> dict[str, Any]:
    """For a plate of several wells, `measures` are sums of counts and means over wells."""
    spikes = data.spikes
    rows = pd.DataFrame(list(found.measures.values()))
    measures = next(iter(found.measures.values()))
    if len(rows) > 1:
        wells = found.tables["wells"]
        measures = {name: int(rows[name].sum()) for name in (*_COUNTS, "n_bursts") if name in rows}
        means = wells.loc[
            wells["active"], wells.columns.intersection(list(GLOSSARY.compared))
        ].mean()
        measures = means.to_dict() | measures
        if "condition_design" in rows:  # the same in every well
            measures["condition_design"] = rows["condition_design"].iloc[0]
    return {
        "source": str(spikes.meta.get("source", "")),
        "format": spikes.meta.get("format"),
        "n_units": len(spikes),
        "n_spikes": spikes.n_spikes,
        "start": spikes.start,
        "stop": spikes.stop,
        "duration": spikes.duration,
        "n_wells": len(found.tables["wells"]) if data.is_plate else None,
        "n_trials": None if data.trials is None else len(data.trials),
        "n_repeats_dropped": data.cleaning.n_repeats,
        "n_units_cut": data.cleaning.n_cut_units,
        "measures": measures,
    }


def facts(data: Data, settings: Settings) -> dict[str, str]:
    """What was read, in words."""
    spikes = data.spikes
    span = f"{spikes.start:.8g} to {spikes.stop:.8g} s"
    if spikes.observed.tolist() != [[spikes.start, spikes.stop]]:
        span += f", of which {spikes.duration:.8g} s were recorded"
    events, own, cleaning = settings.events.source, durations(spikes), data.cleaning
    within = settings.quality.drop_repeats
    stated = {
        "Format": spikes.meta.get("format"),
        "Plate": spikes.meta.get("plate_type"),
        "Electrodes" if data.is_plate else "Units": f"{len(spikes):,}",
        "Spikes": f"{spikes.n_spikes:,}",
        "Span": span,
        "Observed by unit": differs(spikes) and f"{own.min():.5g} to {own.max():.5g} s",
        "Repeats dropped": within and f"{cleaning.n_repeats:,}, under {within * 1000:g} ms",
        "Stable periods only": settings.quality.stable_only
        and f"{plural(cleaning.n_cut_units, 'unit')} cut",
        "Sample rate": spikes.sample_rate and f"{spikes.sample_rate:g} Hz",
        "Times read as": settings.read.time_unit,
        "Selection": settings.read.select,
        "Layout": settings.read.layout and Path(settings.read.layout).name,
        "Events": data.trials and events and f"{len(data.trials):,} from {Path(events).name}",
        "Aligned to": data.aligned_to,
    }
    return {name: str(value) for name, value in stated.items() if value}


def headlines(data: Data, measures: dict[str, Any]) -> list[tuple[str, str]]:
    """(value, name), for those of the summary's measures that are defined."""
    mean = ", mean over wells" if data.has_several_wells else ""
    shown = []
    for name in ("n_active", *_MEANS, "n_excitatory", "n_inhibitory", "n_responsive"):
        if (value := measures.get(name)) is None:
            continue
        if name in _COUNTS:
            shown.append((f"{value:,}", _COUNTS[name]))
        elif name == "burst_fraction":
            chance = measures.get("chance_burst_fraction") or 0
            against = f" ({chance:.0%} by chance)" if chance > _NOTABLE_CHANCE else ""
            shown.append((f"{value:.0%}", f"Spikes in bursts{mean}{against}"))
        else:
            unit = GLOSSARY.physical_units.get(name, "").removeprefix("1")  # 3 /min, not 3 1/min
            shown.append((f"{number(float(value))} {unit}".strip(), GLOSSARY.compared[name] + mean))
    if measures.get("condition_design") == "confounded":
        shown.append(("Not tested", CONFOUNDED.capitalize()))
    return shown

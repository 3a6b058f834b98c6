"""The top of a report: what was read, doubts about it, and the headline numbers."""

from pathlib import Path
from typing import Any

import pandas as pd

from ..core.errors import listing, plural, warn
from ._measures import COMPARED, UNITS
from ._numbers import number
from ._work import Work

_FEW_SPIKES = 100
_IMPLAUSIBLE_RATE = 500.0  # Hz
_COUNTS = {
    "n_active": "Active units",
    "n_network_bursts": "Network bursts",
    "n_excitatory": "Excitatory connections",
    "n_inhibitory": "Inhibitory connections",
    "n_responsive": "Responsive units",
}
_MEANS = ("mean_active_rate", "burst_fraction", "network_bursts_per_minute", "mean_sttc")


def check(work: Work) -> None:
    """Warn of what makes the numbers doubtful."""
    if work.spikes.n_spikes < _FEW_SPIKES:
        warn(
            f"The recording has only {plural(work.spikes.n_spikes, 'spike')}, too few for most "
            "analyses."
        )
    if len(racing := work.units.index[work.units["rate"] > _IMPLAUSIBLE_RATE]):
        warn(
            f"Some units average over {_IMPLAUSIBLE_RATE:g} Hz ({listing(racing)}). That suggests "
            "noise, or a wrong time unit."
        )


def summary(work: Work) -> dict[str, Any]:
    """For a plate of several wells, `measures` are sums of counts and means over wells."""
    spikes = work.spikes
    rows = pd.DataFrame(list(work.measures.values()))
    measures = next(iter(work.measures.values()))
    if len(rows) > 1:
        wells = work.tables["wells"]
        measures = {name: int(rows[name].sum()) for name in (*_COUNTS, "n_bursts") if name in rows}
        means = wells.loc[wells["active"], wells.columns.intersection(COMPARED)].mean()
        measures = means.to_dict() | measures
    return {
        "source": str(spikes.meta.get("source", "")),
        "format": spikes.meta.get("format"),
        "n_units": len(spikes),
        "n_spikes": spikes.n_spikes,
        "start": spikes.start,
        "stop": spikes.stop,
        "duration": spikes.duration,
        "n_wells": len(work.tables["wells"]) if work.is_plate else None,
        "n_trials": None if work.trials is None else len(work.trials),
        "measures": measures,
    }


def facts(work: Work) -> dict[str, str]:
    """What was read, in words."""
    spikes, settings = work.spikes, work.settings
    span = f"{spikes.start:.8g} to {spikes.stop:.8g} s"
    if len(spikes.observed) > 1:
        span += f", of which {spikes.duration:.8g} s were recorded"
    events = settings.events.source
    found = {
        "Format": spikes.meta.get("format"),
        "Plate": spikes.meta.get("plate_type"),
        "Electrodes" if work.is_plate else "Units": f"{len(spikes):,}",
        "Spikes": f"{spikes.n_spikes:,}",
        "Span": span,
        "Sample rate": spikes.sample_rate and f"{spikes.sample_rate:g} Hz",
        "Times read as": settings.read.time_unit,
        "Selection": settings.read.select,
        "Layout": settings.read.layout and Path(settings.read.layout).name,
        "Events": work.trials and events and f"{len(work.trials):,} from {Path(events).name}",
        "Aligned to": work.aligned_to,
    }
    return {name: str(value) for name, value in found.items() if value}


def headlines(work: Work, measures: dict[str, Any]) -> list[tuple[str, str]]:
    """(value, name), for those of the summary's measures that are defined."""
    mean = ", mean over wells" if len(work.populations) > 1 else ""
    shown = []
    for name in ("n_active", *_MEANS, "n_excitatory", "n_inhibitory", "n_responsive"):
        if (value := measures.get(name)) is None:
            continue
        if name in _COUNTS:
            shown.append((f"{value:,}", _COUNTS[name]))
        elif name == "burst_fraction":
            chance = measures.get("chance_burst_fraction") or 0
            against = f" ({chance:.0%} by chance)" if chance > 0.05 else ""
            shown.append((f"{value:.0%}", f"Spikes in bursts{mean}{against}"))
        else:
            unit = UNITS.get(name, "").removeprefix("1")
            shown.append((f"{number(float(value))} {unit}".strip(), COMPARED[name] + mean))
    return shown

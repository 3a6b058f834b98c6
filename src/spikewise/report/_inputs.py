"""From files and settings to the spikes and trials that a report analyses."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import io
from ..core import tables
from ..core.errors import SpikewiseError, listing, plural, warn
from ..core.spikes import Spikes
from ..core.trials import Trials
from ..io._events import check_overlap
from ..io._plate import well_entry
from ._settings import Settings

_LONGEST_WINDOW = 2.0  # seconds, of which a quarter lies before the event


def read_spikes(path: Path, settings: Settings) -> Spikes:
    return io.read(path, **settings.read.model_dump(exclude={"select", "layout"}))


def prepared(spikes: Spikes, settings: Settings) -> Spikes:
    """With the plate layout, then the selection of units, applied."""
    if not isinstance(spikes, Spikes):
        raise SpikewiseError(
            f"A report needs Spikes, not {type(spikes).__name__}. Load a file with sw.read(path)."
        )
    if settings.read.layout is not None:
        spikes = _with_layout(spikes, io.read_layout(settings.read.layout))
    if settings.read.select is not None:
        spikes = spikes.select(settings.read.select)
        if not len(spikes):
            raise SpikewiseError(f"No unit passes the selection {settings.read.select!r}.")
    if not len(spikes) or not spikes.duration:
        raise SpikewiseError(f"There is nothing to report on in {spikes!r}: no units, or no time.")
    return spikes


def _with_layout(spikes: Spikes, layout: pd.DataFrame) -> Spikes:
    """The layout's treatments win over the file's. A treated well that is silent still counts."""
    if "well" not in spikes.units:
        warn("The plate layout was not used, since this recording has no wells.")
        return spikes
    wells = spikes.units["well"]
    if not wells.isin(layout.index).any():
        raise SpikewiseError(
            f"The layout's wells ({listing(layout.index)}) are not the recording's "
            f"({listing(wells.dropna().unique())})."
        )
    if len(unlisted := wells[~wells.isin(layout.index)].dropna().unique()):
        warn(
            f"The plate layout has no row for {plural(len(unlisted), 'well')}: {listing(unlisted)}."
        )
    entries = {entry["well"]: dict(entry) for entry in spikes.meta.get("wells", [])}
    for well, row in layout.iterrows():
        given = row.dropna().to_dict()
        treatment, n_units = given.pop("treatment", None), int((wells == well).sum())
        if well not in entries and (n_units or treatment is not None):
            entries[well] = well_entry(str(well), n_units=n_units)
        if well in entries:
            entries[well] |= {f"layout_{name}": value for name, value in given.items()}
            if treatment is not None:
                entries[well]["treatment"] = str(treatment)
    treatments = [entries.get(well, {}).get("treatment") for well in wells]
    labelled = spikes.assign(treatment=treatments)
    return labelled._with(_meta=spikes.meta | {"wells": list(entries.values())})


def event_table(spikes: Spikes, events: Any, settings: Settings) -> pd.DataFrame:
    """Events given as times, a table, the name of one of the file's tables, or a file.

    `.attrs["time_column"]` names their times.
    """
    chosen = settings.events
    if isinstance(events, str) and events in spikes.events:
        table = spikes.events[events]
    elif isinstance(events, str):
        if not Path(events).exists():
            raise SpikewiseError(
                f"There is no events file {events}, and no table of that name in the recording "
                f"(it has: {listing(spikes.events)})."
            )
        table = io.read_events(
            events,
            table=chosen.table,
            on=chosen.on,
            time_unit=chosen.time_unit or settings.read.time_unit,
            sample_rate=spikes.sample_rate,
        )
    elif isinstance(events, pd.DataFrame | dict):
        table = tables.as_table(events, "events")
    else:
        table = pd.DataFrame({"time": tables.event_times(events, None)[0]})
    named = table.attrs.get("time_column")
    if chosen.on is not None and (chosen.on in table or not isinstance(events, str) or not named):
        named = chosen.on
    table.attrs["time_column"] = named if named in table or chosen.on else tables.time_column(table)
    return table


def cut_trials(spikes: Spikes, table: pd.DataFrame, settings: Settings) -> Trials:
    on, by = table.attrs["time_column"], settings.events.by
    times = tables.event_times(table, on)[0]
    check_overlap(spikes, times)
    window = settings.events.window or _default_window(times)
    labels = None if by is None else {"condition": tables.column(table, by, "event").to_numpy()}
    return spikes.align(pd.DataFrame({"time": times, **(labels or {})}), window, on="time")


def _default_window(times: np.ndarray) -> tuple[float, float]:
    """(-0.5, 1.5), or shorter where the events come so fast that trials would overlap."""
    gaps = np.diff(np.unique(times[np.isfinite(times)]))
    length = min(_LONGEST_WINDOW, np.quantile(gaps, 0.1) + 1e-6) if len(gaps) else _LONGEST_WINDOW
    length = round_down(length)
    return -length / 4, 3 * length / 4


def round_down(value: float) -> float:
    """The largest of ... 0.1, 0.2, 0.5, 1, 2, 5 ... that is at most the value."""
    decade = 10 ** np.floor(np.log10(value) + 1e-9)
    return float(f"{max(step for step in (1, 2, 5) if step <= value / decade + 1e-6) * decade:.0e}")

"""From a file, events and settings to the data that a report analyses."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from .. import io
from ..core.errors import SpikewiseError, listing, plural, warn
from ..core.events import event_times
from ..core.spikes import Spikes
from ..io.plate import well_entry
from .cleaning import cleaned
from .data import Data
from .events import cut_trials, event_table
from .settings import Settings, located, warn_of_idle_settings


class Prepared(NamedTuple):
    """The data, and what reruns a report on them from any folder."""

    data: Data
    settings: Settings
    tables: dict[str, pd.DataFrame]  # inputs that came from memory, to be saved with the report


def read_spikes(path: Path, settings: Settings) -> Spikes:
    return io.read(
        path, **settings.read.model_dump(exclude={"select", "layout"}, exclude_none=True)
    )


def prepare(spikes: Spikes, events: Any, settings: Settings) -> Prepared:
    """`events` is as in `analyze`, and wins over the settings' `events.source`."""
    spikes, cleaning = cleaned(_chosen_units(spikes, settings), settings.quality)
    warn_of_idle_settings(settings)
    if isinstance(events, str | os.PathLike):
        settings, events = settings.updated(events={"source": os.fspath(events)}), None
    source = settings.events.source
    settings = located(settings, Path.cwd())
    if source in spikes.events:  # a table of the recording wins over a file of the same name
        settings = settings.updated(events={"source": source})
    if events is None and source is None:
        _warn_of_idle_event_settings(settings)
        data = Data(spikes, None, settings.events, settings.seed, cleaning=cleaning)
        return Prepared(data, settings, {})

    table = event_table(spikes, settings.events.source if events is None else events, settings)
    spikes, trials = cut_trials(spikes, table, settings)
    time_column = table.attrs["time_column"]
    tables = {}
    if events is not None:
        tables["events"] = table.copy()
        if table[time_column].dtype.kind not in "iuf":  # timedeltas or quantities
            tables["events"][time_column] = event_times(table, time_column)[0]
        saved = {"source": "events.csv", "time_unit": "s", "on": time_column}
        settings = settings.updated(events=saved | dict.fromkeys(("table", "encoding", "decimal")))
    data = Data(spikes, trials, settings.events, settings.seed, str(time_column), cleaning)
    return Prepared(data, settings, tables)


def _warn_of_idle_event_settings(settings: Settings) -> None:
    given = [name for name in ("on", "by", "window", "blank") if getattr(settings.events, name)]
    if given:
        warn(f"events.{given[0]}= has no effect, since no events were given (events.source=).")


def _chosen_units(spikes: Spikes, settings: Settings) -> Spikes:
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

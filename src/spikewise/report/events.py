"""From events and settings to the trials that a report analyses."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import io, rates
from ..core import events as event_tables
from ..core import tables
from ..core.arguments.flags import renamed
from ..core.errors import ReadError, SpikewiseError, collecting, listing, plural, warn
from ..core.observed import intervals
from ..core.spikes import Spikes
from ..core.trials import Trials
from ..io.events import check_overlap
from .formatting import round_down
from .settings import Settings

_READ_OPTIONS = ("table", "on", "time_unit", "encoding", "decimal")
_LONGEST_WINDOW = 2.0  # seconds, of which a quarter lies before the event
_SHORTEST_WINDOW = 0.02  # events closer than this are pulses of one stimulus
_CRAMPED_SHARE = 0.1  # of trials may overlap or reach a gap, lest a few odd ones shorten them all

# Spikes this near an event (in seconds) are too early to be responses. They are taken for artefacts
# if they are several times what chance gives, and more than a sparse recording has by accident.
_ARTEFACT = 0.002
_ARTEFACT_TIMES_CHANCE = 3
_ARTEFACT_MARGIN = 20  # spikes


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
        table = _read_events(Path(events), spikes, settings)
    elif isinstance(events, pd.DataFrame | dict):
        table = tables.as_table(events, "events")
    else:
        table = pd.DataFrame({"time": event_tables.event_times(events, None)[0]})
    named = table.attrs.get("time_column")
    if chosen.on is not None and (chosen.on in table or not isinstance(events, str) or not named):
        named = chosen.on
    table.attrs["time_column"] = (
        named if named in table or chosen.on else event_tables.time_column(table)
    )
    return table


def _read_events(path: Path, spikes: Spikes, settings: Settings) -> pd.DataFrame:
    """What the reader says of its arguments is said of the settings that stand for them."""
    options = settings.events.model_dump(include=set(_READ_OPTIONS))
    options["time_unit"] = options["time_unit"] or settings.read.time_unit
    names, own = {name: f"events.{name}" for name in _READ_OPTIONS}, (path, path.name)
    try:
        with collecting() as doubts:
            table = io.read_events(path, sample_rate=spikes.sample_rate, **options)
    except ReadError as error:
        raise ReadError(renamed(str(error), names, own)) from None
    for doubt in doubts:
        warn(renamed(doubt, names, own))
    return table


def cut_trials(spikes: Spikes, table: pd.DataFrame, settings: Settings) -> tuple[Spikes, Trials]:
    """The spikes, blanked round the events if the settings say so, and their trials."""
    chosen = settings.events
    events = pd.DataFrame({"time": event_tables.event_times(table, table.attrs["time_column"])[0]})
    try:
        check_overlap(spikes, events["time"])
    except ReadError as error:
        if chosen.source in (None, *spikes.events) or events["time"].isna().all():
            raise
        raise ReadError(f"{error} The events file's own unit is events.time_unit=.") from None
    if chosen.by is not None:
        events["condition"] = tables.column(table, chosen.by, "event").array  # keeps categories
    events = _once_each(events)
    times = np.sort(events["time"][np.isfinite(events["time"])])
    if chosen.blank is None:
        _check_for_artefacts(spikes, times)
    else:
        whole, spikes = spikes, spikes.blank(times, chosen.blank)
        warn(f"Blanked {plural(whole.n_spikes - spikes.n_spikes, 'spike')} round the events.")
    return spikes, spikes.align(events, chosen.window or _default_window(spikes, times), on="time")


def _once_each(events: pd.DataFrame) -> pd.DataFrame:
    """One trial for each time: the same spikes counted twice would pass for a reliable response."""
    repeated = events["time"].duplicated() & events["time"].notna()
    if not repeated.any():
        return events
    warn(f"Merged {plural(int(repeated.sum()), 'event')} with an earlier one of the same time.")
    if "condition" in events and (events.groupby("time")["condition"].nunique() > 1).any():
        joined = events.dropna().groupby("time")["condition"].agg(_joined)
        events = events.assign(condition=events["time"].map(joined))
    return events[~repeated]


def _joined(labels: pd.Series) -> str:
    return " + ".join(sorted(set(map(str, labels))))


def _check_for_artefacts(spikes: Spikes, times: np.ndarray) -> None:
    store = spikes._store
    begins, ends = (store.locate_in_units(times + side) for side in (-_ARTEFACT, _ARTEFACT))
    near = int((ends - begins).sum())
    unit_rates, chance = rates.firing_rates(spikes), 0.0
    for own, units in spikes._own_time().groups():
        n_events = intervals.hold(own, times, times, store.tol).sum()
        chance += 2 * _ARTEFACT * n_events * unit_rates.iloc[units].sum()
    if near > _ARTEFACT_TIMES_CHANCE * chance + _ARTEFACT_MARGIN:
        warn(
            f"{near:,} spikes lie within {_ARTEFACT * 1000:g} ms of an event, where chance would "
            f"put {chance:,.0f}. If they are stimulus artefacts, they pass for responses and "
            f"synchrony: remove them with events.blank=(-{_ARTEFACT}, {_ARTEFACT})."
        )


def _default_window(spikes: Spikes, times: np.ndarray) -> tuple[float, float]:
    """(-0.5, 1.5), or less where trials would overlap or reach into the recording's gaps."""
    pauses = np.diff(times)[np.diff(times) >= _SHORTEST_WINDOW]
    short_pause = np.quantile(pauses, _CRAMPED_SHARE) if len(pauses) else np.inf
    length = round_down(min(_LONGEST_WINDOW, short_pause))
    low, high = -length / 4, 3 * length / 4
    if spikes.observed.tolist() != [[spikes.start, spikes.stop]]:
        starts, stops = spikes.observed.T
        # To the microsecond, so that an event at the very start of a stretch lies within it.
        stretch = np.maximum(np.searchsorted(starts, times + 1e-6) - 1, 0)
        room = [times - starts[stretch], stops[stretch] - times]
        before, after = np.round(np.quantile(room, _CRAMPED_SHARE, axis=1), 6)
        if before >= 0 and after > 0:
            low, high = max(low, 0.0 - before), min(high, after)  # -before could print as -0
    return float(low), float(high)

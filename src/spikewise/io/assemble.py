"""From what a reader found to `Spikes`: the checks and repairs that all formats share."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import listing, plural
from ..core.grouping import sort_runs
from ..core.spikes import Spikes
from . import limits
from .found import Found
from .infer import labels, observed, span
from .infer.clock import to_seconds
from .infer.periods import settle_periods
from .plate import describe_plate
from .request import Request, SourceName


def assemble(found: Found, request: Request, format: str) -> Spikes:
    """The spikes of a file."""
    spikes = spikes_of(found, request)
    if not spikes.n_spikes and not found.exact:
        request.warn("It has no spikes.")
    source = {"format": format, "source": SourceName.of(request.path)}
    return spikes._with(_meta=_meta(found, request) | source)


def spikes_of(found: Found, request: Request) -> Spikes:
    """The spikes of any source, a file or another library's container."""
    limits.check_units(len(found.ids))
    if not found.exact:
        for table in found.events.values():
            labels.type_events(table, request)
    put_in_seconds(found, request)
    settle_periods(found, request)
    span.cut(found, request)
    time = observed.stated_time(found, request)
    span.settle_span(found, request)
    _renumber_duplicate_ids(found, request)
    if not found.exact:
        _count_duplicate_spikes(found, request)
        describe_plate(found)
    if "unit" in found.units:  # that name is the index's
        found.units["original_unit"] = found.units.pop("unit")
    spikes = Spikes._from_flat(
        found.times,
        found.offsets,
        found.ids,
        start=found.start,
        stop=found.stop,
        units=pd.DataFrame(found.units, index=pd.Index(found.ids)) if found.units else None,
        coarse=found.coarse,
        sample_rate=found.sample_rate,
        events=found.events,
        observed=time,
    )
    spikes = observed.narrowed(spikes, found, request)
    if found.lists_observed_time:
        spikes = spikes.assign(observed_time=spikes._own_time().durations)
    return spikes._with(_meta=_meta(found, request))


def put_in_seconds(found: Found, request: Request) -> None:
    """Make each unit's times finite, sorted and seconds."""
    if not (finite := np.isfinite(found.times)).all():
        request.warn(f"Left out {plural(int((~finite).sum()), 'NaN or infinite spike time')}.")
        found.keep(finite)
    del finite
    sort_runs(found.times, found.offsets)
    to_seconds(found, request)


def _meta(found: Found, request: Request) -> dict[str, Any]:
    said = list(dict.fromkeys([*found.meta.get("warnings", ()), *request.notes]))
    return found.meta | ({"warnings": said} if request.notes else {})


def _renumber_duplicate_ids(found: Found, request: Request) -> None:
    repeated = {unit: count for unit, count in Counter(found.ids).items() if count > 1}
    if repeated:
        request.warn(
            f"{plural(sum(repeated.values()), 'unit')} have duplicate ids ({listing(repeated)}), "
            "so all are numbered from 0. The file's ids are in the column original_id."
        )
        found.units["original_id"] = found.ids
        found.ids = list(range(len(found.ids)))


def _count_duplicate_spikes(found: Found, request: Request) -> None:
    repeats = np.flatnonzero(found.times[1:] == found.times[:-1]) + 1
    units = np.searchsorted(found.offsets, repeats, side="right") - 1
    units = units[found.offsets[units] != repeats]
    if len(units):
        request.warn(
            f"Kept {plural(len(units), 'duplicate spike')} (the same unit and time) "
            f"in {plural(len(np.unique(units)), 'unit')}."
        )

"""From what a reader found to `Spikes`: the checks and repairs that all formats share."""

from collections import Counter

import numpy as np
import pandas as pd

from ..core.errors import listing, plural
from ..core.grouping import sort_runs
from ..core.spikes import Spikes
from . import limits
from .found import Found
from .infer.clock import to_seconds
from .infer.span import settle_span
from .plate import describe_plate
from .request import Request, SourceName


def assemble(found: Found, request: Request, format: str) -> Spikes:
    limits.check_units(len(found.ids))
    if not (finite := np.isfinite(found.times)).all():
        request.warn(f"Left out {plural(int((~finite).sum()), 'NaN or infinite spike time')}.")
        found.keep(finite)
    del finite
    sort_runs(found.times, found.offsets)
    to_seconds(found, request)
    settle_span(found, request)
    _renumber_duplicate_ids(found, request)
    if not found.exact:
        _count_duplicate_spikes(found, request)
        describe_plate(found)
    if "unit" in found.units:  # that name is the index's
        found.units["original_unit"] = found.units.pop("unit")
    if request.notes:
        said = [*found.meta.get("warnings", ()), *request.notes]
        found.meta["warnings"] = list(dict.fromkeys(said))
    spikes = Spikes._from_flat(
        found.times,
        found.offsets,
        found.ids,
        start=found.start,
        stop=found.stop,
        units=pd.DataFrame(found.units, index=pd.Index(found.ids)) if found.units else None,
        coarse=found.coarse,
        sample_rate=found.sample_rate,
        meta={**found.meta, "format": format, "source": SourceName.of(request.path)},
        events=found.events,
        observed=found.observed,
    )
    return spikes if request.observed is None else spikes.restrict(request.observed)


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

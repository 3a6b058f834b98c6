"""The data behind the page's unit picker, small enough to embed."""

from base64 import b64encode
from typing import Any

import numpy as np

from .. import ccg, evoked
from ..core import tables
from ..core.store import Store
from ..plot.theme import PALETTE
from ._numbers import round_down
from ._sections.activity import interval_histogram
from ._sections.responses import conditions, windows
from ._work import Work

_MOST_UNITS = 1000
_MOST_SPIKES = 2_000_000  # over all units' rasters, at two bytes each
_MOST_ROWS = 300
_STEPS = 0xFFFF  # of a row's width; the value itself ends a row


def explorer_data(work: Work) -> dict[str, Any]:
    """For each unit: its raster, intervals, autocorrelogram and, with events, PSTH."""
    spikes, trials, notes = work.spikes, work.trials, []
    if len(spikes) > _MOST_UNITS:
        kept = spikes.ids.isin(work.units["n_spikes"].nlargest(_MOST_UNITS).index)
        notes.append(f"To keep the page small, only the {_MOST_UNITS:,} busiest units are listed.")
        spikes, trials = spikes.select(kept), trials and trials.select(units=kept)
    intervals, autos = interval_histogram(spikes), ccg.autocorrelograms(spikes, max_lag=0.05)
    data: dict[str, Any] = {
        "notes": notes,
        "colors": PALETTE,
        "ids": [str(unit) for unit in spikes],
        "counts": work.units.loc[spikes.ids, "n_spikes"].tolist(),
        "duration": spikes.duration,
        "intervals": intervals.values.tolist(),
        "intervalDecades": np.log10([intervals["left"][0], intervals["right"][-1]]).tolist(),
        "autocorrelograms": autos.values.tolist(),
    }
    if trials is None:
        length = round_down((spikes.stop - spikes.start) / 30)
        starts = np.arange(spikes.start, spikes.stop - length * 1e-6, length)
        whole = spikes._store.joined(spikes.start, spikes.stop)
        cuts = whole.locate_in_units(np.r_[-np.inf, starts[1:], np.inf])
        store = whole.gather(cuts[:, :-1], cuts[:, 1:], 0 * starts, 0 * starts + length, starts)
        rows = {"x": "Time within the row (s)", "y": "Start of the row (s)"}
        rows_span = [spikes.start, starts[-1] + length]
    else:
        by = conditions(trials)
        groups = tables.groups(trials.table[by]) if by else {None: np.arange(len(trials))}
        order = np.concatenate(list(groups.values()))[:: -(-len(trials) // _MOST_ROWS)]
        if len(order) < len(trials):
            notes.append(f"Rasters show an even sample of {len(order)} of the trials.")
        store, rows_span = trials._store.take(segments=order), [0, len(trials)]
        rows = {
            "x": "Time from event (s)",
            "y": f"Trial, by {work.settings.events.by}" if by else "Trial",
        }
        few = by if len(groups) <= len(PALETTE) else None
        psth = evoked.psth(trials, windows(work, trials)[2], by=few)["rate"]
        curves = psth.transpose("unit", ...).values.reshape(len(spikes), -1, psth.sizes["time"])
        data["psths"] = np.round(np.nan_to_num(curves), 2).tolist()
        data["psthTimes"] = psth["time"].values.tolist()
        data["groups"] = [str(name) for name in psth["group"].values] if few else []
    rasters = [_raster(store, unit) for unit in range(len(spikes))]
    data["raster"] = rows | {"span": store.span, "rows": store.n_segments, "rowSpan": rows_span}
    data["rasters"], data["strides"] = zip(*rasters, strict=True)
    return data


def _raster(store: Store, unit: int) -> tuple[str, int]:
    """One unit's rows as base64, and the n for which every nth spike is in them."""
    times, (start, stop) = store.train(unit), store.span
    stride = -(-len(times) // min(_MOST_SPIKES // store.n_units, 20_000)) or 1
    places = ((times[::stride] - start) / (stop - start) * _STEPS).clip(0, _STEPS - 1)
    ends = -(-np.cumsum(store.counts[unit]) // stride)
    return b64encode(np.insert(places.astype("<u2"), ends, _STEPS).tobytes()).decode(), stride

"""The data behind the page's unit picker, small enough to embed."""

from base64 import b64encode
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ... import ccg, evoked
from ...core import tables
from ...core.observed import intervals as interval_sets
from ...core.observed.parts import durations
from ...core.spikes import Spikes
from ...core.store import Store
from ...core.trials import Trials
from ...plot import unobserved
from ...plot.theme import PALETTE
from ..data import Data
from ..formatting import even_sample, round_down
from ..sections.activity import interval_histogram

# These keep the page to a few megabytes.
_MOST_UNITS = 1000
_MOST_SPIKES = 2_000_000  # over all units' rasters, at two bytes each
_MOST_SPIKES_OF_A_UNIT = 20_000
_MOST_ROWS = 300

_FEWEST_FOLDS = 30  # rows into which a recording without trials is folded
_SHADED_COLUMNS = 256  # of a folded row, to which gaps are rounded
_STEPS = 0xFFFF  # of a row's width; the value itself ends a row


class _Rows(NamedTuple):
    """The rows of every unit's raster, as the segments of a store."""

    store: Store
    x_label: str
    y_label: str
    y_span: list[float]
    missed: np.ndarray  # by (kind of unit, row, column): whether that was not observed
    kinds: np.ndarray  # of each unit


def explorer_data(data: Data, spike_counts: pd.Series) -> dict[str, Any]:
    """For each unit: its raster, intervals, autocorrelogram and, with events, PSTH."""
    spikes, trials, notes = data.spikes, data.trials, []
    if len(spikes) > _MOST_UNITS:
        kept = spikes.ids.isin(spike_counts.nlargest(_MOST_UNITS).index)
        notes.append(f"To keep the page small, only the {_MOST_UNITS:,} busiest units are listed.")
        spikes = spikes.select(kept)
        trials = None if trials is None else trials.select(units=kept)
    intervals, autos = interval_histogram(spikes), ccg.autocorrelograms(spikes, max_lag=0.05)
    embedded: dict[str, Any] = {
        "notes": notes,
        "colors": PALETTE,
        "ids": [str(unit) for unit in spikes],
        "counts": spike_counts.loc[spikes.ids].tolist(),
        "durations": durations(spikes).tolist(),
        "intervals": np.nan_to_num(intervals.values).tolist(),
        "intervalDecades": np.log10([intervals["left"][0], intervals["right"][-1]]).tolist(),
        "autocorrelograms": np.nan_to_num(autos.values).tolist(),
    }
    if trials is None:
        rows = _folded_rows(spikes)
    else:
        rows = _trial_rows(data, trials)
        if (shown := rows.store.n_segments) < len(trials):
            notes.append(f"Rasters show an even sample of {shown} of the trials.")
        embedded |= _psths(data, trials, len(spikes))
    embedded["raster"] = {
        "x": rows.x_label,
        "y": rows.y_label,
        "span": rows.store.span,
        "rows": rows.store.n_segments,
        "rowSpan": rows.y_span,
    }
    embedded["unobserved"] = {
        "color": unobserved.COLOR,
        "columns": rows.missed.shape[2],
        "kinds": rows.kinds.tolist(),
        "bits": [
            b64encode(np.packbits(one).tobytes()).decode() if one.any() else ""
            for one in rows.missed
        ],
    }
    rasters = [_raster(rows.store, unit) for unit in range(len(spikes))]
    embedded["rasters"], embedded["strides"] = zip(*rasters, strict=True)
    return embedded


def _folded_rows(spikes: Spikes) -> _Rows:
    """The whole recording, cut into rows like lines of text."""
    length = round_down((spikes.stop - spikes.start) / _FEWEST_FOLDS)
    # Stopping just short keeps floating-point error from adding an empty row.
    starts = np.arange(spikes.start, spikes.stop - length * 1e-6, length)
    whole = spikes._store.joined(spikes.start, spikes.stop)
    cuts = whole.locate_in_units(np.r_[-np.inf, starts[1:], np.inf])
    zeros = np.zeros_like(starts)
    store = whole.gather(cuts[:, :-1], cuts[:, 1:], zeros, zeros + length, starts)
    span = [spikes.start, starts[-1] + length]
    time, edges = (
        spikes._own_time(),
        np.linspace(span[0], span[1], len(starts) * _SHADED_COLUMNS + 1),
    )
    missed = np.array(
        [interval_sets.seconds_in_bins(own, edges) < np.diff(edges) / 2 for own in time.patterns]
    ).reshape(-1, len(starts), _SHADED_COLUMNS)
    return _Rows(store, "Time within the row (s)", "Start of the row (s)", span, missed, time.codes)


def _trial_rows(data: Data, trials: Trials) -> _Rows:
    """The trials, or an even sample of them, in the order of their conditions."""
    order, y_label = np.arange(len(trials)), "Trial"
    if by := data.condition_column:
        order = np.concatenate(list(tables.groups(trials.table[by]).values()))
        y_label = f"Trial, by {data.events.by}"
    shown = order[even_sample(len(trials), _MOST_ROWS)]
    store = trials._store.take(segments=shown)
    missed, kinds = np.unique(~trials.observed.values[:, shown], axis=0, return_inverse=True)
    return _Rows(
        store, "Time from event (s)", y_label, [0, len(trials)], missed[..., None], kinds.ravel()
    )


def _psths(data: Data, trials: Trials, n_units: int) -> dict[str, Any]:
    """A curve for each condition, or one for all if there are not colours enough."""
    by = data.condition_column
    if by and len(tables.groups(trials.table[by])) > len(PALETTE):
        by = None
    psth = evoked.psth(trials, data.windows.bin_size, by=by)["rate"]
    curves = psth.transpose("unit", ...).values.reshape(n_units, -1, psth.sizes["time"])
    return {
        "psths": np.where(np.isnan(curves), np.array(None), np.round(curves, 2)).tolist(),
        "psthTimes": psth["time"].values.tolist(),
        "groups": [str(name) for name in psth["group"].values] if by else [],
    }


def _raster(store: Store, unit: int) -> tuple[str, int]:
    """One unit's rows as base64, and the n for which every nth spike is in them."""
    times, (start, stop) = store.train(unit), store.span
    sample = even_sample(len(times), min(_MOST_SPIKES // store.n_units, _MOST_SPIKES_OF_A_UNIT))
    places = ((times[sample] - start) / (stop - start) * _STEPS).clip(0, _STEPS - 1)
    row_ends = np.ceil(np.cumsum(store.counts[unit]) / sample.step).astype(int)
    encoded = b64encode(np.insert(places.astype("<u2"), row_ends, _STEPS).tobytes())
    return encoded.decode(), sample.step

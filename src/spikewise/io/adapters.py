"""To and from the containers of other libraries. None is imported until it is needed."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..core import checks
from ..core.errors import SpikewiseError, optional_import, plural, warn
from ..core.spikes import Spikes, recording_store
from ..core.trials import Trials
from .infer.clock import ticks_per_second

_ID = "unit_id"


def from_neo(data: Any) -> Spikes:
    """Spikes from neo's spike trains.

    Parameters
    ----------
    data
        A `SpikeTrain`, a list of them, a `Segment`, or a `Block` with one segment. Ids are the
        annotation `unit_id`, or else the names, where those are distinct; other plain annotations
        become unit attributes, and a segment's events and epochs become `.events`.

    Examples
    --------
    >>> import neo, spikewise as sw
    >>> sw.io.from_neo([neo.SpikeTrain([250.0], units="ms", t_stop=2000, name="a")])["a"]
    array([0.25])
    """
    if hasattr(data, "segments"):
        if len(data.segments) != 1:
            raise SpikewiseError(
                f"The block has {len(data.segments)} segments. Pass one, or make trials with "
                "sw.Trials.from_spikes([sw.io.from_neo(s) for s in block.segments])."
            )
        data = data.segments[0]
    trains = [data] if hasattr(data, "waveforms") else getattr(data, "spiketrains", data)
    trains = list(trains) if np.iterable(trains) else [trains]
    if not all(hasattr(train, "t_stop") and hasattr(train, "annotations") for train in trains):
        raise SpikewiseError("from_neo takes a SpikeTrain, a list of them, a Segment or a Block.")
    candidates = [t.annotations.get(_ID) for t in trains], [t.name for t in trains]
    ids = next(
        (c for c in candidates if None not in c and len(set(c)) == len(c)), range(len(trains))
    )
    spans = {tuple(checks.times(t, "span")[0] for t in (x.t_start, x.t_stop)) for x in trains}
    if len(spans) > 1:
        warn(f"The trains have {len(spans)} different spans. Rates divide by one that covers all.")
    rates = {float(t.sampling_rate.rescale("Hz")) for t in trains if t.sampling_rate is not None}
    rows = [
        {k: v for k, v in t.annotations.items() if k not in (_ID, "unit") and np.isscalar(v)}
        for t in trains
    ]
    events = {}
    for k, marks in enumerate([*getattr(data, "events", ()), *getattr(data, "epochs", ())]):
        table = pd.DataFrame({"time": checks.times(marks.times, "Event times")})
        if hasattr(marks, "durations"):
            table["stop"] = table["time"] + checks.times(marks.durations, "Durations")
        if len(marks.labels) == len(table):
            table["label"] = marks.labels.astype(str)
        events[marks.name if marks.name and marks.name not in events else f"events_{k}"] = table
    return Spikes(
        {unit: train.as_quantity() for unit, train in zip(ids, trains, strict=True)},
        start=min((span[0] for span in spans), default=None),
        stop=max((span[1] for span in spans), default=None),
        units=pd.DataFrame(rows, index=pd.Index(ids)) if trains else None,
        sample_rate=rates.pop() if len(rates) == 1 and min(rates) > 1 else None,  # 1 Hz: unset
        events=events,
    )


def to_neo(spikes: Spikes) -> list[Any]:
    """A list of neo `SpikeTrain`s, as Elephant takes them.

    Parameters
    ----------
    spikes
        The recording. Each train is named by its id, and annotated with `unit_id` and the unit's
        attributes.

    Examples
    --------
    >>> import spikewise as sw
    >>> train = sw.io.to_neo(sw.Spikes({"a": [0.25]}, stop=2))[0]
    >>> train.name, float(train.t_stop)
    ('a', 2.0)
    """
    recording_store(spikes, "to_neo")
    neo, quantities = (optional_import(name, "to_neo", "neo") for name in ("neo", "quantities"))
    if gaps := len(spikes.observed) - 1:
        warn(
            f"neo's trains cannot hold the recording's {plural(gaps, 'gap')}, so rates will differ."
        )
    attributes, trains = spikes.units.to_dict("index"), []
    for unit, times in spikes.items():
        train = neo.SpikeTrain(
            times.clip(spikes.start, spikes.stop),
            units="s",
            t_start=spikes.start,
            t_stop=spikes.stop,
            name=str(unit),
            sampling_rate=(spikes.sample_rate or 1.0) * quantities.Hz,
        )
        known = {
            str(k): v for k, v in attributes[unit].items() if np.isscalar(v) and not pd.isna(v)
        }
        train.annotations.update(known, **{_ID: unit})
        trains.append(train)
    return trains


def from_pynapple(group: Any) -> Spikes:
    """Spikes from a pynapple `TsGroup`.

    Parameters
    ----------
    group
        Its time support gives the span and any gaps, and its metadata the unit attributes. Ids
        are the metadata column `unit_id` if there is one, or else the keys.

    Examples
    --------
    >>> import spikewise as sw
    >>> sw.io.from_pynapple(sw.io.to_pynapple(sw.Spikes({"a": [0.25, 1]}, stop=2)))
    Spikes(1 unit, 2 spikes, 0 to 2 s)
    """
    if not (hasattr(group, "time_support") and hasattr(group, "keys")):
        raise SpikewiseError(f"from_pynapple takes a TsGroup, not {type(group).__name__}.")
    units = pd.DataFrame(group.metadata).drop(columns=["rate", "unit"], errors="ignore")
    keys = list(group.keys())
    ids = units.pop(_ID).tolist() if _ID in units and units[_ID].is_unique else keys
    observed = np.array(group.time_support.values, np.float64)
    return Spikes(
        {unit: group[key].t for unit, key in zip(ids, keys, strict=True)},
        start=observed.min() if len(observed) else None,
        stop=observed.max() if len(observed) else None,
        units=units.set_axis(pd.Index(ids)),
        observed=observed if len(observed) else None,
    )


def to_pynapple(spikes: Spikes) -> Any:
    """A pynapple `TsGroup`, with the observed time as its support and unit attributes as metadata.

    Parameters
    ----------
    spikes
        The recording. pynapple's keys are whole numbers, in order: if the ids are not, units are
        numbered from 0 and the ids go in the metadata column `unit_id`.

    Examples
    --------
    >>> import spikewise as sw
    >>> sw.io.to_pynapple(sw.Spikes({7: [0.25, 1]}, stop=2))[7].t
    array([0.25, 1.  ])
    """
    recording_store(spikes, "to_pynapple")
    pynapple = optional_import("pynapple", "to_pynapple")
    if not spikes.duration:
        raise SpikewiseError("pynapple needs a span of some length. Give the recording a stop.")
    units = spikes.units.rename(columns=str).rename(columns={"rate": "original_rate"})
    if not (pd.api.types.is_integer_dtype(units.index) and units.index.is_monotonic_increasing):
        units = units.assign(**{_ID: spikes.ids}).reset_index(drop=True)
    support = pynapple.IntervalSet(*spikes.observed.T)
    trains = {
        key: pynapple.Ts(times.clip(spikes.start, spikes.stop), time_support=support)
        for key, (_, times) in zip(units.index, spikes.items(), strict=True)
    }
    metadata = units.rename_axis(None) if len(units.columns) else None
    return pynapple.TsGroup(trains, time_support=support, metadata=metadata)


def from_spikeinterface(sorting: Any, *, segment: int | None = None) -> Spikes:
    """Spikes from a SpikeInterface sorting, with its properties as unit attributes.

    Parameters
    ----------
    sorting
        A sorting or a `SortingAnalyzer`. If it has a recording, that gives the clock and the span.
    segment
        Which segment, where there are several.

    Examples
    --------
    >>> import numpy as np, spikeinterface.core as si, spikewise as sw
    >>> sorting = si.NumpySorting.from_unit_dict({4: np.array([15_000])}, 30_000.0)
    >>> sw.io.from_spikeinterface(sorting)[4]
    array([0.5])
    """
    sorting = getattr(sorting, "sorting", sorting)
    if not hasattr(sorting, "get_unit_spike_train"):
        raise SpikewiseError(f"from_spikeinterface takes a sorting, not {type(sorting).__name__}.")
    count = sorting.get_num_segments()
    if (segment is None and count > 1) or checks.integer(segment or 0, "segment") >= count:
        raise SpikewiseError(
            f"The sorting has {plural(count, 'segment')}. Give segment=0 to {count - 1}."
        )
    index, ids, rate = (
        segment or 0,
        sorting.get_unit_ids().tolist(),
        sorting.get_sampling_frequency(),
    )
    trains = {
        unit: sorting.get_unit_spike_train(unit, segment_index=index, return_times=True)
        for unit in ids
    }
    start = stop = None
    if sorting.has_recording():
        start = float(sorting._recording.get_start_time(index))
        stop = float(sorting._recording.get_end_time(index)) + 1 / rate
        filled = [train for train in trains.values() if len(train)]
        start = min([start, *(train.min() for train in filled)])
        stop = max([stop, *(train.max() for train in filled)])
    properties = {name: sorting.get_property(name) for name in sorting.get_property_keys()}
    columns = {
        name: values
        for name, values in properties.items()
        if np.ndim(values) == 1 and name != "unit"
    }
    return Spikes(trains, start, stop, pd.DataFrame(columns, index=pd.Index(ids)), rate)


def from_xarray(array: Any, *, window: checks.Window | None = None) -> Spikes | Trials:
    """Trials from a ragged xarray `DataArray`, with an array of spike times in each cell.

    Parameters
    ----------
    array
        With the dimensions `unit` and `trial`, in either order, and times relative to each trial;
        or with `unit` alone, which gives `Spikes`. Coordinates along either become attributes.
        The attributes `ephys.time_unit` and `ephys.valid_intervals` of aind-ephys-utils are used.
    window
        The (start, stop) of every trial in seconds. By default the valid interval, or else the
        span of the times.

    Examples
    --------
    >>> import numpy as np, xarray as xr, spikewise as sw
    >>> cells = np.array([[np.array([0.1, 0.2]), np.array([0.3])]], dtype=object)
    >>> sw.io.from_xarray(xr.DataArray(cells, dims=("unit", "trial")), window=(0, 0.5))
    Trials(2 trials, 1 unit, 3 spikes, 0 to 0.5 s)
    """
    dims = set(getattr(array, "dims", ()))
    if dims not in ({"unit"}, {"unit", "trial"}) or getattr(array, "dtype", None) != np.dtype(
        object
    ):
        raise SpikewiseError(
            "from_xarray takes a DataArray of dtype object, with the dimensions unit and trial and "
            "an array of spike times in each cell."
        )
    array = array.transpose("unit", ...)
    unit = checks.choice(array.attrs.get("ephys.time_unit", "s"), "time unit", ("s", "ms", "us"))
    ticks = ticks_per_second(unit, None)
    cells = [
        checks.times(() if c is None else c, "Spike times") / ticks for c in array.values.ravel()
    ]
    valid = np.reshape(array.attrs.get("ephys.valid_intervals", ()), (-1, 2)) / ticks
    if window is None and len(valid) and np.isfinite(valid).all():
        window = float(valid.min()), float(valid.max())
    units = _coordinates(array, "unit")
    if "trial" not in dims:
        start, stop = (None, None) if window is None else checks.window(window)
        return Spikes(dict(zip(units.index, cells, strict=True)), start, stop, units)
    trials = _coordinates(array, "trial")
    owners = np.repeat(np.arange(len(cells)), [len(cell) for cell in cells])
    return Trials.from_labels(
        np.concatenate([np.empty(0), *cells]),
        units.index[owners // len(trials)],
        trials.index[owners % len(trials)],
        window=window,
        table=trials,
        units=units,
    )


def _coordinates(array: Any, dim: str) -> pd.DataFrame:
    columns = {n: c.values for n, c in array.coords.items() if c.dims == (dim,) and n != dim}
    return pd.DataFrame(columns, index=pd.Index(array[dim].values.tolist(), name=dim))

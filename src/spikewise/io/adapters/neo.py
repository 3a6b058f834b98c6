"""neo's spike trains, segments and blocks."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ...core import checks
from ...core.edges import at_most, tolerance
from ...core.errors import SpikewiseError, optional_import, plural, warn
from ...core.observed import intervals
from ...core.spikes import Spikes, recording_store
from ..assemble import spikes_of
from ..found import Found
from ..request import Request, adapting

_ID = "unit_id"


def from_neo(
    data: Any,
    *,
    time_unit: str | None = None,
    start: float | None = None,
    stop: float | None = None,
    observed: str | None = None,
) -> Spikes:
    """Spikes from neo's spike trains.

    Parameters
    ----------
    data
        A `SpikeTrain`, a list of them, a `Segment`, or a `Block` with one segment. Ids are the
        annotation `unit_id`, or else the names, where those are distinct; other plain annotations
        become unit attributes, and a segment's events and epochs become `.events`. Each unit
        was observed from its train's `t_start` to its `t_stop`.
    time_unit, start, stop, observed
        As for `sw.read`, whose checks of the clock and the span apply here too.

    Examples
    --------
    >>> import neo, spikewise as sw
    >>> sw.io.from_neo([neo.SpikeTrain([250.0], units="ms", t_stop=2000, name="a")])["a"]
    array([0.25])
    """
    if hasattr(data, "segments"):
        if len(data.segments) != 1:
            raise SpikewiseError(_advice_on_segments(data.segments))
        data = data.segments[0]
    trains = [data] if hasattr(data, "waveforms") else getattr(data, "spiketrains", data)
    trains = list(trains) if np.iterable(trains) else [trains]
    if not all(hasattr(train, "t_stop") and hasattr(train, "annotations") for train in trains):
        raise SpikewiseError("from_neo takes a SpikeTrain, a list of them, a Segment or a Block.")
    found = _found(trains)
    found.events = _event_tables(data)
    if len(getattr(getattr(data, "block", None), "segments", ())) > 1 and time_unit is None:
        # One of several segments is a trial, whose silence before or after a response is real.
        start, stop = found.start if start is None else start, found.stop if stop is None else stop
    with adapting(
        "from_neo", time_unit=time_unit, start=start, stop=stop, observed=observed
    ) as request:
        _drop_made_up_ends(found, request)
        return spikes_of(found, request)


def _advice_on_segments(segments: Any) -> str:
    spans = sorted(_span(segment) for segment in segments if len(segment.spiketrains))
    if not spans:
        return f"The block has {plural(len(segments), 'segment')}, and no spike trains."
    # Segments that all hold one instant are already relative to an event.
    starts, stops = np.transpose(spans)
    on_one_clock = at_most(stops.min(), starts.max(), tolerance(*stops))
    moved = ".shift(-s.t_start)" if on_one_clock else ""
    return (
        f"The block has {len(segments)} segments. Pass one, or make trials with "
        f"sw.Trials.from_spikes([sw.io.from_neo(s){moved} for s in block.segments])."
    )


def _span(data: Any) -> tuple[float, float]:
    return checks.time(data.t_start, "t_start"), checks.time(data.t_stop, "t_stop")


def _found(trains: list[Any]) -> Found:
    candidates = [t.annotations.get(_ID) for t in trains], [t.name for t in trains]
    ids = next(
        (c for c in candidates if None not in c and len(set(c)) == len(c)), range(len(trains))
    )
    times = [checks.times(train.as_quantity(), "Spike times") for train in trains]
    found = Found.from_trains(ids, times, stated="s")
    found.coarse = any(train.dtype == np.float32 for train in trains)
    spans = [_span(train) for train in trains]
    if spans:
        found.start, found.stop = float(np.min(spans)), float(np.max(spans))
    if len(set(spans)) > 1:
        found.observed = [
            np.array([span]) if span[0] < span[1] or len(own) else intervals.NONE
            for span, own in zip(spans, times, strict=True)
        ]
    rates = {float(t.sampling_rate.rescale("Hz")) for t in trains if t.sampling_rate is not None}
    found.sample_rate = rates.pop() if len(rates) == 1 and min(rates) > 1 else None  # 1 Hz: unset
    rows = [
        {k: v for k, v in t.annotations.items() if k not in (_ID, "unit") and np.isscalar(v)}
        for t in trains
    ]
    found.units = {name: column.array for name, column in pd.DataFrame(rows).items()}
    return found


def _drop_made_up_ends(found: Found, request: Request) -> None:
    """neo demands a `t_stop`, so those who know none give each train its last spike."""
    if not isinstance(found.observed, list):
        return
    ends = [
        (own[0, 1], found.times[begin:end].max())
        for own, (begin, end) in zip(found.observed, pairwise(found.offsets), strict=True)
        if begin < end
    ]
    if request.observed is None and len(set(ends)) > 1 and all(end == last for end, last in ends):
        found.observed = None
        request.warn(
            "Each train's t_stop is its own last spike, so all count as observed throughout. "
            "If they truly end there, give observed='stated'."
        )


def _event_tables(data: Any) -> dict[str, pd.DataFrame]:
    events = {}
    for k, marks in enumerate([*getattr(data, "events", ()), *getattr(data, "epochs", ())]):
        table = pd.DataFrame({"time": checks.times(marks.times, "Event times")})
        if hasattr(marks, "durations"):
            table["stop"] = table["time"] + checks.times(marks.durations, "Durations")
        if len(marks.labels) == len(table):
            table["label"] = marks.labels.astype(str)
        events[marks.name if marks.name and marks.name not in events else f"events_{k}"] = table
    return events


def to_neo(spikes: Spikes) -> list[Any]:
    """A list of neo `SpikeTrain`s, as Elephant takes them.

    Parameters
    ----------
    spikes
        The recording. Each train is named by its id, and annotated with `unit_id` and the unit's
        attributes. Its `t_start` and `t_stop` are the ends of the unit's own observed time.

    Examples
    --------
    >>> import spikewise as sw
    >>> train = sw.io.to_neo(sw.Spikes({"a": [0.25]}, stop=2))[0]
    >>> train.name, float(train.t_stop)
    ('a', 2.0)
    """
    recording_store(spikes, "to_neo")
    neo, quantities = (optional_import(name, "to_neo", "neo") for name in ("neo", "quantities"))
    time = spikes._own_time()
    if (gaps := max(map(len, time.patterns)) - 1) > 0:
        whose = "one unit's" if time.differs else "the recording's"
        first = (
            "Take each unit by itself, with spikes.select([unit]), and c" if time.differs else "C"
        )
        warn(
            f"neo's trains cannot hold {whose} {plural(gaps, 'gap')}, which will pass for silence. "
            f"{first}onvert each stretch: "
            "[sw.io.to_neo(spikes.between(a, b)) for a, b in spikes.observed]."
        )
    attributes, trains = spikes.units.to_dict("index"), []
    for (unit, times), own in zip(spikes.items(), time, strict=True):
        start, stop = (own[0, 0], own[-1, 1]) if len(own) else (spikes.start, spikes.start)
        train = neo.SpikeTrain(
            times.clip(start, stop),
            units="s",
            t_start=start,
            t_stop=stop,
            name=str(unit),
            sampling_rate=(spikes.sample_rate or 1.0) * quantities.Hz,
        )
        known = {
            str(k): v for k, v in attributes[unit].items() if np.isscalar(v) and not pd.isna(v)
        }
        train.annotations.update(known, **{_ID: unit})
        trains.append(train)
    return trains

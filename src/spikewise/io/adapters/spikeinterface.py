"""SpikeInterface's sortings and analyzers."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core import checks
from ...core.errors import SpikewiseError, plural
from ...core.spikes import Spikes
from ..assemble import spikes_of
from ..found import Found
from ..infer.periods import sampled_stretches
from ..request import Request, adapting


def from_spikeinterface(
    sorting: Any,
    *,
    segment: int | None = None,
    time_unit: str | None = None,
    start: float | None = None,
    stop: float | None = None,
    observed: str | None = None,
) -> Spikes:
    """Spikes from a SpikeInterface sorting, with its properties as unit attributes.

    Parameters
    ----------
    sorting
        A sorting or a `SortingAnalyzer`. If it has a recording, that gives the clock, the span
        and any pauses.
    segment
        Which segment, where there are several.
    time_unit, start, stop, observed
        As for `sw.read`, whose checks of the clock and the span apply here too.

    Examples
    --------
    >>> import numpy as np, spikeinterface.core as si, spikewise as sw
    >>> sorting = si.NumpySorting.from_unit_dict({4: np.array([15_000])}, 30_000.0)
    >>> sw.io.from_spikeinterface(sorting)[4]
    array([0.5])
    """
    analyzer = sorting if hasattr(sorting, "sorting") else None
    sorting = getattr(sorting, "sorting", sorting)
    if not hasattr(sorting, "get_unit_spike_train"):
        raise SpikewiseError(f"from_spikeinterface takes a sorting, not {type(sorting).__name__}.")
    count = sorting.get_num_segments()
    if (segment is None and count > 1) or checks.integer(segment or 0, "segment") >= count:
        raise SpikewiseError(
            f"The sorting has {plural(count, 'segment')}. Give segment=0 to {count - 1}."
        )
    index = segment or 0
    with adapting(
        "from_spikeinterface", time_unit=time_unit, start=start, stop=stop, observed=observed
    ) as request:
        recording = _recording(sorting, analyzer)
        if recording is None:
            found = _without_recording(sorting, analyzer, index, request)
        else:
            shift = _shift(sorting, recording, index, analyzer is not None, request)
            found = _on_clock_of(recording, sorting, index, shift)
        found.stated, found.sample_rate = "s", float(sorting.get_sampling_frequency())
        for name in sorting.get_property_keys():
            if np.ndim(values := sorting.get_property(name)) == 1 and name != "unit":
                found.units[name] = values
        return spikes_of(found, request)


def _recording(sorting: Any, analyzer: Any) -> Any:
    if analyzer is not None and (analyzer.has_recording() or analyzer.has_temporary_recording()):
        return analyzer.recording
    return sorting._recording if sorting.has_recording() else None


def _own_start(sorting: Any, index: int) -> float | None:
    """Older versions of SpikeInterface give a sorting no clock of its own."""
    return float(sorting.get_start_time(index)) if hasattr(sorting, "get_start_time") else None


def _without_recording(sorting: Any, analyzer: Any, index: int, request: Request) -> Found:
    ids = sorting.get_unit_ids().tolist()
    trains = [sorting.get_unit_spike_train(u, segment_index=index, return_times=True) for u in ids]
    start = _own_start(sorting, index) or 0.0
    found = Found.from_trains(ids, trains, start=start)
    if analyzer is not None:
        found.stop = start + analyzer.get_num_samples(index) / sorting.get_sampling_frequency()
        request.warn(
            f"The analyzer has no recording, so its clock is taken to run from {start:g} s without "
            "a pause. If it did not, call analyzer.set_temporary_recording(recording) first."
        )
    return found


def _shift(sorting: Any, recording: Any, index: int, in_analyzer: bool, request: Request) -> float:
    """How much more the sorting's clock reads than its recording's."""
    own, recorded = _own_start(sorting, index), float(recording.get_start_time(index))
    # An analyzer's copy of a sorting starts at 0, whatever its recording says.
    if own is None or own == recorded or (in_analyzer and own == 0):
        return 0.0
    if recorded != 0:
        request.warn(
            f"The sorting's clock starts at {own:g} s and its recording's at {recorded:g} s. The "
            "sorting's was used; for the other, call sorting.register_recording(recording) first."
        )
    return own - recorded


def _on_clock_of(recording: Any, sorting: Any, index: int, shift: float) -> Found:
    ids, step = sorting.get_unit_ids().tolist(), 1 / recording.get_sampling_frequency()
    count = recording.get_num_samples(index)
    samples = [sorting.get_unit_spike_train(unit, segment_index=index) for unit in ids]
    found = Found.from_trains(ids, samples)
    if recording.has_time_vector(index):
        stamps = np.asarray(recording.get_times(index))
        stretches = sampled_stretches(stamps, step) + shift
        if (stretches[1:, 0] < stretches[:-1, 1]).any():
            raise SpikewiseError(
                "The recording's times run backwards in places, so its spikes would lie over each "
                "other. Mend them with recording.set_times(times)."
            )
        nearest = found.times.clip(0, count - 1).astype(np.int64)  # sorters overrun the ends
        found.times = stamps[nearest] + (found.times - nearest) * step + shift
    else:
        begin = float(recording.get_start_time(index)) + shift
        rate = recording.get_sampling_frequency()
        stretches = np.array([[begin, begin + count / rate]])
        found.times = found.times / rate + begin
    found.start, found.stop = float(stretches[0, 0]), float(stretches[-1, 1])
    found.observed = stretches if len(stretches) > 1 else None
    return found

"""Observed time to and from other libraries. Every unit fires at 10 Hz."""

import json
import re
from pathlib import Path

import neo
import numpy as np
import pandas as pd
import pynapple as nap
import pytest
import quantities as pq
import spikeinterface.core as si
import xarray as xr
from scipy.io import savemat

import spikewise as sw
from tests.io.samples import rates, staggered, steady

pytestmark = pytest.mark.filterwarnings("error::spikewise.SpikewiseWarning")
FS = 1000.0


def sorted_minute():
    sorting = si.NumpySorting.from_unit_dict({0: np.arange(50, 60_000, 100)}, FS)
    return sorting, si.generate_recording(2, FS, durations=[60.0], seed=0)


def assert_observed(spikes, stretches):
    np.testing.assert_allclose(spikes.observed, stretches)
    assert rates(spikes) == pytest.approx([10])
    assert spikes[0][0] == pytest.approx(stretches[0][0] + 0.05)


@pytest.mark.parametrize("shifted", ["recording", "sorting", "both"])
def test_spikeinterface_shifted(shifted):
    sorting, recording = sorted_minute()
    if shifted == "recording":
        recording.shift_times(600)
    sorting.register_recording(recording)
    for part in {"recording": [], "sorting": [sorting], "both": [sorting, recording]}[shifted]:
        part.shift_times(600)
    assert_observed(sw.io.from_spikeinterface(sorting), [(600, 660)])


def test_spikeinterface_clocks_that_disagree():
    sorting, recording = sorted_minute()
    sorting.register_recording(recording)
    recording.shift_times(600)
    with pytest.warns(sw.SpikewiseWarning, match=r"sorting\.register_recording\(recording\)"):
        assert_observed(sw.io.from_spikeinterface(sorting), [(0, 60)])
    sorting.register_recording(recording)
    assert_observed(sw.io.from_spikeinterface(sorting), [(600, 660)])


def test_spikeinterface_shifted_without_a_recording():
    sorting, _ = sorted_minute()
    sorting.shift_times(600)
    assert sw.io.from_spikeinterface(sorting).start == 600


def test_spikeinterface_pause():
    sorting, recording = sorted_minute()
    times = np.arange(60_000) / FS
    recording.set_times(times + 240 * (times >= 30))
    sorting.register_recording(recording)
    assert_observed(sw.io.from_spikeinterface(sorting), [(0, 30), (270, 300)])
    recording.set_times(times % 30)
    with pytest.raises(sw.SpikewiseError, match="run backwards"):
        sw.io.from_spikeinterface(sorting)


def test_an_analyzer_with_and_without_its_recording():
    sorting, recording = sorted_minute()
    recording.shift_times(1000)
    analyzer = si.create_sorting_analyzer(sorting, recording, sparse=False)
    assert_observed(sw.io.from_spikeinterface(analyzer), [(1000, 1060)])
    analyzer._recording = analyzer.sorting._recording = None  # as when its file has moved
    with pytest.warns(sw.SpikewiseWarning, match="set_temporary_recording"):
        assert sw.io.from_spikeinterface(analyzer).duration == 60
    analyzer.set_temporary_recording(recording)
    assert_observed(sw.io.from_spikeinterface(analyzer), [(1000, 1060)])


@pytest.mark.parametrize(
    ("first", "step", "peak"), [(3, 5, 0.5), (3, 2, 0.5), (0, 0, 0.5), (-1, 0, -0.5)]
)
def test_the_advice_on_neo_segments_gives_aligned_trials(first, step, peak):
    block = neo.Block()
    for start in first + step * np.arange(10):
        block.segments.append(neo.Segment())
        train = neo.SpikeTrain([start + 0.5] * pq.s, (start + 2) * pq.s, t_start=start * pq.s)
        block.segments[-1].spiketrains.append(train.rescale("ms"))
    with pytest.raises(sw.SpikewiseError, match="10 segments") as refusal:
        sw.io.from_neo(block)
    trials = eval(re.search(r"sw\.Trials.*\)", str(refusal.value))[0], {"sw": sw, "block": block})
    assert trials.window == pytest.approx((peak - 0.5, peak + 1.5))
    assert [trial[0][0] for trial in trials] == pytest.approx([peak] * 10)


def test_neo_keeps_each_units_time():
    spikes = staggered().select(["whole", "late", "never"])
    back = sw.io.from_neo(sw.io.to_neo(spikes))
    pd.testing.assert_frame_equal(back.observed_by_unit, spikes.observed_by_unit)


def test_neo_cannot_hold_gaps():
    with pytest.warns(sw.SpikewiseWarning, match=r"1 gap.*select.*between"):
        sw.io.to_neo(staggered())
    spikes = staggered().select(["gap"])
    parts = [sw.io.to_neo(spikes.between(a, b)) for a, b in spikes.observed]
    assert [len(train) / float(train.duration) for (train,) in parts] == [10, 10]


def test_neo_trains_that_end_at_their_last_spike():
    made = [neo.SpikeTrain(times * pq.s, times[-1] * pq.s) for times in ([1.0], [2.0, 10.0])]
    with pytest.warns(sw.SpikewiseWarning, match="observed='stated'"):
        assert rates(sw.io.from_neo(made)) == [0.1, 0.2]
    assert rates(sw.io.from_neo(made, observed="stated")) == [1, 0.2]


def test_adapters_check_span_and_clock_as_files_do():
    train = neo.SpikeTrain(steady((40, 100))[0] * pq.s, 100 * pq.s)
    with pytest.warns(sw.SpikewiseWarning, match="start=40"):
        sw.io.from_neo(train)
    assert rates(sw.io.from_neo(train, start=40)) == [10]
    support = nap.IntervalSet(0, 2e6)
    group = nap.TsGroup({0: nap.Ts(1000 * steady((0, 2000))[0])}, time_support=support)
    with pytest.warns(sw.SpikewiseWarning, match="time_unit='ms'"):
        sw.io.from_pynapple(group)
    assert rates(sw.io.from_pynapple(group, time_unit="ms")) == [10]


def test_pynapple_keeps_each_units_time():
    spikes = staggered()
    with pytest.warns(sw.SpikewiseWarning, match=r"spikes\.select\(\[unit\]\)"):
        group = sw.io.to_pynapple(spikes)
    assert list(group.rates)[:3] == [10] * 3
    with pytest.warns(sw.SpikewiseWarning, match=r"without spikes \(never\)"):
        assert rates(sw.io.from_pynapple(group).select(["whole", "late", "gap"])) == [10] * 3
    alone = sw.io.to_pynapple(spikes.select(["gap"]))
    assert alone.count(1.0).values.mean() == 10


def test_xarray_gaps():
    cells = np.empty(1, object)
    cells[0] = 1000 * steady((10, 20), (50, 60))[0]
    stated = {"ephys.time_unit": "ms", "ephys.valid_intervals": [(1e4, 2e4), (5e4, 6e4)]}
    assert rates(sw.io.from_xarray(xr.DataArray(cells, dims="unit", attrs=stated))) == [10]
    array = xr.DataArray(cells[:, None], dims=("unit", "trial"), attrs=stated)
    with pytest.warns(sw.SpikewiseWarning, match=r"trials\.between"):
        assert rates(sw.io.from_xarray(array).between(10, 20)) == [10]


@pytest.mark.parametrize(
    ("units", "said"), [(["whole", "late"], "own observed"), (["gap"], "1 gap")]
)
def test_csv_tells_of_unobserved_time(tmp_path, units, said):
    with pytest.warns(sw.SpikewiseWarning, match=f"{said}.*Parquet and NWB"):
        sw.write(staggered().select(units), tmp_path / "a.csv")


def test_labels_from_every_source(tmp_path, save):
    times, angles = [1.0, 2.0, 3.0, 4.5], ["0.0", "45.0", "135.0", ""]
    segment = neo.Segment()
    segment.spiketrains.append(neo.SpikeTrain([1.0] * pq.s, 5 * pq.s))
    segment.events.append(neo.Event(times * pq.s, labels=angles, name="cues"))
    savemat(tmp_path / "a.mat", {"time": times, "label": np.array(angles, object)})
    frame = pd.DataFrame({"time": times, "label": angles})
    frame.to_parquet(tmp_path / "a.parquet")
    channels = [{"id": 0, "type": "int", "times": [1.0]}]
    raster = {"schema": "Raster", "version": 1, "channels": channels}
    tad = save(json.dumps(raster | {"triggers": frame.to_dict("records")}), "a.json")
    tables = [sw.io.from_neo(segment).events["cues"], sw.read(tad).events["triggers"]]
    tables += map(sw.read_events, [tad, tmp_path / "a.mat", tmp_path / "a.parquet"])
    for table in tables:
        np.testing.assert_array_equal(table["label"], [0, 45, 135, np.nan])


def test_the_edits_that_the_migration_guide_advises_keep_rates():
    spikes = staggered().select(["whole", "late", "gap"])
    guide = (Path(__file__).parents[2] / "docs/migrating.md").read_text("utf-8")
    names = {"Spikes": sw.Spikes, "spikes": spikes, "trains": dict(spikes.items())}
    rebuilt = eval(re.search(r"`(Spikes\(trains.*?)`", guide)[1], names)
    merged = sw.merge([spikes.select(["whole"]), spikes.select(["late", "gap"])])
    cut = spikes.select(["gap"])
    for edited in (rebuilt, merged, spikes.rename({"late": 7})):
        assert rates(edited) == [10] * 3
    assert rates(cut.restrict([(0, 20)])) == rates(cut.exclude([(0, 20)])) == [10]

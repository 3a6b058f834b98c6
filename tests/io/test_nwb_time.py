"""Observed time and labels in files made by pynwb. Every unit fires at 10 Hz."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pynwb
import pytest
import quantities as pq

import spikewise as sw
from tests.io.samples import rates, staggered, steady, trains

pytestmark = pytest.mark.filterwarnings("error::spikewise.SpikewiseWarning")
TEN = pytest.approx([10] * 3, rel=1e-3)
TRIALS = [(10.0 + 8 * k, 12.0 + 8 * k) for k in range(40)]


@pytest.fixture
def nwb(tmp_path):
    def write(fired, observed=None, epochs=(), trials=(), invalid=(), series=(), labels=None):
        file = pynwb.NWBFile("test", "id", datetime(2020, 1, 1, tzinfo=UTC))
        for k, times in enumerate(fired):
            own = {} if observed is None else {"obs_intervals": np.array(observed[k], float)}
            file.add_unit(spike_times=times, **own)
        for add, rows in [
            (file.add_epoch, epochs),
            (file.add_trial, trials),
            (file.add_invalid_time_interval, invalid),
        ]:
            for start, stop in rows:
                add(float(start), float(stop))
        if labels:
            file.add_trial_column("angle", "angle", data=labels)
        if series:
            group = file.create_electrode_group("g", "g", "CA1", file.create_device("probe"))
            file.add_electrode(group=group, location="CA1")
        for k, (count, clock) in enumerate(series):
            region = file.create_electrode_table_region([0], "all")
            data = np.zeros((count, 1), np.int8)
            file.add_acquisition(
                pynwb.ecephys.ElectricalSeries(name=f"s{k}", data=data, electrodes=region, **clock)
            )
        with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "w") as out:
            out.write(file)
        return tmp_path / "a.nwb"

    return write


def signal(start, stop):
    return 100 * (stop - start), {"starting_time": float(start), "rate": 100.0}


def stamped(*stretches, scale=1):
    stamps = np.concatenate([np.arange(200 * a, 200 * b) / 200 for a, b in stretches]) * scale
    return len(stamps), {"timestamps": stamps}


def test_a_unit_observed_for_half_is_judged_on_that_half(nwb, tmp_path, noted):
    fired = [*steady((0, 200), units=1), *steady((0, 400), units=2)]
    path = nwb(fired, [[(0, 200)], [(0, 400)], [(0, 400)]], trials=TRIALS)
    spikes = sw.read(path)
    assert rates(spikes) == TEN and spikes.units["observed_time"].tolist() == [200, 400, 400]
    trials = spikes.align("trials", (0, 2))
    assert trials.observed.sum("trial").values.tolist() == [24, 40, 40]
    sw.write(spikes, tmp_path / "b.nwb")
    with pynwb.NWBHDF5IO(tmp_path / "b.nwb") as file:
        assert file.read().units["obs_intervals"][0].tolist() == [[0, 200]]
    part, _ = noted(sw.read, path, start=100_000 * pq.ms, stop=300 * pq.s)
    assert part.units["observed_time"].tolist() == [100, 200, 200]
    late, _ = noted(sw.read, path, start=250)
    assert np.isnan(rates(late)[0])


def test_time_by_unit_and_invalid_times_in_milliseconds(nwb, noted):
    fired = [*steady((0, 200), units=1), *steady((0, 400), units=2)]
    observed = [[(0, 2e5)], [(0, 4e5)], [(0, 4e5)]]
    path = nwb([1000 * times for times in fired], observed, invalid=[(3e5, 4e5)])
    spikes, _ = noted(sw.read, path, time_unit="ms")
    assert spikes.observed_by_unit["stop"].tolist() == [200, 300, 300]


@pytest.mark.parametrize(
    ("beyond", "said", "advice", "kept", "advised"),
    [
        ([300.0], "Left out 1 spike outside", "all", 2000, 2001),
        (steady((200, 400))[0], "It has 2,000 spikes outside", "stated", 4000, 2000),
    ],
)
def test_spikes_outside_the_stated_time(nwb, noted, beyond, said, advice, kept, advised):
    fired = [np.r_[steady((0, 200))[0], beyond], *steady((0, 400), units=2)]
    path = nwb(fired, [[(0, 200)], [(0, 400)], [(0, 400)]])
    spikes, told = noted(sw.read, path)
    assert said in told and f"observed={advice!r}" in told
    assert len(spikes[0]) == kept and rates(spikes) == TEN
    assert len(noted(sw.read, path, observed=advice)[0][0]) == advised


def test_invalid_times_become_gaps(nwb, noted, tmp_path):
    fired = [np.r_[times, 50.0] for times in steady((0, 9), (85, 400))]
    path = nwb(fired, epochs=[(0, 400)], trials=TRIALS, invalid=[(9, 85)])
    spikes, told = noted(sw.read, path)
    assert "76 s and their 3 spikes" in told and rates(spikes) == TEN
    assert len(noted(spikes.align, "trials", (0, 2))[0]) == 30
    whole = sw.read(path, observed="all")
    assert (whole.duration, whole.n_spikes) == (400, spikes.n_spikes + 3)
    sw.write(whole, tmp_path / "b.nwb")
    assert sw.read(tmp_path / "b.nwb").duration == 400


def test_spikes_kept_only_in_trials(nwb, noted):
    path = nwb(steady(*TRIALS), trials=TRIALS)
    spikes, told = noted(sw.read, path)
    assert rates(spikes) == TEN and "observed='all'" in told
    assert len(spikes.align("trials", (0, 2))) == 40
    assert rates(sw.read(path, observed="trials")) == TEN
    assert len(sw.read(path, observed="all").observed) == 1
    with pytest.raises(sw.ReadError, match="Did you mean 'trials'"):
        sw.read(path, observed="trial")


def test_a_stray_spike_between_trials_hides_nothing(nwb, noted):
    path = nwb([np.r_[steady(*TRIALS)[0], 15.0]], trials=TRIALS)
    assert "observed='trials'" in noted(sw.read, path)[1]
    assert rates(noted(sw.read, path, observed="trials")[0]) == [10]


def test_spikes_kept_with_a_margin_about_trials(nwb, noted):
    path = nwb(steady(*TRIALS, *[(a - 1, a) for a, _ in TRIALS]), trials=TRIALS)
    assert "observed='trials'" in noted(sw.read, path)[1]
    spikes, told = noted(sw.read, path, observed="trials")
    assert rates(spikes) == TEN and "Left out 1,200 spikes" in told


@pytest.mark.parametrize(
    "stated",
    [
        {"epochs": [(140, 740)]},
        {"epochs": [(140, 300), (500, 740)], "trials": TRIALS[20:]},
        {"epochs": [(140, 400)]},
        {"series": [signal(140, 740)]},
        {"series": [stamped((140, 740))]},
        {"series": [signal(140, 400), signal(400, 740)]},
        {"series": [signal(0, 600), signal(140, 740), signal(5000, 5600)]},
        {"series": [signal(0, 900)], "epochs": [(140, 740)]},
        {"series": [stamped((0, 740), scale=1000)], "epochs": [(140, 740)]},
    ],
)
def test_a_late_recording(nwb, stated):
    spikes = sw.read(nwb(steady((140, 740)), **stated))
    assert rates(spikes) == TEN and spikes.n_spikes == 18_000


def test_a_signal_in_seconds_beside_spikes_in_milliseconds(nwb):
    path = nwb([1000 * times for times in steady((140, 740))], series=[signal(140, 740)])
    assert sw.read(path, time_unit="ms").observed.tolist() == [[140, 740]]


@pytest.mark.parametrize(
    "stated",
    [{"epochs": [(100, 200), (300, 400)]}, {"series": [signal(9000, 9600)]}, {"trials": TRIALS}],
)
def test_what_does_not_hold_the_spikes_changes_nothing(nwb, stated):
    spikes = sw.read(nwb(steady((0, 600)), **stated))
    assert spikes.observed.tolist() == [[0, spikes.pooled()[-1]]]


@pytest.mark.parametrize(
    "stated",
    [
        {"series": [signal(0, 400), signal(500, 600)]},
        {"series": [stamped((0, 400), (500, 600))]},
        {"epochs": [(0, 400), (500, 600)]},
    ],
)
def test_a_pause(nwb, noted, stated):
    spikes, _ = noted(sw.read, nwb(steady((0, 400), (500, 600)), **stated))
    np.testing.assert_allclose(spikes.observed, [(0, 400), (500, 600)])


def test_conditions_stored_as_text(nwb, save):
    angles = ["0.0", "45.0", "135.0", ""]
    path = nwb(steady((0, 40)), trials=TRIALS[:4], labels=angles)
    csv = save("time,angle\n" + "".join(f"{k},{angle}\n" for k, angle in enumerate(angles)))
    for table in (sw.read(path).events["trials"], sw.read_events(path)):
        pd.testing.assert_series_equal(table["angle"], sw.read_events(csv)["angle"])


@pytest.mark.parametrize("ending", ["parquet", "nwb"])
def test_stored_files_keep_time_by_unit_and_text(tmp_path, ending):
    cues = pd.DataFrame({"time": [1.0, 2.0], "angle": ["45.0", ""]})
    spikes, path = sw.Spikes(staggered(), events={"cues": cues}), tmp_path / f"a.{ending}"
    sw.write(spikes, path)
    back = sw.read(path)
    assert trains(back) == trains(spikes)
    pd.testing.assert_frame_equal(back.observed_by_unit, spikes.observed_by_unit)
    pd.testing.assert_frame_equal(back.events["cues"], cues)
    assert sw.read_events(path)["angle"].tolist() == ["45.0", ""]


def test_a_start_within_a_stored_gap_adds_no_time(tmp_path):
    sw.write(sw.Spikes([[25.0]], stop=60).restrict([(20, 40)]), tmp_path / "a.parquet")
    assert sw.read(tmp_path / "a.parquet", start=10, stop=50).observed.tolist() == [[20, 40]]

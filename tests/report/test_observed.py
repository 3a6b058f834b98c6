"""Reports on units that were not all observed throughout. They fire at a steady 10 Hz."""

import json

import numpy as np
import pandas as pd
import pytest

import spikewise as sw
from spikewise.core.observed.parts import widely_observed
from spikewise.report import analyze

pytestmark = pytest.mark.filterwarnings("ignore::spikewise.SpikewiseWarning")

NO_PAIRS = {"connections": {"enabled": False}, "synchrony": {"enabled": False}}
EVENTS = pd.DataFrame({"time": np.arange(2, 398, 4.0)})
EVENTS["half"] = np.where(EVENTS["time"] < 200, "early", "late")


def steady(n_units=6):
    return sw.simulate.poisson(n_units, 400.0, rate=10, seed=0)


def test_a_unit_observed_for_half_the_time_has_its_rate_and_is_not_tuned():
    spikes = steady().restrict({0: [(0, 200)], 1: []})
    report = analyze(spikes, EVENTS, {"events": {"by": "half"}})
    units, responses = report.units, report.responses
    assert units["observed_time"].tolist() == [200, 0, 400, 400, 400, 400]
    assert units["rate"][0] == pytest.approx(10, rel=0.07) and np.isnan(units["rate"][1])
    assert units["presence_ratio"][0] == 1 and pd.isna(units["responsive"][1])
    assert responses["n_trials"].tolist() == [50, 0, 99, 99, 99, 99]
    assert not (responses["tuning_q_value"] < 0.05).any()
    assert report.decoding["n_trials"].tolist() == [50, 49]
    warning, of_halves = report.warnings
    assert "time and condition cannot be told apart" in of_halves
    assert "use 4 of 6 units, in the 400 s" in warning and "without 0, 1" in warning


def test_trials_in_invalid_time_do_not_lower_the_psth():
    report = analyze(steady().exclude([(100, 200)]), EVENTS, NO_PAIRS)
    assert report.summary["n_trials"] == 74
    assert report.psth["rate"].mean() == pytest.approx(10, rel=0.03)


def test_network_bursts_are_counted_over_the_pooled_time():
    spikes = sw.simulate.bursting(12, 400.0, rate=0.1, synchronous=True, seed=0)
    uneven = spikes.restrict({unit: [(0, 200)] for unit in range(10)} | {10: [(300, 400)]})
    alone = spikes.select([*range(10), 11]).between(0, 200)
    found, expected = (analyze(one, None, NO_PAIRS).summary["measures"] for one in (uneven, alone))
    assert expected["n_network_bursts"] > 5
    for name in ("network_bursts_per_minute", "network_time_fraction", "n_avalanches", "n_pooled"):
        assert found[name] == pytest.approx(expected[name])


def test_units_never_observed_together_still_get_a_page(tmp_path):
    report = analyze(steady(2).restrict({0: [(0, 200)], 1: [(200, 400)]}), EVENTS)
    assert report.units["rate"].tolist() == pytest.approx([10, 10], rel=0.07)
    assert report.summary["measures"]["n_network_bursts"] is None
    assert ["no units were observed together" in doubt for doubt in report.warnings] == [True]
    assert "nan" not in json.dumps(report.summary["notes"])
    assert report.save(tmp_path).exists()


def test_a_well_that_was_never_observed_is_not_silent(tmp_path):
    plate = steady().assign(well=["A1", "A1", "A2", "A2", "A3", "A3"])
    report = analyze(plate.restrict({2: [], 3: [], 4: [(0, 300)]}))
    wells = report.wells.set_index("well")
    assert wells.loc["A2", ["n_active", "total_rate", "n_bursts", "n_network_bursts"]].isna().all()
    assert wells["pooled_time"].tolist() == [400, 0, 300]
    assert report.summary["measures"]["mean_active_rate"] == pytest.approx(10, rel=0.03)
    assert report.save(tmp_path).exists()


def test_one_long_unit_does_not_keep_many_short_ones_from_being_pooled():
    spikes = steady(12).restrict({unit: [(0, 100 + unit)] for unit in range(1, 12)})
    assert len(widely_observed(spikes)) == 12


def test_pairing_is_limited_where_every_pair_has_a_time_of_its_own():
    spikes = steady(30).restrict({unit: [(unit, 300 + unit)] for unit in range(30)})
    report = analyze(spikes, None, NO_PAIRS | {"synchrony": {"max_units": 30}})
    assert "only 24 of 30 are paired" in report.summary["notes"]["synchrony"][0]
    raised = analyze(spikes, None, NO_PAIRS | {"synchrony": {"max_units": 50}})
    assert len(raised.synchrony) == 30 * 29 / 2


def test_lost_units_are_warned_of_and_cut_only_when_asked():
    trains = {unit: times[times < 130] if unit < 4 else times for unit, times in steady().items()}
    spikes = sw.Spikes(trains, stop=400)
    report = analyze(spikes)
    assert "4 of 6" in report.warnings[0] and "quality.stable_only=True" in report.warnings[0]
    assert report.units["rate"][0] < 4 and report.synchrony["sttc"][0] > 0.15
    report = analyze(spikes, None, {"quality": {"stable_only": True}})
    assert report.units["rate"].tolist() == pytest.approx([10] * 6, rel=0.1)
    assert report.synchrony["sttc"].abs().max() < 0.06
    assert "this cut 4 of 6 units" in report.methods and report.summary["n_units_cut"] == 4
    assert "come and go" not in " ".join(report.warnings)


def test_repeats_of_a_real_culture(data_dir):
    spikes = sw.read(data_dir / "hdf5/hipsc_repeats.h5")
    (warning,) = (
        one for one in analyze(spikes, None, NO_PAIRS).warnings if "detected again" in one
    )
    report = analyze(spikes, None, NO_PAIRS | {"quality": {"drop_repeats": 0.0015}})
    assert len(report.bursts) == pytest.approx(130, abs=10)
    assert f"2,740 bursts with them, and {len(report.bursts)} without" in warning


def test_conditions_keep_their_order_and_times_their_unit():
    events = pd.DataFrame(
        {
            "time": pd.to_timedelta(EVENTS["time"], "s"),
            "half": pd.Categorical(EVENTS["half"], ["late", "early"]),
        }
    )
    report = analyze(steady(2), events, NO_PAIRS | {"events": {"by": "half"}})
    assert report.tuning["condition"].tolist()[:2] == ["late", "early"]
    assert report.events["time"].tolist() == EVENTS["time"].tolist()


def test_observed_intervals_of_an_nwb_file_reach_the_report(tmp_path):
    sw.write(steady().restrict({0: [(0, 200)]}), tmp_path / "half.nwb")
    report = analyze(sw.read(tmp_path / "half.nwb"), EVENTS, NO_PAIRS | {"events": {"by": "half"}})
    assert report.units["observed_time"][0] == 200
    assert report.units["rate"][0] == pytest.approx(10, rel=0.07)
    assert not (report.responses["tuning_q_value"] < 0.05).any()

import json

import numpy as np
import pandas as pd
import pytest

import spikewise as sw
from spikewise.report import Settings, analyze, output

pytestmark = pytest.mark.filterwarnings("ignore::spikewise.SpikewiseWarning")


@pytest.fixture(scope="module")
def spikes():
    return sw.simulate.evoked(6, 60, gain=6, n_conditions=3, seed=0)


@pytest.fixture(scope="module")
def plate():
    """Wells A1 and A2 burst at the very same times, B1 has four spikes, and B2 none."""
    bursting = sw.simulate.bursting(8, 120.0, synchronous=True, seed=0)
    trains = {f"A{1 + k // 4}_1{k % 4 + 1}": train for k, train in bursting.items()}
    wells = [
        {"well": name, "treatment": treatment, "active": True, "n_units": count}
        for name, treatment, count in (
            ("A1", "x", 4),
            ("A2", "y", 4),
            ("B1", "x", 1),
            ("B2", "y", 0),
        )
    ]
    units = {"well": ["A1"] * 4 + ["A2"] * 4 + ["B1"]}
    return sw.Spikes(trains | {"B1_11": [1, 2, 3, 4]}, stop=120, units=units, meta={"wells": wells})


def test_tables_are_the_librarys_own_answers(spikes):
    report = analyze(spikes, "stimuli", {"events": {"by": "condition", "window": (-0.5, 0.5)}})
    trials = spikes.align("stimuli", (-0.5, 0.5))
    assert report.units["rate"].tolist() == sw.rates.firing_rates(spikes).tolist()
    assert report.bursts.equals(sw.bursts.fixed(spikes))
    assert report.responses["p_value"].tolist() == sw.evoked.test(trials)["p_value"].tolist()
    assert report.responses["preferred"][:3].tolist() == spikes.meta["preferred"][:3]
    assert report.responses["latency"].notna().tolist() == spikes.meta["responsive"]
    assert report.summary["measures"]["decoding_accuracy"] > 0.6
    assert len(report.connections) == 30 and len(report.tuning) == 18
    assert "Clauset et al. 2009" in report.methods


@pytest.mark.parametrize("shuffles", [50, "auto"])
def test_settings_rerun_to_identical_tables_even_with_events_from_memory(
    spikes, tmp_path, shuffles
):
    events = pd.DataFrame(
        {"at": spikes.events["stimuli"]["time"] + 1 / 3, "side": ["=l", "r"] * 30}
    )
    settings = Settings(events={"on": "at", "by": "side"}, connections={"trial_shuffles": shuffles})
    page = analyze(spikes, events, settings).save(tmp_path / "first")
    again = analyze(spikes, settings=page.with_name("settings.toml"))
    again.save(tmp_path / "second")
    assert (again.tables["shuffle_test"]["n_surrogates"].max() > 50) == (shuffles == "auto")
    for name in again.tables:
        first, second = (
            (tmp_path / run / f"{name}.csv").read_bytes() for run in ("first", "second")
        )
        assert first == second, name
    again.save(tmp_path / "first")
    assert (tmp_path / "first" / "events.csv").exists()


def test_a_plate_is_analysed_well_by_well(plate, tmp_path):
    report = analyze(plate)
    wells = report.wells.set_index("well")
    assert wells["n_spikes"].tolist()[2:] == [4, 0]
    assert wells["n_network_bursts"].tolist() == [len(sw.bursts.network(plate.head(4)))] * 2 + [
        0,
        0,
    ]
    for pairs in (report.connections, report.synchrony):
        assert (pairs["source"].str[:2] == pairs["target"].str[:2]).all() and len(pairs)
    active = report.treatments.query("measure == 'n_active'")
    assert active[["treatment", "n", "mean"]].values.tolist() == [["x", 2, 2], ["y", 2, 2]]
    assert "Avalanches need two units and 100 spikes (B1)" in report.save(tmp_path).read_text()
    assert analyze(plate.select("well == 'A1'")).wells["well"].tolist() == ["A1"]


def test_a_layout_names_the_treatments(plate, tmp_path):
    (tmp_path / "layout.csv").write_text("well,treatment,dose\nA1,drug,5\nA2,none,0\nC3,drug,5\n")
    report = analyze(plate, settings={"read": {"layout": tmp_path / "layout.csv"}})
    assert report.wells["treatment"].tolist() == ["drug", "none", "x", "y", "drug"]
    assert report.wells["layout_dose"][0] == 5
    assert "no row for 1 well: B1" in report.warnings[0]


@pytest.mark.parametrize("bursts", ["max_interval", "log_isi", "surprise"])
def test_other_methods(plate, bursts):
    settings = {
        "bursts": {"method": bursts},
        "network_bursts": {"method": "isi_n"},
        "connections": {"method": "convolution"},
        "criticality": {"enabled": False},
    }
    report = analyze(plate, settings=settings)
    assert len(report.bursts) == len(getattr(sw.bursts, bursts)(plate))
    assert "In B1, the spikes are too few" in report.summary["notes"]["bursts"][-1]
    assert "Switched off" in report.summary["notes"]["criticality"][0]


def test_limits_and_chance_are_stated(spikes):
    settings = {"synchrony": {"max_units": 3}, "network_bursts": {"method": "pooled"}}
    report = analyze(spikes, settings=settings)
    assert len(report.synchrony) == 3
    assert "only the 3 busiest of 6" in report.summary["notes"]["synchrony"][0]
    assert "at random" in report.summary["notes"]["bursts"][0]
    assert "may be chance" in report.summary["notes"]["bursts"][1]


@pytest.mark.parametrize(
    ("sparse", "events", "settings"),
    [
        (sw.Spikes([[], []], stop=10), [2.0, 5.0], None),
        (sw.Spikes([[1.0]], stop=10), [2.0], None),
        (
            sw.Spikes({"a": [1, 1, 8], 7: [9]}, stop=10, observed=[[0, 3], [7, 10]]),
            [1, 8],
            {"events": {"window": (0, 1)}},
        ),
        (
            sw.simulate.poisson(3, 30.0, sample_rate=200, seed=0),
            {"time": [2, 5, 9], "c": [1, 1, 2]},
            {"events": {"by": "c"}},
        ),
    ],
)
def test_a_recording_with_little_in_it_still_gets_a_page(sparse, events, settings, tmp_path):
    page = analyze(sparse, events, settings).save(tmp_path)
    assert page.read_text().count("<img") >= 8
    summary = json.loads(page.with_name("summary.json").read_text(), parse_constant=pytest.fail)
    assert summary["n_spikes"] == sparse.n_spikes and summary["notes"]
    assert "p_value" in pd.read_csv(tmp_path / "connections.csv")


@pytest.mark.parametrize(
    ("events", "settings", "message"),
    [
        (np.arange(5) * 2000.0 + 2000, None, "time_unit="),
        ("stimulus", None, "no table of that name.*stimuli"),
        ("stimuli", {"events": {"by": "conditon"}}, "Did you mean 'condition'"),
        ("stimuli", {"events": {"on": "tim"}}, "Did you mean 'time'"),
        ("stimuli", {"events": {"baseline": (-9, 0)}}, "outside the trials"),
        ({"Trial": [1, 2, 3], "kind": list("aba")}, None, "which column"),
        (None, {"read": {"select": "unit > 99"}}, "No unit passes"),
    ],
)
def test_bad_input(spikes, events, settings, message):
    with pytest.raises(sw.SpikewiseError, match=message):
        analyze(spikes, events, settings)


def test_publishing_replaces_only_its_own_files(tmp_path):
    output.publish(tmp_path, {"a.csv": b"1", "old.csv": b"1"})
    (tmp_path / "notes.csv").write_text("mine")
    with pytest.raises(sw.SpikewiseError, match=r"notes\.csv, which Spikewise did not write"):
        output.publish(tmp_path, {"a.csv": b"2", "notes.csv": b"2"})
    with pytest.raises(sw.SpikewiseError, match="overwrite the input"):
        output.publish(tmp_path, {"a.csv": b"2"}, inputs=[tmp_path / "a.csv"])
    with pytest.raises(ZeroDivisionError):
        output.publish(tmp_path, {"a.csv": b"2", "b.csv": lambda _: 1 / 0})
    assert (tmp_path / "a.csv").read_text() == "1"
    output.publish(tmp_path, {"a.csv": b"3"}, key="k")
    assert {path.name: path.read_text() for path in tmp_path.glob("*.csv")} == {
        "a.csv": "3",
        "notes.csv": "mine",
    }
    assert output.is_current(tmp_path, "k") and not output.is_current(tmp_path, "other")


def test_the_axion_preset_gives_the_vendors_counts(data_dir):
    report = analyze(
        sw.read(data_dir / "axion/plate24_spike_list.csv"), settings=Settings.preset("axion")
    )
    assert (len(report.bursts), len(report.network_bursts), len(report.wells)) == (1590, 72, 24)


def test_repeated_events_are_one_trial():
    null, times = sw.simulate.poisson(40, 82.0, seed=1), np.repeat(np.arange(2.0, 82, 2), 2)
    report = analyze(
        null, {"time": times, "site": ["a", "b", "a", "a"] * 20}, {"events": {"by": "site"}}
    )
    assert report.summary["n_trials"] == 40 and not report.responses["responsive"].any()
    assert set(report.tuning["condition"]) == {"a", "a + b"}
    assert "Merged 40 events" in report.warnings[0]
    pulses = analyze(null, times + [0, 0.001] * 40)
    assert pulses._data.trials.window == (-0.25, 0.75) and "40 overlap" in pulses.warnings[0]


def test_stimulus_artefacts_are_noticed_and_can_be_blanked():
    times, null = np.arange(2.0, 82, 2), sw.simulate.poisson(5, 82.0, seed=1)
    spikes = sw.Spikes([np.r_[train, times + 0.0005] for _, train in null.items()], stop=82)
    assert "events.blank=(-0.002, 0.002)" in analyze(spikes, times).warnings[0]
    blanked = analyze(spikes, times, {"events": {"blank": (-0.002, 0.05)}})
    assert not blanked.responses["responsive"].any() and "were removed" in blanked.methods


def test_the_default_window_stays_out_of_gaps():
    spikes = sw.Spikes([[0.5, 4.5]], stop=5, observed=[[0, 1], [4, 5]])
    assert analyze(spikes, [0, 4])._data.trials.window == (0, 1)


def test_one_well_per_treatment_and_settings_without_effect(plate, tmp_path):
    (tmp_path / "layout.csv").write_text("well,treatment,dose\nA1,x,1\nB1,x,10\nA2,z,0\n")
    report = analyze(
        plate,
        settings={
            "read": {"layout": tmp_path / "layout.csv"},
            "bursts": {"surprise": {"min_surprise": 3}},
        },
    )
    page = report.save(tmp_path / "out").read_text()
    assert "[bursts.surprise] has no effect" in page and "differ in layout_dose" in page


def test_edited_files_are_kept_and_a_batchs_folder_is_refused(tmp_path):
    output.publish(tmp_path, {"index.html": b"", "a.csv": b"1", "settings.toml": b"seed = 1"})
    (tmp_path / "a.csv").write_text("my notes")
    (tmp_path / "settings.toml").write_text("seed=2")
    assert not output.is_current(tmp_path, "")
    with pytest.raises(sw.SpikewiseError, match="results of a batch"):
        output.publish(tmp_path, {"report.html": b""})
    with pytest.warns(sw.SpikewiseWarning, match=r"kept as a\.edited-1\.csv"):
        output.publish(tmp_path, {"index.html": b"", "settings.toml": b"seed = 2"})
    assert [path.read_text() for path in tmp_path.glob("*edited*")] == ["my notes"]

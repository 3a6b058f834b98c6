"""Other labs' files, against the counts of independent readers."""

import json

import pytest

import spikewise as sw
from spikewise.io.discover import find_recordings

MS = {"time_unit": "ms"}


@pytest.mark.parametrize(
    ("name", "options", "units", "count", "last", "warning"),
    [
        ("axion/plate24_spike_list.csv", {}, 202, 35_222, 599.98464, ""),
        ("axion/one_well_spike_list.csv", {}, 64, 23_260, 120.9436, ""),
        ("axion/plate6_spike_list.csv", {}, 134, 10_477, 599.96816, ""),
        ("axion/plate48_div3_spike_list.csv.gz", {}, 269, 100_957, 57.67824, "stop="),
        ("axion/plate48_div4_spike_list.csv.gz", {}, 268, 106_530, 61.7608, "stop="),
        ("mcs/multiwell.csv", {}, 234, 2_352, 119.97175, ""),
        ("mcs/spike_analyzer.txt", {}, 48, 295, 900.2475, ""),
        ("mcs/vendor_test.h5", {}, 8, 224, 17.7, ""),
        ("hdf5/hipsc_day21.h5", {}, 43, 29_737, 300.07548, ""),
        ("hdf5/hipsc_nearly_silent.h5", {}, 2, 4, 163.2986, "stop="),
        ("nwb/human_mtl.nwb", {}, 35, 214_278, 2821.071762, ""),
        ("nwb/milliseconds.nwb", MS, 23, 248_614, 2340.683133, "23 units have duplicate ids"),
        ("nwb/three_units.nwb", {}, 3, 21_354, None, ""),
        ("phy/kilosort4", {}, 403, 290_360, 89.9994, ""),
        ("phy/kilosort1", {}, 295, 58_544, 59.999267, ""),
        ("phy/partly_labelled", {}, 62, 314, 11.93612, ""),
        ("phy/no_params", {"sample_rate": 30_000}, 15, 94_565, None, None),
        ("neurosuite", {}, 15, 98_794, None, "clusters 0 and 1"),
        ("tables/v1_spikes.csv", MS, 41, 223_937, 639.992633, ""),
        ("tables/organoid_spikes.csv", {}, 584, 49_278, 912.08075, "3 spikes at negative times"),
        ("tables/retina.times", {}, 115, 5_308, 499.98635, "starts at 400 s"),
        ("tables/neuroexplorer_wide.txt.gz", {}, 59, 208_277, None, ""),
        ("tables/motor_trials.npz", MS, 30, 648_889, None, "1,266 trials"),
        ("tables/ca1.mat", {}, 6, 534_302, 17944.0725, "stop="),
        ("simulators/nest3", {}, 7_717, 20_497, 1.5, "start="),
        ("simulators/brunel.gdf", {}, 100, 6_422, 0.999, ""),
        ("simulators/brunel_cut_off.gdf", {}, 50, 5_611, None, "cut off"),
        ("simulators/sonata.h5", {}, 273, 4_322, 2.989119, ""),
        ("simulators/sonata_old.h5", {}, 14, 124, 0.958, ""),
        ("simulators/sonata.csv", {}, 14, 124, 0.958, ""),
    ],
)
def test_counts(data_dir, noted, name, options, units, count, last, warning):
    spikes, said = noted(sw.read, data_dir / name, **options)
    assert (len(spikes), spikes.n_spikes) == (units, count)
    assert last is None or max(t[-1] for _, t in spikes.items() if len(t)) == pytest.approx(
        last, abs=1e-6
    )
    assert warning is None or (warning in said and bool(said) == bool(warning))
    assert json.loads(json.dumps(spikes.meta))["source"] == name.rpartition("/")[2]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("axion/plate24_electrode_burst_list.csv", "burst list"),
        ("axion/plate24_network_burst_list.csv", "burst list"),
        ("tables/v1_spikes.csv", "7.4 days.*time_unit="),
        ("nwb/milliseconds.nwb", "time_unit="),
        ("tables/motor_trials.npz", "time_unit="),
        ("phy/no_params", "sample_rate="),
        ("tables/v1_gratings.csv", "time_column="),
        ("tables/organoid_published_psth.csv", "time_column="),
        ("axion/plate48_layout.csv.gz", "time_column="),
    ],
)
def test_refusals(data_dir, name, cause):
    with pytest.raises(sw.ReadError, match=f"^{name.rpartition('/')[2]}: .*{cause}"):
        sw.read(data_dir / name)


def test_plates(data_dir):
    plate = sw.read(data_dir / "axion/plate24_spike_list.csv")
    assert plate.units.loc["B3_42"].to_dict() == {
        "well": "B3",
        "x": 4,
        "y": 2,
        "treatment": "control + DM",
    }
    assert (plate.stop, plate.sample_rate, plate.meta["electrodes_per_well"]) == (600, 12_500, 16)
    assert plate.meta["wells"][9]["treatment"] == "control"
    six = sw.read(data_dir / "axion/plate6_spike_list.csv").meta
    assert [well["well"] for well in six["wells"] if not well["active"]] == ["B1"]
    assert six["electrodes_per_well"] == 64
    assert sw.read(data_dir / "axion/one_well_spike_list.csv").stop == 121
    assert sw.read(data_dir / "mcs/multiwell.csv").meta["electrodes_per_well"] == 12


def test_details(data_dir):
    assert len(sw.read(data_dir / "phy/kilosort4").select("group == 'good'")) == 253
    mcs = sw.read(data_dir / "mcs/vendor_test.h5")
    assert (mcs.stop, len(mcs["E1"]), len(mcs["E4"])) == (19.7, 26, 33)
    assert sw.read(data_dir / "hdf5/hipsc_day21.h5").stop == 301
    assert sw.read(data_dir / "nwb/three_units.nwb").ids.tolist() == [6, 191, 206]
    assert sw.read(data_dir / "tables/neuroexplorer_wide.txt.gz").stop == 911.6


def test_events_and_layout(data_dir):
    gratings = sw.read_events(data_dir / "tables/v1_gratings.csv", time_unit="ms")
    assert (gratings.iloc[0].tolist(), len(gratings), gratings["Dir"].nunique()) == (
        [15.57, 270],
        176,
        16,
    )
    assert len(sw.read_events(data_dir / "tables/organoid_stimuli.csv")["time"]) == 175
    assert sw.read_events(data_dir / "mcs/vendor_test.h5")["time"].tolist()[:2] == [0.216, 1.916]
    encoding = sw.read_events(data_dir / "nwb/human_mtl.nwb", table="encoding_table")
    assert (len(encoding["stimCategory"]), encoding.attrs["time_column"]) == (90, "start_time")
    layout = sw.io.read_layout(data_dir / "axion/plate48_layout.csv.gz")
    assert (len(layout), layout.loc["B2", "treatment"]) == (48, "treatX")


def test_a_batch_finds_the_spike_files_alone(data_dir):
    names = [path.name for path in find_recordings(data_dir / "axion")]
    assert len(names) == 5 and all("spike_list" in name for name in names)
    assert len(find_recordings(data_dir / "simulators")) == 6

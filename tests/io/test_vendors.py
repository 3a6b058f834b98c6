"""Axion and Multi Channel Systems."""

import numpy as np
import pytest

import spikewise as sw
from tests.io.samples import AXION_SETTINGS, AXION_SPIKES, axion, hdf5, trains

TRAINS = {name: [t for t, e in AXION_SPIKES if e == name] for name in ("A1_11", "A2_34")}
MULTIWELL = "Channel ID,Channel Label,Well Label,Compound Name,Dose Label,Timestamp [µs]\n"
BLOCK = "t\t{0}\t{0}\t\n\tIsi\tFrequency\t\n[s]\t[ms]\t[Hz]\t\n"
ANALYZER = (
    "Multi Channel Experimenter Spike Analyzer ASCII Export\n\nInstantaneous Parameters:\n\n"
    f"{BLOCK.format(12)}0.5\tNaN\tNaN\n0.75\t250\t4\n\n{BLOCK.format(13)}\n"
    "Binned Parameters:\n\nt\t12\t13\n[s]\t[-]\t[-]\n1.0\t2\t0\n\n"
    "Numerical Results:\n\nChannel\tNumber Of Spikes\n12\t2\n13\t0\n"
)


@pytest.mark.parametrize(
    "text",
    [
        axion(),
        axion().replace(",", ";").replace(".", ","),
        axion().replace("\r\n", ",,,\r\n").replace("True", "TRUE").replace("False", "FALSE"),
        "".join(f",{line}" for line in axion().splitlines(keepends=True)),
        axion().replace("day 20", "day 20, plate 2, washed"),
        axion().replace("day 20", '"day 20,\nwashed"'),
        axion().replace("A2_34", "a2_34"),
        "Exported for Sam\n\n" + axion(),
    ],
)
def test_axion_however_it_is_saved(save, text):
    plate = sw.read(save(text))
    assert (trains(plate), plate.stop, plate.sample_rate) == (TRAINS, 60, 12_500)
    assert plate.units.loc["A2_34"].to_dict() == {"well": "A2", "x": 3, "y": 4, "treatment": "TTX"}
    wells = [(well["well"], well["treatment"], well["active"]) for well in plate.meta["wells"]]
    assert wells == [("A1", "10", True), ("A2", "TTX", True), ("B1", None, False)]


def test_axion_with_fewer_spikes_than_settings(save):
    plate = sw.read(save(axion(AXION_SPIKES[:1])))
    assert (trains(plate), plate.stop) == ({"A1_11": [0.5]}, 60)
    with pytest.warns(sw.SpikewiseWarning, match="no spikes"):
        assert len(sw.read(save(axion([]))).meta["wells"]) == 3


def test_axion_without_settings_or_footer(save):
    plate = sw.read(save("Time (s),Electrode,Amplitude(mV)\n0.5,H12_11,0.1\n0.7,A1_23,0.1\n"))
    assert (plate.units["well"].tolist(), plate.meta["electrodes_per_well"]) == (["A1", "H12"], 8)


@pytest.mark.parametrize(
    ("plate", "electrodes"),
    [("CytoView MEA 6", 64), ("Maestro 12-Well", 64), ("Lumos MEA 48", 16), ("NinetySixWell", 8)],
)
def test_electrodes_per_well_follow_the_plate(save, plate, electrodes):
    text = axion().replace("CytoView MEA 24", plate)
    assert sw.read(save(text)).meta["electrodes_per_well"] == electrodes


@pytest.mark.parametrize(("origin", "span"), [(0, (0, 60)), (3600, (3600, 3660))])
def test_a_later_section_on_either_clock(save, origin, span):
    settings = [*AXION_SETTINGS[:-1], "   Actual File Section Run,1h0m0s to 1h1m0s"]
    plate = sw.read(save(axion([(origin + t, e) for t, e in AXION_SPIKES], settings)))
    assert (plate.start, plate.stop) == span


def test_axion_damage_is_told(save):
    with pytest.warns(sw.SpikewiseWarning, match="1 row with a damaged"):
        assert (
            sw.read(save(axion().replace("00051.250000,A2_34", "00051.250000,A2_"))).n_spikes == 7
        )
    with pytest.raises(sw.ReadError, match="decimal marks"):
        sw.read(save(axion().replace("00051.250000", "51.250.000")))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (axion().replace("Amplitude (mV)", "Size (spikes),Duration (s)"), "burst list"),
        ("Investigator,,Interval Start (S),Interval End (S),A1\n,,0,1,17\n", "not a spike list"),
        (MULTIWELL.replace("Timestamp", "Start timestamp") + "5,21,A1,x,y,100\n", "burst list"),
    ],
)
def test_vendors_results_are_refused_as_such(save, text, cause):
    with pytest.raises(sw.ReadError, match=cause):
        sw.read(save(text))


def test_multiwell(save):
    plate = sw.read(save(MULTIWELL + "5,21,A1,none,Control,500000\n17,21,A2,TTX,Control,750000\n"))
    assert trains(plate) == {"A1_21": [0.5], "A2_21": [0.75]}
    assert plate.units["treatment"].tolist() == ["none", "TTX"]


def test_multiwell_phases_on_separate_clocks_are_not_mixed(save):
    rows = [f"5,21,A1,TTX,{dose},{time}\n" for dose in ("Control", "1 nM") for time in (10, 900)]
    path = save(MULTIWELL + "".join(rows))
    with pytest.raises(sw.ReadError, match=r"more than one phase.*table="):
        sw.read(path)
    assert sw.read(path, table="1 nM").n_spikes == 2


@pytest.mark.parametrize("text", [ANALYZER, ANALYZER.replace(".", ",")])
def test_spike_analyzer(save, text):
    assert trains(sw.read(save(text, "export.txt"))) == {12: [0.5, 0.75], 13: []}


def test_spike_analyzer_is_checked_against_its_summary(save):
    with pytest.warns(sw.SpikewiseWarning, match="own summary"):
        sw.read(save(ANALYZER.replace("0.75\t250\t4\n", "")))
    with pytest.warns(sw.SpikewiseWarning, match="cut off"):
        assert trains(sw.read(save(ANALYZER[: ANALYZER.index("0.75") + 3]))) == {12: [0.5]}


def test_mcs_hdf5_with_cutouts_only(tmp_path):
    stream, events = (
        "Data/Recording_0/SegmentStream/Stream_0",
        "Data/Recording_0/EventStream/Stream_0",
    )
    datasets = {
        f"{stream}/InfoSegment": np.array(
            [(1, b"7"), (0, b"3")], [("SegmentID", "i4"), ("SourceChannelIDs", "S2")]
        ),
        f"{stream}/SourceInfoChannel": np.array(
            [(3, b"47", 40), (7, b"12", 40)], [("ChannelID", "i4"), ("Label", "S2"), ("Tick", "i8")]
        ),
        f"{stream}/SegmentData_ts_1": [[500_000, 750_000]],
        f"{events}/InfoEvent": np.array([(0,)], [("EventID", "i4")]),
        f"{events}/EventEntity_0": [[1_000_000], [2000]],
    }
    attributes = {"/": {"McsHdf5ProtocolType": "RawData"}, "Data/Recording_0": {"Duration": 2e6}}
    path = hdf5(tmp_path / "mcs.h5", datasets, attributes)
    spikes = sw.read(path)
    assert (trains(spikes), spikes.stop, spikes.sample_rate) == (
        {47: [], 12: [0.5, 0.75]},
        2,
        25_000,
    )
    for table in (spikes.events["Stream_0"], sw.read_events(path)):
        assert table.to_dict("list") == {"time": [1], "duration": [0.002]}

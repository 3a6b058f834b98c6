"""Event tables and plate layouts."""

import numpy as np
import pytest

import spikewise as sw
from spikewise.io.events import check_overlap


def test_only_time_columns_are_converted(save):
    path = save(
        "StimOnset,stim_offset,Dir,rt (s),speed_cm_s,x_offset,trial\n1500,2000,90,0.4,3,7,1\n"
    )
    events = sw.read_events(path, time_unit="ms")
    assert events.iloc[0].tolist() == [1.5, 2, 90, 0.4, 3, 7, 1]
    assert events.attrs["time_column"] == "StimOnset"


@pytest.mark.parametrize(
    ("text", "options", "column"),
    [
        ("1.5\n4.25\n", {}, "time"),
        ("1,5\n4,25\n", {"decimal": ","}, "time"),
        ("1500\n4250\n", {"time_unit": "ms"}, "time"),
        ("onset (ms);side\n1500;left\n4250;right\n", {"time_unit": "us"}, "onset (ms)"),
        ("Session 3\n\nside,shown\nleft,1.5\nright,4.25\n", {}, "shown"),
        ("left,1.5\nright,4.25\n", {}, "2"),
        ("a,Light\n1,1500\n2,4250\n", {"on": "light", "time_unit": "ms"}, "Light"),
        ("onset\n15\n42.5\n", {"time_unit": "samples", "sample_rate": 10}, "onset"),
        ("onset,côté\n1.5,é\n4.25,è\n".encode("mac-roman"), {"encoding": "mac-roman"}, "onset"),
    ],
)
def test_event_times(save, text, options, column):
    events = sw.read_events(save(text), **options)
    assert (events.attrs["time_column"], events[column].tolist()) == (column, [1.5, 4.25])


def test_an_open_choice_of_column_is_left_open(save):
    assert "time_column" not in sw.read_events(save("cue_time,reward_time\n1,2\n")).attrs


def test_events_in_arrays(tmp_path):
    np.savez(tmp_path / "a.npz", onsets=[1500, 4250], angle=[0, 90])
    assert sw.read_events(tmp_path / "a.npz", time_unit="ms").to_dict("list") == {
        "onsets": [1.5, 4.25],
        "angle": [0, 90],
    }


def test_missing_times_keep_their_rows(save):
    with pytest.warns(sw.SpikewiseWarning, match="no time in 1 row"):
        assert sw.read_events(save("onset,side\nn/a,left\n2,right\n"))["side"].tolist() == [
            "left",
            "right",
        ]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("onset,side\n", {}, "no events"),
        ("onset,side\n1,a\nlate,b\n", {}, "Line 3 has 'late'"),
        ("a,b\n1,2\n3,4\n", {"time_unit": "ms"}, "on="),
        ("onset,side\n1,a\n", {"on": "onsett"}, "Did you mean 'onset'"),
        ("onset (frames)\n1\n", {}, "sample_rate="),
    ],
)
def test_event_refusals(save, text, options, cause):
    with pytest.raises(sw.ReadError, match=f"^events.csv: .*{cause}"):
        sw.read_events(save(text, "events.csv"), **options)


@pytest.mark.parametrize("scale", [1000, 0.001])
def test_events_on_another_clock_are_refused(scale):
    spikes, times = sw.Spikes([[1.0]], stop=600), np.arange(0, 700, 5.0)
    check_overlap(spikes, [*times, np.nan])
    with pytest.raises(sw.ReadError, match="time_unit="):
        check_overlap(spikes, times[:100] * scale)


@pytest.mark.parametrize(
    "text",
    [
        "Plate 3\nWell;Condition;Dose\na01;control;0\nA02;TTX;1,5\nB01;;\n",
        "row,column,drug\nA,1,control\nA,2,TTX\nB,1,\n",
        "A1,control\nA2,TTX\nB1,\n",
        "Plate 3\n,1,2\nA,control,TTX\nB,,\n\nDose,1,2\nA,0,1.5\n",
    ],
)
def test_layouts(save, text):
    layout = sw.io.read_layout(save(text))
    assert layout["treatment"].dropna().to_dict() == {"A1": "control", "A2": "TTX"}
    assert layout.index.name == "well" and "B1" in layout.index
    assert "Dose" not in text or float(layout.loc["A2", "Dose"]) == 1.5


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("well,treatment\nA1,x\nA01,y\n", "several rows.*A1"),
        ("well,a,b\nA1,x,y\n", "Name one 'treatment'"),
        ("unit,time\n1,0.5\n", "'well'"),
    ],
)
def test_layout_refusals(save, text, cause):
    with pytest.raises(sw.ReadError, match=cause):
        sw.io.read_layout(save(text))

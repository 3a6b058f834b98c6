import bz2
import gzip
import lzma

import numpy as np
import pandas as pd
import pytest

import spikewise as sw
from tests.io.samples import trains

PLAIN = "unit,time\n1,0.5\n2,0.75\n1,1.25\n"
TRAINS = {1: [0.5, 1.25], 2: [0.75]}


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.rstrip(),
        *(PLAIN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", ",\n", "\n\n \n")),
        *(PLAIN.replace(",", mark) for mark in (";", "\t", "|", " ", "   ", " , ")),
        *(PLAIN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(pack(PLAIN.encode()) for pack in (gzip.compress, bz2.compress, lzma.compress)),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", " ").replace(".", ","),
        PLAIN.upper(),
        "sep=,\n" + PLAIN,
        "My recording, day 3\nRate,30000\nTime,12:30\n\n" + PLAIN + ",,\n",
        "# made by hand\n# unit time\n1 0.5\n# a pause\n2 0.75\n1 1.25\n",
        ",,unit,time\n,,1,0.5\n,,2,0.75\n,,1,1.25\n",
        ",time,id\n0,0.5,1.0\n1,0.75,2.0\n2,1.25,1.0\n",
        '"unit" "time"\n"1" 1 0.5\n"2" 2 0.75\n"3" 1 1.25\n',
        'Neuron No.,Spike Time\n1,"0,5"\n2,"0,75"\n1,"1,25"\n',
        "i,t\n1,5e-1\n2,7.5E-1\n1,1.25\n",
        "i,t/ms\n1,500\n2,750\n1,1250\n",
        "cluster_id;spikeTimesMs\n1;500,0\n2;750\n1;1.250,0\n",
        "Cell,Time\n,[ms]\n1,500\n2,750\n1,1250\n",
        "Spike times in ms\nunit,time\n1,500\n2,750\n1,1250\n",
        "channel,time,unit\n1,500,ms\n2,750,ms\n1,1250,ms\n",
        "unit,Time [µs]\n1,500000\n2,750000\n1,1250000\n".encode("cp1252"),
        "unit,sample,time_s\n1,5,0.5\n2,7,0.75\n1,12,1.25\n",
        "1,0.5\n2,0.75\n1,1.25\n",
        "5.0e-01 1.000e+00\n7.5e-01 2.000e+00\n1.25e+00 1.000e+00\n",
        "1,2\n0.5,0.75\n1.25,\n",
        ",1 (ms),2 (ms)\n0,500,750\n1,1250,NaN\n",
    ],
    ids=lambda content: "form",  # gzip's bytes hold the time of day
)
def test_one_table_however_it_is_saved(save, content):
    assert trains(sw.read(save(content))) == TRAINS


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("a\tb\tquiet\n0.5\t0.7\t\n \t0.9\t\n", {"a": [0.5], "b": [0.7, 0.9], "quiet": []}),
        ("a,0.5,0.6,0.7\nb,0.1\n", {"a": [0.5, 0.6, 0.7], "b": [0.1]}),
        ("0.5 0.6 0.7\n0.1 0.2\n", {0: [0.5, 0.6, 0.7], 1: [0.1, 0.2]}),
        ("4,0.5,0.6,0.7\n9,0.1\n", {4: [0.5, 0.6, 0.7], 9: [0.1]}),
        (",0\n0,0.5\n1,0.75\n", {0: [0.5, 0.75]}),
        ("0.5\n0.75\n", {0: [0.5, 0.75]}),
        ("time\n0,5\n12,75\n", {0: [0.5, 12.75]}),
        ("ch 1,5\nch 2,6\nch 1,7\n", {"ch 1": [5, 7], "ch 2": [6]}),
        ("unit,time\n007,1\n7,2\n", {"007": [1], "7": [2]}),
        ("well,channel,time\na01,12,1\nA02,12,2\n", {"a01_12": [1], "A02_12": [2]}),
    ],
)
def test_other_shapes(save, content, expected):
    assert trains(sw.read(save(content))) == expected


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (PLAIN + "1,NaN\n", "1 row without a spike time"),
        (PLAIN + "1,inf\n", "1 row without a spike time"),
        (PLAIN + ",3.5\n", "1 spike without a unit"),
        (PLAIN + "Total,2.5\n", "1 row at the end"),
        (PLAIN + "End,of export\n", "1 row of text"),
        (PLAIN + "3", "cut off"),
        (PLAIN.replace("2,", "unit,time\n2,"), "header is repeated 1 time"),
        ("1,2\n0.5,0.75\n1.25,0\n", "1 zero"),
        ("1,2\n0.5,#REF!\n1.25,0.75\n", "1 gap"),
    ],
)
def test_repairs_are_told(save, content, warning):
    with pytest.warns(sw.SpikewiseWarning, match=f"spikes.csv: .*{warning}"):
        assert trains(sw.read(save(content))) == TRAINS


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("\n \n", "empty"),
        ("unit,time\n1,0.5\n2,about 3\n1,4\n", "Line 3 has 'about 3' in column 'time'"),
        ("unit,time\n1,0,5\n2,0,75\n", "Line 2 has a number .* beyond"),
        ('unit,time\n1,"1,250"\n', "decimal="),
        ("unit;time\n1;0.04448\n1;1.234.567\n1;0.5\n", "Line 3"),
        ("time,a,b\n0.1,0,1\n0.2,1,0\n", "unit_column="),
        (",time\n0,0.5\n0,0.9\n1,0.1\n", "out of order"),
        ("onset,offset\n1,2\n3,4\n", "time_column="),
        ("channel,time,duration,spike count\n1,0.5,0.1,7\n", "bursts"),
        ("a    b\n0.5  0.1\n0.6  0.2\n     0.7\n", "only spaces"),
        ("src,when\n0,0.5\n1,0.7\n2,0.9\n", "'src' is not"),
        ("0,1\n1,0.5\n2,0.7\n1,0.9\n", "time_column="),
        ("unit,time,count\n1,0,3\n1,1,0\n", "counts"),
        ("Spike Time Unit Amp\n0.5 1 7\n", "more names than columns"),
        ("time,amplitude\n" + "".join(f"{k / 1000},{k % 7}\n" for k in range(60)), "signal"),
        ("a (s),b (ms)\n0.5,100.5\n", "same time unit"),
        ("0.1,0.2,0.3\n0.4,0.5,0.6\n", "time_column="),
        ("unit,time (a.u.)\n1,5\n", "time_unit="),
        ("unit,time\n1,12:30:01\n1,12:30:02\n", "Line 2"),
        ("<html><body>404</body></html>", "web page"),
    ],
)
def test_refusals_name_the_cause(save, content, cause):
    with pytest.raises(sw.ReadError, match=f"^spikes.csv: .*{cause}"):
        sw.read(save(content))


def test_a_number_cut_short_is_left_out(save):
    text = "unit,time\n" + "".join(f"1,{100 + k / 4:.3f}\n" for k in range(30))
    with pytest.warns(sw.SpikewiseWarning, match="cut off"):
        assert sw.read(save(text[:-6]), start=100).n_spikes == 29


def test_a_stray_quote_swallows_no_rows(save):
    rows = [f"{k % 3},{k / 100},x" for k in range(3000)]
    for k in (5, 1500, 1700):
        rows[k] = rows[k].replace("x", '"5 inch')
    assert sw.read(save("\n".join(["unit,time,note", *rows, ""]))).n_spikes == 3000


def test_columns_given_by_name_or_number(save):
    path = save("foo,bar,baz\n1,0.5,x\n2,0.75,y\n1,1.25,x\n")
    assert trains(sw.read(path, time_column="BAR", unit_column=1)) == TRAINS
    assert sw.read(path, time_column=2, unit_column="baz,foo").ids.tolist() == ["x_1", "y_2"]
    with pytest.raises(sw.ReadError, match="Did you mean 'bar'"):
        sw.read(path, time_column="bars")


def test_decimal_encoding_and_format_options(save):
    path = save('unit,time\n1,"1,250"\n')
    assert [sw.read(path, decimal=mark)[1][0] for mark in ",."] == [1.25, 1250]
    path = save("unit,time\n細胞,1\n".encode("cp932"))
    assert sw.read(path, encoding="cp932").ids.tolist() == ["細胞"]
    with pytest.warns(sw.SpikewiseWarning, match="encoding="):
        sw.read(path)
    assert trains(sw.read(save("a,b\n2,1\n1,3\n"), format="wide")) == {"a": [1, 2], "b": [1, 3]}


def test_units_numbered_within_channels_are_kept_apart(save):
    path = save("Channel,Unit,Timestamp\n1,1,0.1\n2,1,0.2\n2,2,0.3\n")
    with pytest.warns(sw.SpikewiseWarning, match="each pair is a unit"):
        assert sw.read(path).ids.tolist() == ["1_1", "2_1", "2_2"]
    assert sw.read(path, unit_column="Unit").ids.tolist() == [1, 2]


def test_columns_constant_within_units_describe_them(save):
    spikes = sw.read(save("unit,time,Well,depth,amp\n1,1,a01,2.5,7\n2,2,B2,4,8\n1,3,a01,2.5,9\n"))
    assert spikes.units.to_dict("list") == {"well": ["A1", "B2"], "depth": [2.5, 4]}
    assert [well["well"] for well in spikes.meta["wells"]] == ["A1", "B2"]


def test_labels_that_look_alike_are_pointed_out(save):
    with pytest.warns(sw.SpikewiseWarning, match="'CH1' and 'ch1'"):
        assert len(sw.read(save("unit,time\nch1,1\nCH1,2\n"))) == 2


def test_trials_with_their_own_clocks_are_laid_end_to_end(save):
    rows = "".join(f"{trial},a,{time}\n" for trial in (1, 2, 3) for time in (0.1 * trial, 0.9))
    with pytest.warns(sw.SpikewiseWarning, match="3 trials"):
        spikes = sw.read(save("trial,unit,time\n" + rows))
    assert spikes.duration == pytest.approx(2.7)
    np.testing.assert_allclose(spikes.align("trials", (0, 0.8))[2]["a"], [0.3])
    in_a_row = sw.read(save("trial,unit,time\n1,a,1\n1,a,2\n2,a,3\n2,a,4\n"))
    assert trains(in_a_row) == {"a": [1, 2, 3, 4]}


def test_neuroexplorer_columns_that_are_not_units(save):
    spikes = sw.read(save("a\tEvent001\tSweep_Start\tSweep_Stop\n0.5\t2\t0\t9\n0.7\t\t\t\n"))
    assert (trains(spikes), spikes.stop) == ({"a": [0.5, 0.7]}, 9)
    assert spikes.events["Event001"]["time"].tolist() == [2]


def test_excel(tmp_path):
    path, frame = (
        tmp_path / "book.xlsx",
        pd.DataFrame({"unit": [1, 2, 1], "time": [0.5, 0.75, 1.25]}),
    )
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"notes": ["first try"]}).to_excel(book, sheet_name="About", index=False)
        frame.to_excel(book, sheet_name="Day 1", startrow=2, startcol=1, index=False)
    assert trains(sw.read(path)) == TRAINS
    with pd.ExcelWriter(path, mode="a") as book:
        frame.assign(time=1.234).head(1).to_excel(book, sheet_name="Day 2", index=False)
    with pytest.raises(sw.ReadError, match=r"Day 1, Day 2.*table="):
        sw.read(path)
    assert trains(sw.read(path, table="day 2")) == {1: [1.234]}


def test_parquet_from_elsewhere(tmp_path):
    path = tmp_path / "spikes.parquet"
    pd.DataFrame({"neuron": pd.Categorical([1, 2, 1]), "time_ms": [500, 750, 1250]}).to_parquet(
        path
    )
    assert trains(sw.read(path)) == TRAINS
    pd.DataFrame({"spike_times": [[0.5, 1.25], [], [0.75]]}).to_parquet(path)
    with pytest.warns(sw.SpikewiseWarning, match="1 row without"):
        assert trains(sw.read(path)) == {0: [0.5, 1.25], 1: [], 2: [0.75]}


def test_a_word_among_numbered_units_is_pointed_out(save):
    with pytest.warns(sw.SpikewiseWarning, match="numbers but for 'l'"):
        assert sw.read(save(PLAIN + "l,2\n")).ids.tolist() == ["1", "2", "l"]

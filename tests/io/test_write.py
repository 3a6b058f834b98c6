import csv

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pynwb
import pytest

import spikewise as sw
from spikewise.io.export.csv import csv_bytes
from tests.io.samples import rich, trains

FORMULAS = ["=1+1", "+x", "-x", "@SUM(A1)", "'=kept", 'say "a, b"']


@pytest.mark.parametrize("ending", ["parquet", "nwb"])
@pytest.mark.parametrize("ids", [("b", "a/1", "=quiet"), (7, -2, 3), (1, "two", "3")])
def test_round_trips_keep_everything(tmp_path, ending, ids):
    spikes, path = rich(ids), tmp_path / f"out.{ending}"
    sw.write(spikes, path)
    back = sw.read(path)
    assert list(trains(back).items()) == list(trains(spikes).items())
    assert (back.start, back.stop, back.sample_rate) == (-1, 9, 30_000.5)
    np.testing.assert_array_equal(back.observed, spikes.observed)
    pd.testing.assert_frame_equal(back.units, spikes.units)
    assert back.meta == spikes.meta | {"format": ending, "source": path.name}
    assert list(back.events) == list(spikes.events)
    for name, table in spikes.events.items():
        pd.testing.assert_frame_equal(back.events[name], table)
    assert sw.read_events(path, table="stimuli", time_unit="ms")["time"].tolist() == [1, 6.5]


@pytest.mark.parametrize("ending", ["parquet", "nwb"])
@pytest.mark.parametrize(
    "spikes", [sw.Spikes([], stop=3), sw.Spikes([[]]), sw.Spikes([[1, 1, 9e6]])]
)
def test_round_trips_at_the_edges(tmp_path, ending, spikes):
    sw.write(spikes, tmp_path / f"out.{ending}")
    back = sw.read(tmp_path / f"out.{ending}")
    assert (trains(back), back.stop) == (trains(spikes), spikes.stop)


def test_nwb_is_valid_and_plain_to_other_tools(tmp_path):
    path = tmp_path / "out.nwb"
    sw.write(rich(), path)
    with pynwb.NWBHDF5IO(path, "r") as file:
        assert not pynwb.validate(io=file)
        nwb = file.read()
        assert nwb.units["spike_times"][0].tolist() == rich()["b"].tolist()
        assert nwb.units["unit_name"][:].tolist() == ["b", "a/1", "=quiet"]
        assert nwb.intervals["stimuli"]["start_time"][:].tolist() == [1, 6.5]


def test_a_later_parquet_version_is_refused(tmp_path):
    path = tmp_path / "out.parquet"
    sw.write(rich(), path)
    table = pq.read_table(path)
    later = table.schema.metadata[b"spikewise"].replace(b'"version": 2', b'"version": 3')
    pq.write_table(table.replace_schema_metadata({"spikewise": later}), path)
    with pytest.raises(sw.ReadError, match=r"version 3.*Upgrade"):
        sw.read(path)


@pytest.mark.parametrize("name", ["out.csv", "OUT.CSV.GZ"])
@pytest.mark.parametrize("ids", [FORMULAS, [-3, 0, 12]])
def test_csv_round_trip(tmp_path, name, ids):
    spikes = sw.Spikes({unit: [k / 3, 1 + k / 7] for k, unit in enumerate(ids)})
    sw.write(spikes, tmp_path / name)
    assert trains(sw.read(tmp_path / name)) == trains(spikes)


def test_csv_tells_of_silent_units(tmp_path):
    with pytest.warns(sw.SpikewiseWarning, match="1 silent unit"):
        sw.write(rich(), tmp_path / "out.csv")


def test_no_text_cell_is_a_formula(tmp_path):
    labels = [*FORMULAS, "a\r=b"]
    frame = pd.DataFrame(
        {"time": -np.arange(1.0, 8), "=label": labels, "kind": pd.Categorical(labels)}
    )
    (tmp_path / "out.csv").write_bytes(csv_bytes(frame))
    with (tmp_path / "out.csv").open(newline="") as file:
        rows = list(csv.reader(file))
    assert len(rows) == 8 and rows[1][0] == "-1"
    assert not any(cell.startswith(tuple("=+-@")) for row in rows for cell in row[1:])
    assert sw.read_events(tmp_path / "out.csv")["=label"].tolist()[:-1] == FORMULAS
    assert frame["=label"].tolist() == labels


def test_existing_files_are_spared(save):
    source = save("unit,time\n1,0.5\n")
    spikes = sw.read(source).select([1])
    with pytest.raises(sw.SpikewiseError, match="the file that was read"):
        sw.write(spikes, source, overwrite=True)
    other = save("old", "other.csv")
    with pytest.raises(sw.SpikewiseError, match="overwrite="):
        sw.write(spikes, other)
    sw.write(spikes, other, overwrite=True)
    assert other.read_text() == source.read_text()


def test_a_failed_write_leaves_the_old_file_alone(save):
    path = save("old", "out.parquet")
    with pytest.raises(sw.SpikewiseError, match="Rename"):
        sw.write(sw.Spikes({1: [0.5], "1": []}), path, overwrite=True)
    assert list(path.parent.iterdir()) == [path] and path.read_text() == "old"


def test_bad_arguments(tmp_path):
    with pytest.raises(sw.SpikewiseError, match=r"\.nwb, \.parquet or \.csv"):
        sw.write(rich(), tmp_path / "out.xlsx")
    with pytest.raises(sw.SpikewiseError, match="not Trials"):
        sw.write(rich().split([0], [1]), tmp_path / "out.csv")

"""Against the real libraries."""

import neo
import numpy as np
import pynapple as nap
import pytest
import quantities as pq
import spikeinterface.core as si
import xarray as xr

import spikewise as sw
from tests.io.samples import rich, trains


def test_neo_round_trip():
    with pytest.warns(sw.SpikewiseWarning, match="1 gap"):
        back = sw.io.from_neo(sw.io.to_neo(rich()))
    assert (trains(back), back.start, back.stop, back.sample_rate) == (
        trains(rich()),
        -1,
        9,
        30_000.5,
    )
    assert back.units.loc["b", "group"] == "good"


def test_neo_block_in_milliseconds():
    segment, block = neo.Segment(), neo.Block()
    segment.spiketrains.append(neo.SpikeTrain([250, 500] * pq.ms, t_stop=2 * pq.s))
    segment.events.append(neo.Event([100] * pq.ms, labels=["go"], name="cues"))
    block.segments.append(segment)
    spikes = sw.io.from_neo(block)
    assert (trains(spikes), spikes.stop, spikes.sample_rate) == ({0: [0.25, 0.5]}, 2, None)
    assert spikes.events["cues"].to_dict("list") == {"time": [0.1], "label": ["go"]}
    block.segments.append(neo.Segment())
    with pytest.raises(sw.SpikewiseError, match="2 segments"):
        sw.io.from_neo(block)


@pytest.mark.parametrize("ids", [("b", "a", "c"), (7, 2, 3), (2, 3, 7)])
def test_pynapple_round_trip(ids):
    spikes = rich(ids)
    group = sw.io.to_pynapple(spikes)
    assert isinstance(group, nap.TsGroup) and group.rates[0] == 3 / 7
    back = sw.io.from_pynapple(group)
    assert back.ids.tolist() == list(ids) and back.observed.tolist() == spikes.observed.tolist()
    np.testing.assert_allclose(back.pooled(), spikes.pooled(), atol=1e-9)
    np.testing.assert_array_equal(back.units["depth"], spikes.units["depth"])


def test_spikeinterface():
    segments = [{"a": np.array([k * 1000]), "b": np.array([], int)} for k in (1, 2)]
    sorting = si.NumpySorting.from_unit_dict(segments, 10_000.0)
    sorting.set_property("quality", ["good", "mua"])
    with pytest.raises(sw.SpikewiseError, match="2 segments"):
        sw.io.from_spikeinterface(sorting)
    sorting.register_recording(si.generate_recording(2, 10_000.0, durations=[1.0, 3.0], seed=0))
    spikes = sw.io.from_spikeinterface(sorting, segment=1)
    assert (trains(spikes), spikes.sample_rate) == ({"a": [0.2], "b": []}, 10_000)
    assert (spikes.stop, spikes.units["quality"].tolist()) == (pytest.approx(3), ["good", "mua"])


def test_xarray():
    cells = np.array([[np.array([0.2, 0.1]), np.array([])], [np.array([0.3]), None]], object)
    coords = {"unit": ["z", "quiet"], "trial": [5, 3], "side": ("trial", ["left", "right"])}
    array = xr.DataArray(
        cells, coords, ("trial", "unit"), attrs={"ephys.valid_intervals": [(-1, 1)]}
    )
    trials = sw.io.from_xarray(array)
    assert [trains(trial) for trial in trials] == [
        {"z": [0.1, 0.2], "quiet": []},
        {"z": [0.3], "quiet": []},
    ]
    assert (trials.duration, trials.table["side"].tolist()) == (4, ["left", "right"])
    assert sw.io.from_xarray(array.isel(trial=1), window=(0, 5)).duration == 5


@pytest.mark.parametrize(
    "name", [name for name in sw.io.__all__ if name.startswith(("from", "to"))]
)
def test_wrong_objects_are_refused(name):
    with pytest.raises(sw.SpikewiseError):
        getattr(sw.io, name)([[0.5]])

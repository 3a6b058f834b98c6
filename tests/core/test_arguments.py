"""Ordinary Python input is read rightly, or refused with advice that works."""

import neo
import numpy as np
import pandas as pd
import pynapple as nap
import pytest
import quantities as pq
import xarray as xr

import spikewise as sw

EVENTS = pd.DataFrame({"time": [0.1, 2, 4, 6, 8, 10], "kind": list("ABABAB")})
SPIKES = sw.Spikes([EVENTS["time"][EVENTS["kind"] == "A"] + 0.1], stop=12)


def aligned(events):
    with pytest.warns(sw.SpikewiseWarning, match="Dropped 1 of"):
        return SPIKES.align(events, (-0.5, 0.5))


TABLES = {
    "as read": EVENTS,
    "sorted": EVENTS.sort_values("kind", ascending=False),
    "filtered": EVENTS[EVENTS["time"] != 2],
    "named rows": EVENTS.set_axis(list("uvwxyz")),
    "repeated labels": EVENTS.set_axis([0, 1, 2, 0, 1, 2]),
    "own trial numbers": EVENTS.set_axis(pd.Index(range(11, 17), name="trial")),
}


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize("times_only", [False, True])
def test_a_series_from_the_event_table_follows_its_rows(name, times_only):
    events = TABLES[name]
    trials = aligned(events["time"] if times_only else events)
    assert sorted(trials.select(trials=events["kind"] == "A").table["event"]) == [4, 8]
    assert sw.evoked.tuning(trials, by=events["kind"])["rate"].values.tolist() == [[2, 0]]
    later = trials[1:]
    assert later.select(trials=events["kind"] == "A").n_spikes == later.n_spikes


def test_a_series_from_the_trial_table_follows_its_trials():
    trials = aligned(TABLES["sorted"])
    shuffled = trials.table.sample(frac=1, random_state=0)
    for mask in (shuffled["kind"] == "A", sw.evoked.amplitudes(trials).sel(unit=0) > 0):
        assert trials.select(trials=mask).table["event"].tolist() == [4, 8]
    with pytest.raises(sw.SpikewiseError, match=r"fits neither .* trials\.table"):
        trials[2:].select(trials=trials.table["kind"] == "A")


@pytest.mark.parametrize(
    ("events", "selection"),
    [
        (TABLES["sorted"], EVENTS["kind"] == "A"),
        (TABLES["sorted"].reset_index(drop=True), TABLES["sorted"]["kind"] == "A"),
        (TABLES["filtered"].reset_index(drop=True), EVENTS["kind"] == "A"),
        (EVENTS, EVENTS.index[EVENTS["kind"] == "A"]),
        (EVENTS, (EVENTS["kind"] == "A").to_numpy()),
        (EVENTS, [0, 1, 0, 1, 0]),
    ],
)
def test_a_doubtful_selection_is_refused(events, selection):
    trials = aligned(events)
    with pytest.raises(sw.SpikewiseError):
        trials.select(trials=selection)
    for advised in (trials.table["kind"] == "A", list(trials.table["kind"] == "A")):
        assert trials.select(trials=advised).table["event"].tolist() == [4, 8]


def test_values_by_unit_go_by_id_if_labelled_and_else_by_position():
    spikes = sw.Spikes({2: [1], 0: [2], 1: [3]}, units={"depth": [20, 0, 10]})
    assert spikes.units["depth"].to_dict() == {2: 20, 0: 0, 1: 10}
    numbered = pd.Series([True, False, False])
    assert list(spikes.select(numbered)) == [0]
    assert list(spikes.select(list(numbered))) == [2]
    assert list(spikes.select(np.ma.array([True, True, False], mask=[1, 0, 0]))) == [0]
    assert list(spikes.select(xr.DataArray([True, False, False], {"unit": [1, 0, 2]}))) == [1]
    from_one = sw.Spikes({1: [1], 2: [2], 3: [3]})
    assert from_one.assign(x=pd.Series([7, 8, 9])).units["x"].tolist() == [7, 8, 9]
    assert from_one.assign(x={3: 9}).units["x"].dropna().to_dict() == {3: 9}
    with pytest.raises(sw.SpikewiseError, match="no value for these units: 1, 2, 3"):
        from_one.assign(x=pd.Series([7, 8, 9], ["1", "2", "3"]))


def test_columns_in_different_orders_are_not_paired():
    with pytest.raises(sw.SpikewiseError, match="different orders"):
        SPIKES.split(EVENTS["time"], EVENTS["time"] + 1, table=TABLES["sorted"])


def test_categories_keep_their_order():
    doses = pd.Categorical(["low", "high", "mid"] * 2, ["low", "mid", "high"], ordered=True)
    trials = aligned(EVENTS.assign(dose=doses))
    for by in ("dose", doses[1:], pd.Series(doses)):
        assert list(sw.evoked.psth(trials, 0.5, by=by)["group"].values) == ["low", "mid", "high"]
        assert list(trials.groupby(by)) == ["low", "mid", "high"]


def test_shift_moves_instants_and_leaves_lengths_and_labels():
    onsets = np.array([10.0, 20.5, 31.0, 40.0])
    instants = {"onset": onsets, "stimOff": onsets + 2, "go_time": onsets + 1, "cue": onsets - 0.3}
    others = {
        "reaction_time": [0.3, 0.4, 0.5, 0.3],
        "response_time": [0.3, 0.4, np.nan, 0.3],
        "duration": onsets,
        "level": [10, 20, 30, 40],
        "x_offset": [0.5, -0.5, 0.5, 0.0],
    }
    spikes = sw.Spikes([onsets + 0.25], stop=50, events={"trials": instants | others})
    moved = spikes.shift(-1.81)
    expected = pd.DataFrame({name: t - 1.81 for name, t in instants.items()} | others)
    pd.testing.assert_frame_equal(moved.events["trials"], expected)
    assert moved.align("trials", (0, 1)).to_frame()["time"].tolist() == pytest.approx([0.25] * 4)


TRAINS = [[0.125, 0.5, 0.75, 1.25], [0.25, 1.0], [0.375, 0.625, 1.5]]
TIMES, IDS = sw.Spikes(TRAINS).to_frame()[["time", "unit"]].to_numpy().T
RASTER = sw.rates.binned(sw.Spikes(TRAINS, stop=2), 0.125).values


def padded(filler):
    return np.array([train + [filler] * (4 - len(train)) for train in TRAINS])


def from_raster(counts):
    return sw.Spikes.from_raster(counts, 0.125)


@pytest.mark.parametrize(
    ("given", "advice", "follow"),
    [
        (np.c_[TIMES, IDS], "from_labels", lambda a: sw.Spikes.from_labels(*a.T)),
        (np.c_[IDS, TIMES], "from_labels", lambda a: sw.Spikes.from_labels(*a.T[::-1])),
        (
            [*zip(TIMES, IDS, strict=True)],
            "from_labels",
            lambda a: sw.Spikes.from_labels(*np.array(a).T),
        ),
        ((TIMES, IDS), "from_labels", lambda pair: sw.Spikes.from_labels(*pair)),
        ({"times": TIMES, "ids": IDS}, "from_labels", lambda d: sw.Spikes.from_labels(*d.values())),
        (RASTER, "from_raster", from_raster),
        (RASTER > 0, "from_raster", from_raster),
        (RASTER.tolist(), "from_raster", from_raster),
        (padded(0), r"masked_equal\(trains, 0\)", lambda a: sw.Spikes(np.ma.masked_equal(a, 0))),
        (padded(-1), r"masked_equal\(trains, -1\)", lambda a: sw.Spikes(np.ma.masked_equal(a, -1))),
        (padded(np.nan), "masked_invalid", lambda a: sw.Spikes(np.ma.masked_invalid(a))),
        (padded(0).T, r"trains\.T", lambda a: sw.Spikes(np.ma.masked_equal(a.T, 0))),
    ],
)
def test_what_is_no_list_of_trains_is_refused_with_the_right_call(given, advice, follow):
    with pytest.raises(sw.SpikewiseError, match=advice):
        sw.Spikes(given)
    assert [train.tolist() for _, train in follow(given).items()] == TRAINS


def test_a_dict_is_always_trains():
    assert len(sw.Spikes(dict(enumerate(np.c_[TIMES, IDS])))) == len(TIMES)


def test_masked_spikes_and_events_are_left_out():
    times = np.ma.masked_greater(TIMES, 1)
    assert sw.Spikes.from_labels(times, IDS).n_spikes == 7
    assert sw.Trials.from_labels(times, IDS, IDS * 0).n_spikes == 7
    with pytest.warns(sw.SpikewiseWarning, match="1 without a time"):
        assert len(SPIKES.align(np.ma.masked_equal([2.0, 4.0], 4), (0, 1))) == 1


def test_containers_bring_their_time_along():
    spikes = sw.Spikes({3: [0.1, 0.5, 0.9]}, stop=10, units={"x": [1]}).exclude([(4, 5)])
    group = nap.TsGroup({3: nap.Ts(spikes[3])}, time_support=nap.IntervalSet(*spikes.observed.T))
    for given in (spikes, group):
        assert sw.rates.firing_rates(sw.Spikes(given)).to_dict() == {3: 3 / 9}
    assert sw.Spikes(spikes).units["x"].tolist() == [1]
    trains = [neo.SpikeTrain([100, 500, 900] * pq.ms, t_stop=stop * pq.s) for stop in (10, 5)]
    assert sw.rates.firing_rates(sw.Spikes(trains)).tolist() == pytest.approx([0.3, 0.6])
    assert sw.Spikes(trains[:1], stop=30).duration == 30
    with pytest.raises(sw.SpikewiseError, match="from_neo"):
        sw.Spikes(neo.Segment())


def test_a_pynapple_series_gives_its_times_and_not_its_values():
    events = nap.Tsd(t=np.array([4.0, 8.0]), d=np.array([1.0, 2.0]))
    assert SPIKES.align(events, (0, 1)).n_spikes == 2


@pytest.mark.parametrize("function", [sw.isi.histogram, sw.bursts.log_isi_threshold])
def test_spike_times_given_as_intervals_are_pointed_out(function):
    spikes = sw.simulate.poisson(1, 20, seed=0)
    for times in (spikes[0], spikes[0][:3], spikes[0].tolist()):
        with pytest.warns(sw.SpikewiseWarning, match=r"np\.diff\(times\)"):
            function(times)
    counted = sw.isi.histogram(np.diff(spikes[0])), sw.isi.histogram(spikes.select([0]))[0]
    assert counted[0].values.tolist() == counted[1].values.tolist()


def test_trials_on_one_clock_are_pointed_out():
    pieces = [SPIKES.between(start, start + 1) for start in (4, 8)]
    with pytest.warns(sw.SpikewiseWarning, match=r"s\.shift\(-s\.start\)"):
        sw.Trials.from_spikes(pieces)
    assert sw.Trials.from_spikes([s.shift(-s.start) for s in pieces]).window == (0, 1)

"""Every analysis judges a unit on its own time, a pair on theirs, and all on the time of all."""

import warnings
from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import spikewise as sw
from tests.properties import catalogue
from tests.properties.catalogue import ALL, CALLS, DURATION, EVENTS, PAIR, UNIT, as_kind, run

TRIAL_COLUMNS = ("trial", "trial_a", "trial_b")
# What depends on which other units are there: corrections, flags that follow from them, and means.
OF_THE_OTHERS = ["q_value", "significant", "pair", "observed", "compared", "n_trials"]
STEP = 0.0001


@cache
def own_masks(seed):
    """For each unit, which steps of the clock it was observed in. Two units share theirs."""
    rng = np.random.default_rng(seed)
    edges = np.sort(rng.integers(0, 80_000, 4)), np.sort(rng.integers(280_000, 320_000, 2))
    masks = {unit: np.ones(round(DURATION / STEP), bool) for unit in "abcd"}
    masks["b"][: edges[0][1]] = masks["b"][slice(*edges[1])] = False
    masks["c"][-edges[0][3] :] = masks["c"][edges[0][0] : edges[0][2]] = False
    masks["d"][:] = masks["b"]
    if seed % 2:
        masks["a"][100_000:130_000] = False
    return masks


def intervals_of(mask):
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2) * STEP


def within(times, mask):
    return times[mask[np.rint(times / STEP).astype(int)]]


@cache
def uneven(seed):
    masks, trains = own_masks(seed), catalogue.trains(seed)
    return sw.Spikes(
        {unit: within(trains[unit], mask) for unit, mask in masks.items()},
        stop=DURATION,
        sample_rate=1 / STEP,
        observed={unit: intervals_of(mask) for unit, mask in masks.items()},
    )


@cache
def cut(seed, units):
    """Some units in their common time, worked out with no help from the library."""
    mask, trains = np.all([own_masks(seed)[unit] for unit in units], 0), catalogue.trains(seed)
    own = {unit: within(trains[unit], mask) for unit in units}
    return sw.Spikes(own, stop=DURATION, sample_rate=1 / STEP, observed=intervals_of(mask))


def about(table, units, data):
    """The rows about just these units, with trials named by their events."""
    for column in {"unit", "source", "target"} & set(table):
        table = table[table[column].isin(list(units))]
    if "source" in table and len(units) == 2:
        table = table[table["source"] != table["target"]]
    if isinstance(data, sw.Trials):
        events = data.table["event"]
        table = table.assign(**{c: table[c].map(events) for c in TRIAL_COLUMNS if c in table})
    return table.drop(columns=OF_THE_OTHERS, errors="ignore")


@pytest.fixture(autouse=True)
def quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sw.SpikewiseWarning)
        yield


def test_every_public_analysis_is_in_the_catalogue():
    assert sorted([*CALLS, *catalogue.OTHERS, *catalogue.OF_RESULTS]) == sorted(catalogue.PUBLIC)


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(("name", "kind"), [(n, k) for n, c in CALLS.items() for k in c.takes])
def test_a_result_is_that_of_the_spikes_cut_to_its_time(name, kind, seed):
    call, data = CALLS[name], as_kind(uneven(seed), kind)
    found = catalogue.tables_of(run(name, call, data))
    for units in combinations("abcd", {UNIT: 1, PAIR: 2, ALL: 4}[call.judges]):
        alone = as_kind(cut(seed, units), kind)
        if call.alone:
            found = catalogue.tables_of(run(name, call, data, pairs=[units]))
        for key, expected in catalogue.tables_of(run(name, call, alone)).items():
            if call.judges == PAIR and key.startswith("mean_"):
                continue
            ours, expected = about(found[key], units, data), about(expected, units, alone)
            for column in set(TRIAL_COLUMNS) & set(ours):
                is_own = ours[column].isin(alone.table["event"])
                assert key in ours or is_own.all()
                assert key not in ours or ours.loc[~is_own, key].isna().all()
                ours = ours[is_own]
            if random := [column for column in call.random if column in ours]:
                assert (
                    ours[random].notna().values.tolist() == expected[random].notna().values.tolist()
                )
                ours, expected = ours.drop(columns=random), expected.drop(columns=random)
            assert len(expected) or key.startswith("null_accuracy")
            pd.testing.assert_frame_equal(
                ours.reset_index(drop=True),
                expected.reset_index(drop=True),
                check_dtype=False,
                rtol=1e-6,
                obj=f"{key} of {units}",
            )


@pytest.mark.parametrize("name", [name for name, call in CALLS.items() if call.judges == ALL])
def test_using_the_time_common_to_all_is_said_aloud(name):
    call = CALLS[name]
    data = as_kind(uneven(0), call.takes[0])
    with pytest.warns(sw.SpikewiseWarning, match=r"leaves out the .* \([\d.]+%\).* miss most are"):
        run(name, call, data)


@pytest.mark.parametrize(("name", "kind"), [(n, k) for n, c in CALLS.items() for k in c.takes])
def test_units_with_no_time_in_common_never_look_silent(name, kind):
    halves = {"a": [(0, 30)], "b": [(30, 60)], "c": [], "d": [(0, 60)]}
    data = as_kind(sw.Spikes(catalogue.trains(0), stop=DURATION).restrict(halves), kind)
    if CALLS[name].judges == ALL:
        with pytest.raises(sw.SpikewiseError, match=r"never all observed .* are c \(100%\)"):
            run(name, CALLS[name], data)
        return
    counts = ("n_spikes", "n_bursts", "n_duplicates", "count", "n_surrogates", "sign", "lag")
    for key, table in catalogue.tables_of(run(name, CALLS[name], data)).items():
        if "source" in table or "unit" in table:
            rows = about(table, "ab" if "source" in table else "c", None)
            numbers = (rows[[key]] if key in rows else rows).select_dtypes("number")
            assert numbers.drop(columns=list(counts), errors="ignore").isna().all(axis=None), key


@pytest.mark.parametrize("kind", ["spikes", "trials"])
def test_summaries_are_those_of_each_units_own_result(kind):
    data, alone = as_kind(uneven(1), kind), [as_kind(cut(1, (unit,)), kind) for unit in "abcd"]
    summary, rates = sw.rates.summary(data), [one.n_spikes / one.duration for one in alone]
    assert summary["mean_rate"] == pytest.approx(np.mean(rates))
    together = as_kind(cut(1, tuple("abcd")), kind)
    assert summary["mean_interval"] == pytest.approx(sw.rates.summary(together)["mean_interval"])
    frequencies = [sw.isi.grand_mean_frequency(one) for one in alone]
    assert sw.isi.grand_mean_frequency(data) == pytest.approx(np.mean(frequencies))
    outside = [sw.bursts.random_fraction(one, sw.bursts.fixed(one)) * one.n_spikes for one in alone]
    found = sw.bursts.random_fraction(data, sw.bursts.fixed(data))
    assert found == pytest.approx(sum(outside) / data.n_spikes)


@pytest.mark.parametrize("name", ["surrogates.jitter", "surrogates.shuffle_isis"])
def test_surrogates_stay_in_each_units_own_time(name):
    spikes = uneven(1)
    moved = run(name, catalogue.OTHERS[name], spikes)
    for unit, start, stop in spikes.observed_by_unit.values:
        inside = [((s[unit] >= start - 1e-9) & (s[unit] <= stop)).sum() for s in (spikes, moved)]
        assert inside[0] == inside[1]
        assert not np.array_equal(spikes[unit], moved[unit])
    pd.testing.assert_frame_equal(moved.observed_by_unit, spikes.observed_by_unit)


@pytest.mark.parametrize("kind", ["spikes", "trials"])
def test_surrogate_tests_find_what_a_pair_shares_in_its_common_time(kind):
    test = sw.connectivity.jitter_test if kind == "spikes" else sw.connectivity.shuffle_test
    table = test(as_kind(uneven(1), kind), n_total=150, max_lag=0.02, seed=0)
    assert table["significant"].all()
    assert table["lag"].tolist() == pytest.approx([0.002, 0.004, 0.01, 0.002, 0.008, 0.006])


def test_shift_correction_takes_out_the_response_of_the_common_trials():
    rng, onsets = np.random.default_rng(0), EVENTS["time"].to_numpy().repeat(20)
    locked = sw.Spikes([onsets + rng.uniform(0, 0.1, len(onsets)) for _ in "ab"], stop=DURATION)
    trials = as_kind(locked.restrict({0: [(0, 20)]}), "trials")
    raw = sw.ccg.compute(trials, 0.02, pairs=[(0, 1)])
    corrected = sw.ccg.shift_corrected(trials, 0.02, pairs=[(0, 1)], seed=0)
    assert abs(corrected).max() < 0.1 * raw.max()


def test_a_unit_lost_halfway_is_neither_tuned_nor_lost_as_a_responder():
    spikes = sw.Spikes(catalogue.trains(0), stop=DURATION).restrict({"a": [(0, 30)]})
    trials = spikes.align(EVENTS.assign(late=EVENTS["time"] > 30), (-0.3, 0.5))
    tuning = sw.evoked.tuning(trials, by="late").sel(unit="a")
    assert np.isnan(tuning["p_value"]) and tuning["n_trials"].values.tolist() == [29, 0]
    change = sw.evoked.responsiveness_change(trials, by="late", early=False, late=True)
    assert change.loc["a", ["early", "lost", "compared"]].tolist() == [True, False, False]

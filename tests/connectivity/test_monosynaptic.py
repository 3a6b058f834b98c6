import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_limits

import spikewise as sw
from tests.connectivity.scenarios import f1
from validation import networks, nulls


@pytest.mark.parametrize("sample_rate", [None, 1000])
def test_finds_excitation_and_inhibition_also_on_a_grid_that_nobody_stated(sample_rate):
    spikes = sw.simulate.network(
        10, 400.0, rate=15, connection_probability=0.2, sample_rate=sample_rate, seed=0
    )
    truth = spikes.meta["connections"]
    table = sw.connectivity.monosynaptic(sw.Spikes(dict(spikes.items())))
    assert f1(table, truth) >= 0.85
    both = table[table["significant"]].merge(truth)
    assert set(both["sign"]) == {1, -1}
    assert (both["lag"] - both["delay"]).median() == pytest.approx(0.0005, abs=0.0005)
    assert (np.sign(both["transmission"]) == both["sign"]).all()


def test_the_threads_of_blas_change_no_digit():
    spikes, tables = sw.simulate.network(25, 200.0, seed=1), []
    for threads in (1, 2):
        with threadpool_limits(threads):
            tables.append(sw.connectivity.monosynaptic(spikes))
    pd.testing.assert_frame_equal(*tables, check_exact=True)


def test_an_unusual_grid_that_nobody_stated_makes_no_synapses():
    trains = sw.simulate.poisson(4, 1000.0, rate=40, seed=0)
    spikes = sw.Spikes({unit: np.round(times * 2441) / 2441 for unit, times in trains.items()})
    assert sw.connectivity.monosynaptic(spikes, method="convolution")["p_value"].min() > 0.001


@pytest.mark.parametrize("method", ["glm", "convolution"])
def test_transmission_twins_and_silence(method):
    rng = np.random.default_rng(0)
    a, b, c = (train for _, train in sw.simulate.poisson(3, 1000.0, rate=8, seed=0).items())
    followers = a[::10] + 0.002 + rng.exponential(0.0008, len(a[::10]))
    twin = c[::2] + rng.normal(0, 0.0001, len(c[::2]))
    spikes = sw.Spikes({"a": a, "b": np.r_[b, followers], "c": c, "twin": twin, "silent": []})
    table = sw.connectivity.monosynaptic(spikes, method=method).set_index(["source", "target"])
    assert len(table) == 20
    assert table.index[table["significant"]].tolist() == [("a", "b")]
    assert table.loc[("a", "b"), "transmission"] == pytest.approx(0.1, rel=0.25)
    assert table.index[table["duplicate"]].tolist() == [("c", "twin"), ("twin", "c")]
    assert table.loc["silent", "transmission"].isna().all()


def test_common_input_makes_no_synapses_on_any_number_of_threads(on_one_and_two_threads):
    spikes = sw.simulate.network(20, 150.0, connection_probability=0, sample_rate=12_500, seed=0)
    one, two = on_one_and_two_threads(lambda: sw.connectivity.monosynaptic(spikes))
    pd.testing.assert_frame_equal(one, two, check_exact=True)
    assert (one["p_value"] < 0.05).mean() <= 0.08 and not one["significant"].any()


def test_wells_are_never_paired():
    plate = sw.simulate.poisson(4, 10.0, seed=0).assign(well=["A1", "B1", "A1", "B1"])
    pairs = sw.connectivity.monosynaptic(plate)[["source", "target"]]
    assert pairs.values.tolist() == [[0, 2], [1, 3], [2, 0], [3, 1]]
    assert len(sw.connectivity.monosynaptic(plate, pairs=[(2, 0)])) == 2
    assert sw.connectivity.monosynaptic(plate.head(1)).empty


def test_too_coarse_a_clock_is_refused():
    with pytest.raises(sw.SpikewiseError, match="too coarse"):
        sw.connectivity.monosynaptic(sw.simulate.poisson(2, 10.0, sample_rate=200, seed=0))


def test_tables_become_matrices_and_graphs():
    table = pd.DataFrame(
        {
            "source": ["b", "a"],
            "target": ["a", "c"],
            "lag": [2.0, 1.0],
            "significant": [True, False],
        }
    )
    lags = sw.connectivity.to_matrix(table, "lag")
    assert (lags.sel(source="b", target="a"), lags.sel(source="a", target="b")) == (2, -2)
    assert sw.connectivity.to_matrix(table, "lag", mirror=False).count() == 2
    assert sw.connectivity.to_matrix(table, "significant", fill=False).dtype == bool
    assert sw.connectivity.to_pairs(lags, table).values.tolist() == [2, 1]
    graph = sw.connectivity.to_networkx(table)
    assert (len(graph), list(graph.edges(data="lag"))) == (3, [("b", "a", 2)])
    assert len(sw.connectivity.to_networkx(table, significant_only=False).edges) == 2


def test_spikes_detected_several_times_make_no_synapses():
    single = sw.simulate.poisson(30, 300.0, rate=1, seed=0)
    clumped = sw.Spikes(
        [np.add.outer(train, np.arange(5) * 0.0003).ravel() for _, train in single.items()]
    )
    with pytest.warns(sw.SpikewiseWarning, match=r"\(80%\) come within 1.5 ms"):
        assert not sw.connectivity.monosynaptic(clumped)["significant"].any()


def test_the_trough_that_spike_sorting_leaves_is_no_inhibition():
    pair = sw.simulate.poisson(2, 1000.0, rate=40, seed=0)
    sorted_out = pair.select([1]).blank(pair[0], (-0.0017, 0.0017))
    table = sw.connectivity.monosynaptic(sw.Spikes([pair[0], sorted_out[1]]))
    assert not table["significant"].any()


def test_the_flanks_of_a_peak_at_zero_lag_are_no_excitation():
    a, b = (train for _, train in sw.simulate.poisson(2, 3000.0, rate=5, seed=0).items())
    shared = a[::30] + np.random.default_rng(0).laplace(0, 0.0006, len(a[::30]))
    table = sw.connectivity.monosynaptic(sw.Spikes([a, np.r_[b, shared]]))
    assert not table[["significant", "duplicate"]].any(axis=None)


@pytest.fixture(scope="module")
def bursty_pair():
    """A source that fires in pairs and triplets about 5 ms apart, and a steady target."""
    rng = np.random.default_rng(0)
    firsts, target = (sw.simulate.poisson(1, 1500.0, rate=rate, seed=rng)[0] for rate in (2, 12))
    seconds = nulls.followers(firsts, 0.5, 0.005, 0.0006, rng)
    source = np.r_[firsts, seconds, nulls.followers(seconds, 0.4, 0.005, 0.0006, rng)]
    return sw.Spikes({"source": source, "target": target})


@pytest.mark.parametrize(
    ("latency", "spread"), [(0.0006, 0.0002), (0.002, 0.0005), (0.007, 0.0005)]
)
def test_a_bursty_source_has_its_synapse_and_no_reverse_one(bursty_pair, latency, spread):
    pair = networks.with_synapse(bursty_pair, 0.2, latency, spread, np.random.default_rng(0))
    forward, reverse = sw.connectivity.monosynaptic(pair).itertuples()
    assert (forward.significant, forward.sign, forward.doubt) == (True, 1, "")
    assert forward.lag == pytest.approx(latency, abs=0.0003)
    assert forward.transmission == pytest.approx(0.2, rel=0.1)
    assert not reverse.significant


@pytest.mark.parametrize(
    "spoil",
    [
        lambda pair, rng: networks.with_collisions(pair, 0.0015, 0.5, rng),
        lambda pair, rng: networks.with_ripples(pair, 150, rng),
        lambda pair, rng: networks.with_common_input(pair, 0.001, rng),
    ],
)
def test_an_artefact_is_no_synapse_or_a_doubted_one(bursty_pair, spoil):
    for seed in range(5):
        table = sw.connectivity.monosynaptic(spoil(bursty_pair, np.random.default_rng(seed)))
        assert not (table["significant"] & (table["doubt"] == "")).any()


def test_the_simpler_method_is_misled_by_common_input_and_says_so(bursty_pair):
    pair = networks.with_common_input(bursty_pair, 0.002, np.random.default_rng(0))
    table = sw.connectivity.monosynaptic(pair, method="convolution")
    doubts = table.loc[table["significant"], "doubt"]
    assert len(doubts) and doubts.str.contains("common input").all()


def test_a_source_with_both_signs_is_doubted():
    a, b, c = (train for _, train in sw.simulate.poisson(3, 600.0, rate=20, seed=0).items())
    silenced = sw.Spikes([c]).blank(a, (0.002, 0.005))[0]
    table = sw.connectivity.monosynaptic(sw.Spikes([a, np.r_[b, a[::10] + 0.002], silenced]))
    found = table[table["significant"]]
    assert found[["source", "sign", "doubt"]].values.tolist() == [
        [0, 1, "both signs"],
        [0, -1, "both signs"],
    ]
    assert (table.loc[~table["significant"], "doubt"] == "").all()

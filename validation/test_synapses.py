"""How many synapses `monosynaptic` finds, and how many it makes up."""

import numpy as np
import pandas as pd
import pytest

import spikewise as sw
from tests.connectivity.scenarios import f1


@pytest.mark.parametrize(
    "options", [{}, {"common_input": 1.0}, {"n_units": 30, "duration": 900.0, "rate": 10}], ids=str
)
def test_finds_excitation_and_inhibition_under_common_input(options):
    spikes = sw.simulate.network(seed=11, **options)
    truth = spikes.meta["connections"]
    table = sw.connectivity.monosynaptic(spikes)
    simple = sw.connectivity.monosynaptic(spikes, method="convolution")
    print(f"{options}: F1 {f1(table, truth):.2f}, by convolution {f1(simple, truth):.2f}")
    assert f1(table, truth) >= 0.85
    both = table[table["significant"]].merge(truth)
    assert (both["lag"] - both["delay"]).median() == pytest.approx(0.0005, abs=0.0005)
    assert (np.sign(both["transmission"]) == both["sign"]).all()


def test_the_public_network(data_dir):
    given = np.load(data_dir / "truth" / "network20.npz")
    truth = pd.DataFrame(given["marked_edges"], columns=["source", "target", "weight"]).dropna()
    truth = truth[truth["weight"] != 0].assign(sign=lambda rows: np.sign(rows["weight"]))
    spikes = sw.Spikes.from_labels(given["times"], given["ids"])
    for method, least in (("glm", 0.85), ("convolution", 0.8)):
        score = f1(sw.connectivity.monosynaptic(spikes, method=method), truth)
        print(f"network20, {method}: F1 {score:.2f}")
        assert score >= least


def test_p_values_are_not_too_small_without_synapses(on_one_and_two_threads):
    spikes = sw.simulate.network(40, 400.0, connection_probability=0, sample_rate=12_500, seed=0)
    one, two = on_one_and_two_threads(lambda: sw.connectivity.monosynaptic(spikes))
    pd.testing.assert_frame_equal(one, two, check_exact=True)
    print(f"no synapses: {(one['p_value'] < 0.05).mean():.1%} of {len(one)} ordered pairs")
    assert (one["p_value"] < 0.05).mean() <= 0.05 and not one["significant"].any()


@pytest.mark.parametrize("sample_rate", [1000, 5000])
def test_a_coarse_grid_that_nobody_stated_makes_no_synapses(sample_rate):
    spikes = sw.simulate.network(duration=900.0, rate=10, sample_rate=sample_rate, seed=0)
    table = sw.connectivity.monosynaptic(sw.Spikes(dict(spikes.items())))
    assert f1(table, spikes.meta["connections"]) >= 0.85


@pytest.mark.filterwarnings("ignore::spikewise.SpikewiseWarning")
@pytest.mark.parametrize("name", ["hdf5/hipsc_day21.h5", "nwb/human_mtl.nwb", "tables/ca1.mat"])
def test_real_units_shifted_apart_have_no_synapses(data_dir, name):
    shifted = sw.surrogates.shift(sw.read(data_dir / name), seed=0)
    assert not sw.connectivity.monosynaptic(shifted)["significant"].any()

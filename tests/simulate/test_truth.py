import numpy as np
import pytest

import spikewise as sw


@pytest.mark.parametrize("name", ["poisson", "bursting", "evoked", "network"])
def test_the_seed_decides_and_the_grid_holds(name):
    first, again, other = (
        getattr(sw.simulate, name)(3, 20, sample_rate=1000, seed=seed) for seed in (1, 1, 2)
    )
    assert first.to_frame().equals(again.to_frame())
    assert not first.to_frame().equals(other.to_frame())
    np.testing.assert_allclose(first.pooled() * 1000, np.rint(first.pooled() * 1000))


def test_poisson_rates():
    spikes = sw.simulate.poisson(3, 1000.0, rate=[0, 2, 20], seed=0)
    np.testing.assert_allclose(sw.rates.firing_rates(spikes), spikes.meta["rates"], rtol=0.06)
    with pytest.raises(sw.SpikewiseError, match="one per unit"):
        sw.simulate.poisson(3, rate=[1, 2])


def test_bursts_lie_where_the_truth_says():
    spikes = sw.simulate.bursting(
        20, 500.0, rate=0, burst_rate=0.2, participation=0.5, synchronous=True, seed=0
    )
    shared = spikes.meta["network_bursts"]
    assert len(shared) == pytest.approx(100, rel=0.25)
    assert len(spikes.meta["bursts"]) == pytest.approx(10 * len(shared), rel=0.1)
    assert spikes.split(shared["start"], shared["stop"]).n_spikes == spikes.n_spikes


def test_responses_have_the_gain_and_tuning_asked_for():
    spikes = sw.simulate.evoked(
        3, 800, rate=30, gain=[3, 0.2, 3], fraction_responsive=2 / 3, n_conditions=2, seed=0
    )
    groups = spikes.align("stimuli", (0.02, 0.12)).groupby("condition")
    np.testing.assert_allclose(sw.rates.firing_rates(groups[0]), [90, 30, 30], rtol=0.12)
    np.testing.assert_allclose(sw.rates.firing_rates(groups[1]), [30, 6, 30], rtol=0.2)


def test_the_network_is_a_hard_test():
    spikes = sw.simulate.network(duration=300.0, seed=0)
    truth = spikes.meta["connections"]
    assert len(spikes) >= 20 and set(truth["sign"]) == {1, -1}
    assert 0.001 <= truth["delay"].min() < 0.002 and 0.004 < truth["delay"].max() <= 0.005
    unconnected = sw.simulate.network(duration=100.0, connection_probability=0, seed=0)
    shared = sw.ccg.compute(unconnected, 0.01, max_lag=0.3, autocorrelograms=False).sum(axis=(0, 1))
    assert shared.sel(lag=0) > 1.3 * shared.sel(lag=0.3)
    assert shared.sel(lag=0.1) < 1.1 * shared.sel(lag=0.3)


def test_timing_and_synapse_options():
    burst = sw.simulate.bursting(1, burst_duration=0.05, seed=0).meta["bursts"]
    np.testing.assert_allclose(burst["stop"] - burst["start"], 0.05)
    late = sw.simulate.evoked(2, n_events=50, gain=1000, latency=0.3, interval=0.5, seed=0)
    assert late.stop == 25.5 and np.median(late[0] % 0.5) == pytest.approx(0.35, abs=0.01)
    weak = sw.simulate.network(duration=1.0, inhibitory_fraction=1, strength=0.1, seed=0)
    assert weak.meta["connections"]["weight"].between(-0.3, -0.1).all()

import numpy as np
import pytest

import spikewise as sw


def test_population_psth_is_the_mean_and_sem_over_units(on_one_and_two_threads):
    trials = sw.simulate.evoked(400, 20, seed=0).align("stimuli", (-0.5, 1))
    units = sw.evoked.psth(trials, 0.001)
    one, two = on_one_and_two_threads(lambda: sw.evoked.population_psth(trials, 0.001))
    assert one.identical(two)
    np.testing.assert_allclose(one.counts, units.counts.sum("unit"))
    np.testing.assert_allclose(one.rate, units.rate.mean("unit"))
    np.testing.assert_allclose(one["sem"], units.rate.std("unit") / 20)


def test_a_gap_is_not_silence():
    spikes = sw.Spikes([[0.5, 2.2, 3.0]], stop=3, observed=[(0, 1), (2, 3)])
    psth = sw.evoked.population_psth(spikes, 1.0)
    np.testing.assert_allclose(psth.counts, [1, np.nan, 2])
    response = sw.evoked.population_response(spikes, 1.0, onset=1)
    assert response[["baseline_rate", "response_rate", "peak_latency"]].tolist() == [1, 2, 1.5]


def test_population_response_by_hand():
    trains = [[-0.9, -0.8, -0.7, -0.6, -0.4, 0.6], [-0.3, 0.1, 0.6, 0.7, 0.8, 0.9], [0.7]]
    trains[0] += [0.7, 0.8]
    found = sw.evoked.population_response(sw.Spikes(trains, -1, 1), 0.5)
    rest, evoked, firsts = np.array([5, 1, 0]), np.array([3, 5, 1]), np.array([0.6, 0.1, 0.7])
    rates = (rest + evoked) / 2

    def sparsity(r):
        return 1 - r.mean() ** 2 / (r**2).mean()

    assert found.to_dict() == pytest.approx(
        {
            "peak_latency": 0.75,
            "onset_latency": 0.75,
            "response_duration": 0.5,
            "first_spike_span": 0.6,
            "first_spike_sd": firsts.std(),
            "coordination": 1 / firsts.std(),
            "mean_rate": 2.5,
            "sd_rate": rates.std(),
            "heterogeneity": rates.std() / 2.5,
            "mean_population_rate": 2.5,
            "baseline_rate": 2,
            "response_rate": 3,
            "rate_change": 1,
            "fold_change": (3 / 5 + 5) / 2,
            "fraction_increased": 2 / 3,
            "active_fraction": 1 / 3,
            "sparsity": sparsity(rates),
            "baseline_sparsity": sparsity(rest),
            "response_sparsity": sparsity(evoked),
            "sparsity_change": sparsity(evoked) - sparsity(rest),
        }
    )


def test_the_peak_is_sought_after_the_onset_only():
    spikes = sw.Spikes([[0.1, 0.11, 0.12, 0.13, 1.7]], stop=2)
    found = sw.evoked.population_response(spikes, 0.5, onset=1)
    assert found[["peak_latency", "response_duration"]].tolist() == [0.75, 0]
    assert found[["onset_latency", "coordination"]].isna().all()


def test_first_spikes_are_medians_over_trials():
    spikes = sw.Spikes([[1.1, 2.2, 3.9], [1.5]], stop=4)
    found = sw.evoked.population_response(spikes.align([1, 2, 3], (0, 1)))
    assert found["first_spike_span"] == pytest.approx(0.3)
    assert found[["baseline_rate", "fold_change", "fraction_increased"]].isna().all()


def test_an_onset_outside_the_data_is_refused():
    with pytest.raises(sw.SpikewiseError, match="outside the data"):
        sw.evoked.population_response(sw.Spikes([[5.0]], start=4, stop=6))

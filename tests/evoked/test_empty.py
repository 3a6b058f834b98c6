import pytest

import spikewise as sw

CALLS = {
    "psth": lambda t: sw.evoked.psth(t, by=[0, 0, 1, 1]).unit,
    "smoothed": lambda t: sw.evoked.psth(t, sigma=0.02).unit,
    "peak_metrics": lambda t: sw.evoked.peak_metrics(sw.evoked.psth(t)).index,
    "response_probability": lambda t: sw.evoked.response_probability(t).index,
    "first_spike_latencies": lambda t: sw.evoked.first_spike_latencies(t).unit,
    "changepoint": lambda t: sw.evoked.latency(t).index,
    "threshold": lambda t: sw.evoked.latency(t, method="threshold").index,
    "first_spike": lambda t: sw.evoked.latency(t, method="first_spike").index,
    "normalized": lambda t: sw.evoked.normalized(t, 0.1, mode="zscore").unit,
    "test": lambda t: sw.evoked.test(t).index,
    "zscore_responsive": lambda t: sw.evoked.zscore_responsive(t, 0.1, aggregate="max").index,
    "regression": lambda t: sw.evoked.regression(t).index,
    "tuning": lambda t: sw.evoked.tuning(t, by=list("aabb")).unit,
}


@pytest.fixture(params=[[], ["a", "b"]], ids=["no units", "no spikes"])
def empty(request):
    return sw.Spikes({unit: [] for unit in request.param}, stop=5).align([1, 2, 3, 4], (-0.5, 0.5))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", CALLS)
def test_every_unit_keeps_its_row(empty, name):
    assert CALLS[name](empty).values.tolist() == empty.ids.tolist()


@pytest.mark.filterwarnings("error")
def test_an_empty_population_has_no_response(empty):
    found = sw.evoked.population_response(empty)
    assert found[["peak_latency", "first_spike_sd", "fold_change", "sparsity"]].isna().all()

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spikewise as sw
from tests.sampled import recordings
from tests.synchrony import references

MEASURES = {
    "sttc": sw.synchrony.sttc,
    "pearson": lambda data, **options: sw.synchrony.pearson(data, drop_constant=False, **options),
    "peak": lambda data, **options: sw.synchrony.peak_correlation(data, **options)["score"],
}
each_measure = pytest.mark.parametrize("measure", MEASURES.values(), ids=MEASURES)


@st.composite
def cases(draw):
    """A recording or unequal trials of it; its trains in samples; the lengths; the sample rate."""
    recording = draw(recordings(max_units=10))
    if draw(st.booleans()):
        trains = [[np.array(train, int)] for train in recording.trains]
        return recording.spikes, trains, [recording.length], recording.rate
    spans = st.tuples(st.integers(0, 300), st.integers(1, 300))
    starts, lengths = np.array(draw(st.lists(spans, min_size=1, max_size=3))).T
    trials = recording.spikes.split(recording.seconds(starts), recording.seconds(starts + lengths))
    trains = [references.cut(train, starts, starts + lengths) for train in recording.trains]
    return trials, trains, lengths.tolist(), recording.rate


@given(cases(), st.integers(1, 40))
def test_sttc_equals_its_definition(case, dt):
    data, trains, lengths, rate = case
    expected = references.sttc_matrix(trains, lengths, dt)
    np.testing.assert_allclose(sw.synchrony.sttc(data, dt=dt / rate), expected, atol=1e-5)


@given(cases(), st.integers(1, 130))
def test_pearson_equals_its_definition(case, size):
    data, trains, lengths, rate = case
    found = sw.synchrony.pearson(data, size / rate, drop_constant=False)
    np.testing.assert_allclose(found, references.pearson_matrix(trains, lengths, size), atol=1e-5)


@given(cases(), st.integers(3, 40), st.integers(0, 60))
def test_peak_correlation_equals_its_definition(case, size, max_lag):
    data, trains, lengths, rate = case
    found = sw.synchrony.peak_correlation(data, size / rate, max_lag=max_lag / rate)
    score, lag = references.peak_matrices(trains, lengths, size, max_lag)
    np.testing.assert_allclose(found["score"], score)
    np.testing.assert_allclose(found["lag"], lag * size / rate, atol=1e-11)


def test_the_peers_agree(peer_spikes, answers):
    np.testing.assert_allclose(sw.synchrony.sttc(peer_spikes), answers["sttc"], rtol=1e-5)
    np.testing.assert_allclose(
        sw.synchrony.pearson(peer_spikes, 0.05), answers["pearson"], rtol=1e-5
    )


def test_sttc_by_hand():
    late = sw.Spikes([[3002.000], [3002.020]], 3000, 3010)
    assert sw.synchrony.sttc(late, dt=0.005)[0, 1] == pytest.approx(-0.001)
    unsorted = sw.Spikes([[7, 1, 4], [4.05, 9]], 0, 10)
    assert sw.synchrony.sttc(unsorted, dt=0.1)[0, 1] == pytest.approx(0.3754528, abs=1e-7)


def test_long_crowded_recordings_are_exact_across_chunks():
    spikes = sw.simulate.bursting(11, 400.0, synchronous=True, burst_rate=0.5, seed=0)
    trains = [train for _, train in spikes.items()]

    def term(a, b):
        p = np.mean(np.searchsorted(b, a + 0.02) > np.searchsorted(b, a - 0.02))
        t = (np.minimum(np.diff(b), 0.04).sum() + min(b[0], 0.02) + min(400 - b[-1], 0.02)) / 400
        return (p - t) / (1 - p * t)

    terms = np.array([[term(a, b) for b in trains] for a in trains])
    np.testing.assert_allclose(sw.synchrony.sttc(spikes), (terms + terms.T) / 2)
    for size in (0.002, 0.3):
        expected = np.corrcoef(sw.rates.curves(spikes, size))
        np.testing.assert_allclose(sw.synchrony.pearson(spikes, size), expected, atol=1e-12)


def test_pearson_needs_no_array_of_bins():
    spikes = sw.simulate.poisson(2000, 3600.0, rate=0.05, seed=0)
    tracemalloc.start()
    found = sw.synchrony.pearson(spikes, 0.001)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.shape == (2000, 2000)
    assert peak < 1e9


def test_a_spike_in_a_sliver_of_a_bin_does_not_swamp_the_rest():
    train = np.arange(100) * 0.1
    found = sw.synchrony.pearson(sw.Spikes([train, np.r_[train, 10.00001]]))
    assert found[0, 1] > 0.99


def test_constant_units_are_dropped_and_named():
    spikes = sw.Spikes({"a": [0.5], "clock": [0.5, 1.5], "silent": [], "b": [1.5]}, stop=2)
    found = sw.synchrony.pearson(spikes, 1.0)
    assert found.source.values.tolist() == found.target.values.tolist() == ["a", "b"]
    assert found.attrs["dropped"] == ["clock", "silent"]


@each_measure
def test_wells_are_never_paired(measure):
    spikes = sw.simulate.bursting(6, 60.0, synchronous=True, seed=0)
    wells = np.array(["A1", "B1", "A1", "C1", "B1", "A1"])
    expected = np.where(wells[:, None] == wells, measure(spikes), np.nan)
    np.testing.assert_allclose(measure(spikes.assign(well=wells)), expected)


@each_measure
def test_a_gap_parts_a_recording_as_trials_do(measure):
    trains = [[0.3, 0.995, 1.6], [0.305, 1.011, 1.7]]
    gapped = sw.Spikes(trains, stop=2, observed=[(0, 1), (1.01, 2)])
    trials = sw.Spikes(trains, stop=2).split([0, 1.01], [1, 2])
    np.testing.assert_allclose(measure(gapped), measure(trials))


@each_measure
def test_clock_order_threads_and_a_silent_unit_change_nothing(measure, on_one_and_two_threads):
    spikes, calls = sw.simulate.poisson(30, 300.0, sample_rate=1000, seed=0), []
    one, two = on_one_and_two_threads(lambda: measure(spikes, progress=lambda *a: calls.append(a)))
    assert one.identical(two)
    assert calls[-1][0] == calls[-1][1]
    more = sw.Spikes({"silent": [], **dict(reversed(list(spikes.items())))}, stop=spikes.stop)
    moved = measure(more.shift(75_000)).values
    assert np.isnan(moved[0]).all()
    np.testing.assert_allclose(moved[:0:-1, :0:-1], one, atol=1e-8)


@each_measure
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("trains", "stop"), [([], 1), ([[], []], 1), ([[0.0], []], 0)])
def test_nothing_to_pair(measure, trains, stop):
    found = measure(sw.Spikes(trains, stop=stop)).values
    assert found.shape == (len(trains),) * 2
    assert np.isnan(found[1:]).all()


@each_measure
def test_a_matrix_too_large_is_refused(measure, monkeypatch):
    spikes = sw.Spikes([[]] * 1000, stop=1)
    monkeypatch.setenv("SPIKEWISE_MAX_GB", "0.001")
    with pytest.raises(sw.SpikewiseError, match="fewer units"):
        measure(spikes)


def test_bad_input_is_named():
    spikes = sw.Spikes([[1.0]])
    for call, message in [
        (lambda: sw.synchrony.sttc(spikes, dt=0), "dt"),
        (lambda: sw.synchrony.sttc([[1.0]]), "Expected Spikes"),
        (lambda: sw.synchrony.pearson(spikes, -1), "bin_size"),
        (lambda: sw.synchrony.peak_correlation(spikes, max_lag=-1), "max_lag"),
    ]:
        with pytest.raises(sw.SpikewiseError, match=message):
            call()

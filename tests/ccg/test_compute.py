import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spikewise as sw
from spikewise.ccg import engine
from tests.sampled import recordings

MODES = ["none", "counts", "rate", "conditional", "unbiased", "corrcoef"]


def reference(source, target, width, half):
    """Counts of integer lags in bins centred on multiples of `width`, edges going outwards."""
    counts = np.zeros(2 * half + 1, int)
    for a in source:
        for b in target:
            k = (2 * abs(b - a) + width) // (2 * width)
            if k <= half:
                counts[half + (k if b > a else -k)] += 1
    return counts


@given(recordings(), st.integers(1, 40), st.integers(0, 12))
def test_every_path_matches_integer_lags_and_the_mirror_is_exact(sampled, width, half):
    options = {"max_lag": half * width / sampled.rate, "exclude_zero_lag": False}
    expected = np.array(
        [[reference(a, b, width, half) for b in sampled.trains] for a in sampled.trains]
    )
    spikes, bin_size = sampled.spikes, width / sampled.rate
    unstated = sw.Spikes(dict(spikes.items()), spikes.start, spikes.stop)
    for data, sources in ((spikes, None), (spikes, spikes.ids), (unstated, spikes.ids)):
        found = sw.ccg.compute(data, bin_size, sources=sources, **options).values
        assert np.array_equal(found, expected)
        assert np.array_equal(found, found.transpose(1, 0, 2)[:, :, ::-1])
    assert np.array_equal(
        sw.ccg.autocorrelograms(spikes, bin_size, **options).T, expected.diagonal()
    )


@given(recordings(max_units=2), st.integers(1, 20), st.booleans(), st.data())
def test_paired_trials_match_the_definition(sampled, width, equal, data):
    n, half, rate = 3, 5, sampled.rate
    events = np.array([100, 250, 420])
    extents = st.lists(st.integers(8, 100), min_size=n, max_size=n)
    lows, highs = (np.full(n, 60) if equal else np.array(data.draw(extents)) for _ in range(2))
    pairing = data.draw(
        st.permutations(range(n)) | st.lists(st.integers(0, 2), min_size=3, max_size=3)
    )
    spikes = sw.Spikes(dict(sampled.spikes.items()), sampled.spikes.start, sampled.spikes.stop)
    trials = spikes.split(*map(sampled.seconds, (events - lows, events + highs, events)))
    lag = np.abs(np.arange(-half, half + 1)) * width
    h, expected, exposure, power, n_source, total = 0, 0, 0, np.zeros(2), 0, 0
    for k, other in enumerate(pairing):
        low, high = -min(lows[k], lows[other]), min(highs[k], highs[other])
        a, b = (
            [s - events[trial] for s in train if low <= s - events[trial] < high]
            for train, trial in ((sampled.trains[0], k), (sampled.trains[-1], other))
        )
        d = high - low
        h += reference(a, b, width, half)
        expected += (
            len(a) * len(b) * width * np.maximum(d - np.where(lag, lag, width / 4), 0) / d**2
        )
        exposure += np.maximum(d - lag, 0) / rate
        n_source, total = n_source + len(a), total + d / rate
        for side, train in enumerate((a, b)):
            w = min(width, d)
            close = sum(abs(x - y) < width for x in train for y in train)
            power[side] += close - 2 * len(train) ** 2 * w * (d - w / 2) / d**2
    w = width / rate
    divisors = [1, n_source, w * total, n_source * w, exposure, np.sqrt(abs(power.prod()))]
    for mode, divisor in zip(MODES, divisors, strict=True):
        found = sw.ccg.compute(
            trials, w, max_lag=half * w, normalize=mode, pairing=pairing,
            pairs=[(0, len(spikes) - 1)], exclude_zero_lag=False,
        )[0].values  # fmt: skip
        sound = np.broadcast_to(np.asarray(divisor) > 1e-3, found.shape)
        wanted = (h - expected * (mode == "corrcoef")) / np.where(sound, divisor, 1)
        np.testing.assert_allclose(found[sound], wanted[sound], rtol=1e-5, atol=1e-6)


def test_a_unit_with_itself_and_a_silent_one():
    spikes = sw.Spikes([[0.010, 0.012], []], stop=1)
    found = sw.ccg.compute(spikes)
    assert found.sum() == 2 and found.sel(source=0, target=0, lag=[-0.002, 0.002]).sum() == 2
    assert sw.ccg.compute(spikes, autocorrelograms=False).sum() == 0
    assert sw.ccg.compute(spikes, exclude_zero_lag=False).sel(lag=0)[0, 0] == 2
    correlation = sw.ccg.compute(spikes, normalize="corrcoef")
    assert correlation.sel(lag=0)[0, 0] == 0 and correlation[0, 1].isnull().all()
    assert sw.ccg.compute(sw.Spikes([])).shape == (0, 0, 201)
    assert sw.ccg.compute(spikes, pairs=[]).shape == (0, 201)


@pytest.mark.parametrize("order", [1, -1])
def test_a_lag_on_an_edge_goes_outwards_in_either_unit_order(order):
    trains = dict([("early", [3000 / 30_000]), ("late", [3015 / 30_000])][::order])
    found = sw.ccg.compute(sw.Spikes(trains))
    assert found.sel(source="early", target="late", lag=0.001) == 1
    assert found.sel(source="late", target="early", lag=-0.001) == 1


def test_no_lag_spans_a_gap():
    spikes = sw.Spikes([[0.99], [0.995, 1.02]], stop=2, observed=[[0, 1], [1.01, 2]])
    assert sw.ccg.compute(spikes)[0, 1].sum() == 1


def test_keys_may_wrap_round_in_a_long_recording():
    times = np.array([0, 2**28 - 1, 2**29]) * 0.001
    found = sw.ccg.compute(sw.Spikes([times, times + 0.002]), pairs=[(0, 1)])
    assert found.sel(lag=0.002).item() == found.sum() == 3


def test_counts_cannot_overflow():
    found = sw.ccg.compute(sw.Spikes([[1.0] * 400, [1.001] * 400]))
    assert found.dtype == np.int64 and found.max() == 160_000


@pytest.mark.parametrize("mode", MODES)
def test_any_grouping_and_thread_count_gives_the_same(mode, monkeypatch, on_one_and_two_threads):
    trials = sw.simulate.poisson(12, 200.0, rate=20, seed=0).align(np.arange(40) * 4.0, (0, 3))
    one, two = on_one_and_two_threads(lambda: sw.ccg.compute(trials, normalize=mode))
    assert one.identical(two)
    monkeypatch.setattr(engine, "_COST_OF_A_MERGE", 0)
    pairs = [(7, 2), (2, 7), (3, 3), (7, 2), (0, 11), (7, 9)]
    chosen = sw.ccg.compute(trials, normalize=mode, pairs=pairs)
    np.testing.assert_array_equal(chosen, [one.sel(source=a, target=b) for a, b in pairs])
    sets = sw.ccg.compute(trials, normalize=mode, sources=[5, 1], targets=[1, 8, 0])
    assert sets.equals(one.sel(source=[5, 1], target=[1, 8, 0]))


@pytest.mark.parametrize("sample_rate", [30_000, 12_500])
@pytest.mark.parametrize("mode", MODES[1:])
def test_normalised_correlograms_are_flat_on_a_sample_grid(sample_rate, mode):
    spikes = sw.simulate.poisson(2, 300.0, rate=1000, sample_rate=sample_rate, seed=0)
    between_samples = spikes.align(np.arange(29) * 10.0 + np.linspace(0, 0.3, 29) ** 2, (0, 10))
    for data, pairing in ((spikes, None), (between_samples, np.roll(np.arange(29), 1))):
        options = {"max_lag": 0.005, "pairs": [(0, 1)], "pairing": pairing}
        counts = sw.ccg.compute(data, **options)
        assert np.ptp(counts.values) > 0.025 * counts.mean()
        found = sw.ccg.compute(data, normalize=mode, **options)
        if mode == "corrcoef":
            assert abs(found).max() < 0.008
        else:
            assert np.ptp(found.values) < 0.012 * found.mean()


def test_times_off_the_stated_grid_are_not_corrected():
    trains = dict(sw.simulate.poisson(2, 20.0, rate=100, seed=0).items())
    stated, plain = (sw.Spikes(trains, sample_rate=rate) for rate in (12_500, None))
    assert sw.ccg.compute(stated, normalize="rate").equals(sw.ccg.compute(plain, normalize="rate"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pairing": [0]}, "must hold 2 whole numbers"),
        ({"pairing": [0.0, 1.0]}, "whole numbers"),
        ({"pairing": [0, 2]}, "names trial 2"),
        ({"pairs": [(0, 5)]}, "Unknown unit: 5"),
        ({"pairs": [0, 1]}, "list of .source, target."),
        ({"pairs": [(0, 1)], "sources": [0]}, "not both"),
        ({"normalize": "corcoef"}, "Did you mean 'corrcoef'"),
        ({"max_lag": -1}, "max_lag"),
        ({"max_lag": 1e9}, "would take"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(sw.SpikewiseError, match=message):
        sw.ccg.compute(sw.Spikes([[1.0], []], stop=2).split([0, 1], [1, 2]), **options)


@pytest.mark.parametrize("mode", MODES)
def test_agrees_with_the_peers(peer_spikes, answers, mode):
    found = sw.ccg.compute(peer_spikes, max_lag=0.05, normalize=mode)
    np.testing.assert_allclose(found, answers[f"ccg_{mode}"], rtol=1e-5)


def test_trials_agree_with_the_peers(peer_trials, answers):
    pairs = peer_trials.ids.to_numpy()[np.column_stack(np.triu_indices(len(peer_trials.ids), 1))]
    options = {"max_lag": 0.05, "normalize": "corrcoef", "pairs": pairs}
    same = sw.ccg.compute(peer_trials, **options)
    rolled = sw.ccg.compute(peer_trials, pairing=np.roll(np.arange(len(peer_trials)), 1), **options)
    found = sw.ccg.peaks(sw.ccg.smooth(same))
    for key, values in {
        "ccg_trials_same": same,
        "ccg_trials_rolled": rolled,
        "ccg_smooth": sw.ccg.smooth(same),
        "ccg_peaks": np.column_stack([found["fwhm"], found["prominence"]]),
    }.items():
        np.testing.assert_allclose(values, answers[key], rtol=1e-5, atol=1e-12)

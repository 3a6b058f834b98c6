"""False positives and power of `evoked.test`, `evoked.latency` and `evoked.regression`."""

import numpy as np
import pytest

import spikewise as sw
from tests.evoked import scenarios
from tests.evoked.scenarios import DOUBLING, RESPONSES, WINDOWS, simulate
from validation import nulls
from validation.figures import check_null, check_share
from validation.recordings import NAMES, recording

# Trials, their window, and the number of sham conditions that are tested apart.
DESIGNS = {
    "10 trials": (10, (-0.5, 0.5), 1),
    "100 trials": (100, (-0.5, 0.2), 1),
    "1,000 short trials": (1000, (-0.05, 0.015), 1),
    "long response": (60, (-0.3, 2), 1),
    "by condition": (120, (-0.3, 0.3), 4),
}
P_VALUES_PER_NULL = 2000
HIDDEN = pytest.mark.xfail(strict=True, reason="a few network bursts hold nearly all spikes")
PREDICTORS = {
    "normal": lambda count, rng: rng.normal(size=count),
    "skewed": lambda count, rng: rng.lognormal(size=count),
    "balanced": lambda count, rng: nulls.sham_labels(count, "balanced", rng),
    "rare": lambda count, rng: nulls.sham_labels(count, "rare", rng),
}


@pytest.mark.parametrize("process", scenarios.NULLS)
@pytest.mark.parametrize(("n_trials", "rate"), [(100, 5), (100, 0.3), (8, 20)])
def test_at_most_seven_percent_of_null_units_are_flagged(process, n_trials, rate):
    trials = simulate(getattr(scenarios, process), n_units=800, n_trials=n_trials, rate=rate)
    for baseline, response in [WINDOWS.values(), ((-0.1, 0), (0, 0.8)), ((-1, -0.1), (0, 0.05))]:
        p = sw.evoked.test(trials, baseline=baseline, response=response)["p_value"]
        print(f"{process}, {n_trials} trials, {rate} Hz: {(p < 0.05).mean():.1%} flagged")
        assert (p < 0.05).mean() <= 0.07
        assert (p < 0.005).mean() <= 0.015


@pytest.mark.parametrize(("steps", "effect"), RESPONSES.values(), ids=RESPONSES)
def test_nine_in_ten_responders_are_found(steps, effect):
    table = sw.evoked.test(simulate(steps=steps), **WINDOWS)
    print(f"{steps}: power {table['responsive'].mean():.2f} over {len(table)} units")
    assert table["responsive"].mean() >= 0.9
    assert table["effect"].mean() == pytest.approx(effect, abs=0.15)


@pytest.mark.parametrize("process", ["poisson", "bursty", "drifting"])
def test_null_units_have_no_latency(process):
    found = sw.evoked.latency(simulate(getattr(scenarios, process)), **WINDOWS)
    print(f"{process}: {found.isna().mean():.0%} without a latency")
    assert found.isna().mean() >= 0.9


@pytest.mark.parametrize(
    "steps",
    [DOUBLING, [(0.02, 0.12, 0.2)], [(0.02, 0.05, 3), (0.05, 0.2, 0)], [(0.02, 0.024, 15)]],
    ids=["doubling", "suppression", "rise before a deeper dip", "brief"],
)
def test_half_of_the_onsets_are_within_five_ms(steps):
    errors = sw.evoked.latency(simulate(steps=steps), **WINDOWS) - 0.02
    print(f"{steps}: {(errors.abs() <= 0.005).mean():.0%} within 5 ms")
    assert (errors.abs() <= 0.005).mean() >= 0.5
    assert abs(errors.median()) < 0.002


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("name", NAMES)
def test_sham_events_evoke_nothing(name, design):
    spikes, rng = recording(name), np.random.default_rng(0)
    count, window, n_groups = DESIGNS[design]
    tables = []
    for _ in range(max(5, P_VALUES_PER_NULL // len(spikes) // n_groups)):
        trials = nulls.sham_events(spikes, count, window, rng)
        by = rng.permutation(len(trials)) % n_groups if n_groups > 1 else None
        tables.append(sw.evoked.test(trials, by=by))
    p_values, found = [t["p_value"] for t in tables], [t["responsive"].any() for t in tables]
    check_null(f"{name}, {design}", p_values, found)


def test_long_bursts_bias_no_window_however_many_the_trials():
    trials = simulate(scenarios.long_bursts, n_units=400, n_trials=1500)
    table = sw.evoked.test(trials, **WINDOWS)
    check_null("long bursts, 1,500 trials", [table["p_value"]], [table["responsive"].any()])


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=HIDDEN) if name == "axion_well" else name for name in NAMES]
)
def test_responses_injected_into_the_trains_are_found(name):
    spikes, rng = recording(name), np.random.default_rng(1)
    events = nulls.sham_events(spikes, 100, (-0.2, 0.25), rng).table["event"].to_numpy()
    for what, share, latency, spread, least in [
        ("0.1 spikes at 4.5 ms", 0.1, 0.0045, 0.0008, 0.4),
        ("0.3 spikes at 4.5 ms", 0.3, 0.0045, 0.0008, 0.9),
        ("0.6 spikes at 60 ms", 0.6, 0.06, 0.01, 0.8),
    ]:
        added = {unit: nulls.followers(events, share, latency, spread, rng) for unit in spikes.ids}
        table = sw.evoked.test(nulls.with_spikes(spikes, added).align(events, (-0.2, 0.25)))
        check_share(f"{name}, {what}", table["responsive"], least)


@pytest.mark.parametrize("stop", [0.2, 0.5, 2])
@pytest.mark.parametrize("latency", [0.001, 0.003, 0.0085, 0.015])
def test_brief_responses_are_found_without_their_window(latency, stop):
    table = sw.evoked.test(scenarios.with_brief_response(latency, (-0.5, stop), n_units=500))
    check_share(f"3 ms from {latency:g} s, window to {stop:g} s", table["responsive"], 0.85)


@pytest.mark.parametrize("events", ["on", "between"])
@pytest.mark.parametrize(
    ("sample_rate", "decimals"),
    [(60, 3), *((rate, 12) for rate in (60, 100, 500, 1000, 2000, 12_500, 24_414.0625))],
)
def test_steady_units_on_a_grid_do_not_respond(sample_rate, decimals, events):
    trials = scenarios.on_a_grid(sample_rate, events, n_units=300, decimals=decimals)
    responses = [(0, 0.015), (0, 0.15), (0.0007, 0.0333), (0.02, 0.022), (0.05, 0.1)]
    tables = [sw.evoked.test(trials, response=response) for response in responses]
    p_values, found = [t["p_value"] for t in tables], [t["responsive"].any() for t in tables]
    check_null(f"{sample_rate:g} Hz to {decimals} decimals, events {events}", p_values, found)


@pytest.mark.filterwarnings("ignore:x changes slowly")  # as it seldom does by chance
@pytest.mark.parametrize("predictor", PREDICTORS)
@pytest.mark.parametrize("name", NAMES)
def test_sham_predictors_have_no_slope(name, predictor):
    spikes, rng = recording(name), np.random.default_rng(2)
    trials = nulls.sham_events(nulls.shifted_apart(spikes, rng), 200, (0, 0.05), rng)
    p_values = [
        sw.evoked.regression(trials, x=PREDICTORS[predictor](len(trials), rng))["p_value"]
        for _ in range(max(30, P_VALUES_PER_NULL // len(spikes)))
    ]
    found = [(sw.stats.fdr(p) <= 0.05).any() for p in p_values]
    check_null(f"{name}, {predictor} predictor", p_values, found)


def test_sham_events_on_whole_milliseconds_of_real_trials(data_dir):
    file, rng = np.load(data_dir / "tables/motor_trials.npz"), np.random.default_rng(3)
    # Each trial is turned by whole ms, which leaves its grid and bursts but no locking to the task.
    tables = []
    for _ in range(20):
        turns = rng.integers(0, 2000, file["trial_ids"].max() + 1)[file["trial_ids"]]
        times = ((file["spiketimes"] + turns) % 2000 - 1000) / 1000
        trials = sw.Trials.from_labels(times, file["neuron_ids"], file["trial_ids"], window=(-1, 1))
        for start in (0, 0.2, 0.4):
            tables.append(sw.evoked.test(trials, response=(start, start + 0.015)))
    check_null("motor", [t["p_value"] for t in tables], [t["responsive"].any() for t in tables])

"""The false positives and the power of `evoked.test`, and the errors of `evoked.latency`."""

import pytest

import spikewise as sw
from tests.evoked import scenarios
from tests.evoked.scenarios import DOUBLING, RESPONSES, WINDOWS, simulate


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

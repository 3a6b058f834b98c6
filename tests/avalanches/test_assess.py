"""Quick twins of validation/test_criticality.py, and the edges of `assess`."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import spikewise as sw
from spikewise.avalanches import _assess, assess
from spikewise.avalanches._exponents import exponents

MEASURES = ["size_exponent", "lifetime_exponent", "dcc", "m"]


@cache
def critical(step=0.004):
    return sw.simulate.branching(40, 25_000 * step, step=step, max_size=10_000, seed=0)


def sharing_a_rate(seed=0):
    rng = np.random.default_rng(seed)
    times = rng.uniform(0, 200, 60_000)
    times = times[rng.uniform(0, 2, len(times)) < 1 + 0.9 * np.sin(times)]
    return sw.Spikes.from_labels(times, rng.integers(30, size=len(times)), 0, 200)


@pytest.mark.parametrize("step", [0.0015, 0.004, 0.013])
def test_a_critical_process_is_consistent_and_its_step_is_found(step):
    found = assess(critical(step), seed=0)
    assert found.verdict == "consistent"
    assert found.bin_size == pytest.approx(step, rel=0.15)
    assert found.size_exponent == pytest.approx(1.5, abs=0.07)
    assert found.lifetime_exponent == pytest.approx(2, abs=0.2)


def test_the_table_holds_the_attributes_and_m_is_that_of_branching_ratio():
    found = assess(critical(), seed=0)
    assert found.table["measure"].tolist() == MEASURES
    for row in found.table.itertuples():
        assert row.ci_low <= getattr(found, row.measure) == row.estimate < row.ci_high
        assert getattr(found, f"{row.measure}_ci") == (row.ci_low, row.ci_high)
        assert getattr(found, f"{row.measure}_shifted") == row.shifted
    assert found.m == sw.avalanches.branching_ratio(critical()).m
    pd.testing.assert_frame_equal(found.table, assess(critical(), seed=0).table)


def test_exponents_of_known_power_laws_are_not_moved_by_a_cap_beyond_the_range():
    rng = np.random.default_rng(0)
    sizes, lifetimes = rng.zipf(1.6, 400_000).clip(1, 1500), rng.zipf(2.2, 400_000).clip(1, 120)
    fits = exponents(sizes, lifetimes, np.arange(len(sizes)) % 20)
    assert fits.size.alpha.value == pytest.approx(1.6, abs=0.01)
    assert fits.lifetime.alpha.value == pytest.approx(2.2, abs=0.05)


def test_a_subsampled_critical_process_is_not_called_inconsistent():
    assert assess(critical().select([0, 1]), seed=0).verdict == "undecided"


def test_units_shifted_apart_have_an_m_near_1_that_is_no_finding():
    found = assess(sw.surrogates.shift(critical(), seed=1), seed=0)
    assert found.m > 0.9 and found.verdict == "inconsistent" and "shifted apart" in found.reason
    assert not found.table["differs_from_shifted"].any()


@pytest.mark.parametrize(("m", "words"), [(0.6, "dies out quickly"), (1.1, "far too common")])
def test_processes_far_from_criticality_are_inconsistent(m, words):
    found = assess(sw.simulate.branching(40, 60.0, m=m, max_size=3000, seed=0), seed=0)
    assert found.verdict == "inconsistent" and words in found.reason


def test_a_shared_slow_rate_is_named():
    found = assess(sharing_a_rate(), seed=0)
    assert found.verdict != "consistent" and "shared slow rate" in found.reason


@pytest.mark.parametrize(
    "spikes",
    [
        sw.Spikes([[], []], stop=10),
        sw.Spikes([np.arange(500) / 50], stop=10),
        sw.Spikes([[1.0]] * 200, stop=10),
        sw.Spikes([np.linspace(0, 0.001, 80), np.linspace(0, 0.001, 70)], stop=0.002),
        sw.simulate.poisson(4, 8.0, seed=0),
    ],
    ids=["silent", "one unit", "one instant", "shorter than a bin", "brief"],
)
def test_too_little_data_is_undecided(spikes):
    found = assess(spikes, seed=0)
    assert found.verdict == "undecided" and "too little data" in found.reason
    assert found.table["measure"].tolist() == MEASURES


def test_gaps_are_not_taken_for_shared_silence():
    observed = [(start, start + 7.3) for start in range(0, 200, 10)]
    spikes = sw.simulate.poisson(30, 200.0, seed=0).restrict(observed)
    assert assess(spikes, seed=0).verdict == "inconsistent"


@pytest.mark.parametrize(("limit", "value"), [("_MOST_SPIKES", 15_000), ("_MOST_SECONDS", 100.0)])
def test_assessing_only_the_beginning_is_said(monkeypatch, limit, value):
    monkeypatch.setattr(_assess, limit, value)
    found = assess(sharing_a_rate(), seed=0)
    assert found.duration == pytest.approx(100, rel=0.03)
    assert "of 200 s were assessed" in found.reason


def test_trials_and_several_wells_are_refused():
    spikes = sw.simulate.poisson(2, 10.0, seed=0)
    with pytest.raises(sw.SpikewiseError, match="continuous recording"):
        assess(spikes.align([2.0, 5.0], (0, 1)))
    plate = sw.Spikes([[1.0], [2.0]], units=pd.DataFrame({"well": ["A1", "A2"]}))
    with pytest.raises(sw.SpikewiseError, match="separate wells"):
        assess(plate)

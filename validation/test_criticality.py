"""The verdicts of `avalanches.assess` where the truth is known, and its intervals' coverage."""

from collections import Counter

import numpy as np
import pytest
from scipy.signal import lfilter

import spikewise as sw
from validation import nulls, recordings
from validation.figures import check_share, show

SLOW = "shared slow rate"
# A rate as a function of Gaussian noise with a time constant, and of a sine wave.
RATE_SHAPES = {
    "rectified": lambda noise, wave: noise.clip(0),
    "squared": lambda noise, wave: noise**2,
    "lognormal": lambda noise, wave: np.exp(1.5 * noise),
    "up and down": lambda noise, wave: 0.05 + (noise > 0),
    "sine": lambda noise, wave: 1 + 0.8 * wave,
}


def assessed(what, inputs):
    found = [sw.avalanches.assess(spikes, seed=seed) for seed, spikes in enumerate(inputs)]
    verdicts = np.array([one.verdict for one in found])
    counts = ", ".join(f"{n} {verdict}" for verdict, n in Counter(verdicts.tolist()).items())
    show(what, f"{counts} (n = {len(found)})")
    return found, verdicts


def branching(seed, n_units=100, duration=120.0, **options):
    return sw.simulate.branching(n_units, duration, seed=seed, **options)


def shared_rate(shape, tau, total_rate, seed, duration=200.0, step=0.002):
    """60 Poisson units that are independent but for their rate."""
    rng, keep = np.random.default_rng(seed), np.exp(-step / tau)
    clock = np.arange(0, duration, step)
    noise = lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.normal(size=len(clock)))
    rate = RATE_SHAPES[shape](noise, np.sin(clock / tau))
    times = clock.repeat(rng.poisson(rate / rate.mean() * total_rate * step))
    times += rng.uniform(0, 0.999 * step, len(times))
    return sw.Spikes.from_labels(times, rng.integers(60, size=len(times)), 0, duration)


def test_critical_processes_are_consistent():
    shapes = [
        {"n_units": 1000, "duration": 600.0},
        {"n_units": 10},
        {"duration": 60.0},
        {"step": 0.001, "duration": 30.0},
        {"step": 0.0027, "sample_rate": 20_000.0},
        {"step": 0.01, "duration": 300.0},
        {"step": 0.025, "duration": 600.0},
        {"max_size": 10_000},
        {"max_size": 3000},
    ]
    inputs = (branching(100 + 2 * k + i, **one) for k, one in enumerate(shapes) for i in range(2))
    _, verdicts = assessed("Critical", inputs)
    assert (verdicts == "consistent").all()


@pytest.mark.parametrize("share", [0.5, 0.1, 0.03, 0.01])
def test_a_subsampled_critical_process_is_at_worst_undecided(share):
    by_spikes = [branching(seed, subsample=share) for seed in range(3)]
    by_units = [branching(seed, 400).select(range(round(400 * share))) for seed in range(3, 6)]
    _, verdicts = assessed(f"Critical, {share:.0%} recorded", by_spikes + by_units)
    assert "inconsistent" not in verdicts


def test_poisson_units_are_inconsistent():
    shapes = [(n_units, rate) for n_units in (4, 16, 60, 200) for rate in (2.0, 5.0, 12.0)]
    inputs = (sw.simulate.poisson(n, 200.0, rate=r, seed=k) for k, (n, r) in enumerate(shapes))
    _, verdicts = assessed("Poisson", inputs)
    assert (verdicts == "inconsistent").all()


@pytest.mark.parametrize("name", recordings.NAMES)
def test_real_trains_shifted_apart_are_never_consistent(name):
    spikes = recordings.recording(name)
    found = sw.avalanches.assess(spikes, seed=0)
    show(f"{name} as it is", f"{found.verdict}, m = {found.m:.3f}. {found.reason}")
    rng = np.random.default_rng(0)
    _, verdicts = assessed(f"{name} shifted", (nulls.shifted_apart(spikes, rng) for _ in range(2)))
    assert "consistent" not in verdicts


@pytest.mark.parametrize(
    ("what", "shapes"),
    [
        ("Subcritical", [{"m": m} for m in (0.5, 0.8, 0.9, 0.95, 0.97)]),
        ("Driven", [{"m": m, "drive": d} for m in (0.7, 0.9, 0.97) for d in (10, 100, 1000)]),
        ("Supercritical", [{"m": m, "max_size": 5000} for m in (1.03, 1.05, 1.1, 1.5)]),
    ],
)
def test_processes_away_from_criticality_are_never_consistent(what, shapes):
    inputs = (branching(seed, duration=80.0, **one) for one in shapes for seed in range(2))
    assert "consistent" not in assessed(what, inputs)[1]


def test_network_bursts_are_never_consistent():
    inputs = (
        sw.simulate.bursting(
            n_units, 300.0, rate=rate, burst_duration=length, synchronous=True, seed=n_units
        )
        for n_units in (16, 64)
        for rate in (0.1, 2.0)
        for length in (0.05, 0.2, 0.6)
    )
    assert "consistent" not in assessed("Network bursts", inputs)[1]


@pytest.mark.parametrize("shape", RATE_SHAPES)
def test_a_shared_slow_rate_is_never_consistent_and_is_named(shape):
    cases = [(tau, rate) for tau in (0.3, 1.0, 5.0) for rate in (100, 600, 3000)]
    inputs = (shared_rate(shape, *case, seed) for seed, case in enumerate(cases))
    found, verdicts = assessed(f"Shared rate, {shape}", inputs)
    assert "consistent" not in verdicts
    check_share("  named in the reason", [SLOW in one.reason for one in found], least=1.0)


def test_the_intervals_of_the_exponents_cover_those_of_a_critical_process():
    inputs = (branching(seed, 20, 60.0, max_size=20_000) for seed in range(200, 240))
    found, verdicts = assessed("Critical, 60 s", inputs)
    check_share("  consistent", verdicts == "consistent", least=0.9)
    for name, truth in (("size_exponent", 1.5), ("lifetime_exponent", 2.0), ("dcc", 0.0)):
        intervals = [getattr(one, f"{name}_ci") for one in found]
        check_share(f"  {name} covered", [a <= truth <= b for a, b in intervals], least=0.85)


@pytest.mark.parametrize("m", [0.9, 0.98])
def test_the_interval_of_m_covers_that_of_a_driven_process(m):
    inputs = (branching(seed, 20, m=m, drive=200, subsample=0.05) for seed in range(40))
    intervals = [one.m_ci for one in assessed(f"Driven, m = {m}, 5% recorded", inputs)[0]]
    check_share("  m covered", [low <= m <= high for low, high in intervals], least=0.85)

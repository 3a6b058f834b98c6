"""Network bursts: none in independent units, and the planted and the plain ones in the rest."""

import numpy as np
import pandas as pd
import pytest

import spikewise as sw
from validation.figures import check_share, show
from validation.nulls import shifted_apart, with_spikes
from validation.recordings import IS_REAL, NAMES, recording

DURATION = 300.0
# By kind: the bursts' length, the least and the mean pause after one, and the rate added, in Hz.
KINDS = {
    "plain": (0.3, 1.0, 8.0, 60.0),
    "short": (0.05, 0.5, 5.0, 120.0),
    "long": (4.0, 5.0, 15.0, 30.0),
    "reverberating": (3.1, 5.0, 15.0, 80.0),
    "half of the time": (1.0, 0.6, 1.0, 40.0),
}
REVERBERATION, ECHO = 0.3, 0.1  # seconds from one to the next, and in each
PARTICIPATION = 0.8


def planted(spikes, kind, rng):
    """The recording with bursts added, and their starts and stops."""
    length, least, mean, rate = KINDS[kind]
    starts = spikes.start + np.cumsum(length + least + rng.exponential(mean - least, 1000))
    starts = starts[starts + length < spikes.stop]
    pieces, lasting = np.zeros(1), length
    if kind == "reverberating":
        pieces, lasting = np.arange(0, length, REVERBERATION), ECHO
    added = {}
    for unit in spikes.ids:
        onsets = np.add.outer(starts[rng.random(len(starts)) < PARTICIPATION], pieces).ravel()
        times = onsets.repeat(rng.poisson(rate * lasting, len(onsets)))
        added[unit] = times + rng.uniform(0, lasting, len(times))
    return with_spikes(spikes, added), pd.DataFrame({"start": starts, "stop": starts + length})


def check_planted(what, backgrounds, kind, rng):
    """A burst is found if one row, which touches no other, has both its edges about right."""
    hits, false, errors = [], [], []
    for background in backgrounds:
        spikes, truth = planted(background, kind, rng)
        found = sw.bursts.network_auto(spikes)
        true, ours = truth.to_numpy(), found[["start", "stop"]].to_numpy()
        overlaps = (true[:, :1] <= ours[:, 1]) & (true[:, 1:] >= ours[:, 0])
        alone = overlaps & (overlaps.sum(0) == 1) & (overlaps.sum(1, keepdims=True) == 1)
        rows, columns = np.nonzero(alone)
        error = np.abs(true[rows] - ours[columns]).max(axis=1)
        hits += [np.isin(np.arange(len(true)), rows[error < 0.05 + 0.2 * KINDS[kind][0]])]
        false += [~overlaps.any(axis=0)]
        errors += [error]
    worst, median = min(map(np.mean, hits)), 1000 * np.median(np.concatenate(errors))
    show(what, f"worst recording {worst:.0%}; the worse edge is off by a median {median:.0f} ms")
    check_share(f"{what}, false", np.concatenate(false), most=0.02)
    check_share(f"{what}, found", np.concatenate(hits), least=0.95)


def opening(spikes):
    return spikes.between(spikes.start, spikes.start + DURATION)


def poisson(n_units, rate, rng, duration=DURATION):
    rates = rng.lognormal(0, 0.7, n_units)
    return sw.simulate.poisson(n_units, duration, rate=rate * rates / rates.mean(), seed=rng)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n_units", [16, 60, 1000])
def test_bursts_planted_in_poisson_units(n_units, kind):
    rng = np.random.default_rng(n_units)
    duration = DURATION / 2 if n_units > 100 else 2 * DURATION
    backgrounds = (poisson(n_units, rate, rng, duration) for rate in (0.5, 1.5, 5.0))
    check_planted(f"{kind}, {n_units} Poisson units", backgrounds, kind, rng)


@pytest.mark.parametrize("kind", KINDS)
def test_bursts_planted_in_shifted_trains(kind):
    rng = np.random.default_rng(1)
    wide = [spikes for spikes in map(recording, NAMES) if len(spikes) >= 15]
    backgrounds = (shifted_apart(opening(spikes), rng) for spikes in wide)
    check_planted(f"{kind}, shifted trains", backgrounds, kind, rng)


def test_poisson_units_have_none():
    rng = np.random.default_rng(2)
    counts = [
        len(sw.bursts.network_auto(poisson(n_units, rate, rng)))
        for n_units in (4, 8, 16, 60, 200)
        for rate in (0.05, 0.5, 5.0)
        for _ in range(8)
    ]
    check_share("Poisson units, runs with any network burst", np.array(counts) > 0, most=0.05)


@pytest.mark.parametrize("change", ["step", "ramp", "late start"])
def test_a_slow_change_in_all_units_is_no_burst(change):
    """Rates triple half way, rise from nothing, or are zero for two thirds of the time."""
    rng, quantiles = np.random.default_rng(4), np.linspace(0, 1, 101)
    clock = {
        "step": np.interp(quantiles, [0, 0.25, 1], [0, 0.5, 1]),
        "ramp": np.sqrt(quantiles),
        "late start": (2 + quantiles) / 3,
    }[change]
    counts = []
    for n_units in (8, 16, 60):
        for rate in (0.3, 1.0, 3.0, 10.0):
            steady = poisson(n_units, rate, rng)
            trains = [np.interp(steady[u] / DURATION, quantiles, clock * DURATION) for u in steady]
            counts.append(len(sw.bursts.network_auto(sw.Spikes(trains, 0, DURATION))))
    show(f"{change} in all rates", f"{sum(counts)} network bursts in {len(counts)} runs")
    assert sum(counts) <= 3


@pytest.mark.parametrize("name", NAMES)
def test_shifted_trains_have_next_to_none(name):
    """The other detectors are held to nothing: their figures show where they mislead."""
    rng, spikes = np.random.default_rng(3), recording(name)
    runs = [shifted_apart(spikes, rng) for _ in range(10)]
    counts = [len(sw.bursts.network_auto(run)) for run in runs]
    figures = [f"network_auto {sum(counts)} in {len(runs)} runs"]
    for detect in (sw.bursts.network, sw.bursts.network_isi_n):
        found = detect(runs[0])
        share = found["duration"].sum() / spikes.duration
        figures.append(f"{detect.__name__} {len(found):,} in one ({share:.0%} of the time)")
    show(f"{name}, shifted apart", "; ".join(figures))
    assert sum(counts) <= 2


@pytest.mark.skipif(not IS_REAL, reason="needs the recordings in ../shared")
@pytest.mark.parametrize(
    ("name", "fewest", "most"),
    [
        ("hipsc_bursting_a", 33, 39),  # about 36 and 72, model-labelled from rasters
        ("hipsc_bursting_b", 65, 79),
        ("hipsc_day21", 0, 3),
        ("hipsc_day35", 0, 3),
    ],
)
def test_cultures(name, fewest, most):
    counts = {len(sw.bursts.network_auto(recording(name), seed=seed)) for seed in range(3)}
    show(name, f"{counts} network bursts")
    assert fewest <= min(counts) <= max(counts) <= most

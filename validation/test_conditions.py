"""Tests between conditions, on real trains with sham labels and with injected effects."""

import warnings

import numpy as np
import pytest

import spikewise as sw
from validation import nulls
from validation.figures import check_null, check_share
from validation.recordings import IS_REAL, NAMES, busiest, recording

N_TRIALS, WINDOW = 200, (-0.1, 0.1)
CONFOUNDED = "time and condition cannot be told apart"
# Blocks by their number and lengths: equal, random, or four times as long for one condition.
BLOCKS = [(count, lengths) for count in (8, 16, 40) for lengths in ("equal", "unequal")]
DESIGNS = ["balanced", "rare", *BLOCKS, (8, "lopsided"), (16, "lopsided")]
needs_real = pytest.mark.skipif(not IS_REAL, reason="needs ../shared")


def labels_for(design, count, rng):
    if isinstance(design, str):
        return nulls.sham_labels(count, design, rng)
    n_blocks, lengths = design
    weights = {
        "equal": np.ones(n_blocks),
        "unequal": rng.uniform(0.4, 1.6, n_blocks),
        "lopsided": np.resize([4, 1], n_blocks),
    }[lengths]
    return np.searchsorted(np.cumsum(weights) / weights.sum(), (np.arange(count) + 0.5) / count) % 2


def sham_runs(design, per_recording):
    """Trials from a random stretch of each recording, so that runs meet different drift."""
    rng = np.random.default_rng(DESIGNS.index(design))
    for name in NAMES:
        spikes = recording(name)
        for _ in range(per_recording * 12 // len(NAMES)):
            events = nulls.sham_events(spikes, N_TRIALS + rng.integers(100), WINDOW, rng)
            spare = len(events) - min(len(events), N_TRIALS)
            first = rng.integers(spare + 1)
            trials = events.select(trials=np.arange(first, first + len(events) - spare))
            yield trials, labels_for(design, len(trials), rng), rng


@pytest.mark.parametrize("design", DESIGNS, ids=str)
def test_sham_labels_tune_no_unit(design):
    runs = [sw.evoked.tuning(t, by=labels) for t, labels, _ in sham_runs(design, 6)]
    found = [(run.q_value <= 0.05).any() for run in runs]
    check_null(f"tuning, {design}", [run.p_value for run in runs], found)


@pytest.mark.parametrize("design", ["balanced", "rare", (8, "equal"), (16, "unequal")], ids=str)
def test_sham_labels_change_no_response(design):
    runs = [
        sw.evoked.responsiveness_change(trials, by=labels, early=0, late=1)
        for trials, labels, _ in sham_runs(design, 3)
    ]
    found = [(run.q_value <= 0.05).any() for run in runs]
    check_null(f"responsiveness_change, {design}", [run.p_value for run in runs], found)


@pytest.mark.parametrize("classifier", ["ridge", "ridge_cv"])
def test_sham_labels_are_not_decoded(classifier):
    p = {
        design: [
            sw.patterns.decode(
                trials, labels, classifier=classifier, n_permutations=39, seed=rng
            ).p_value
            for trials, labels, rng in sham_runs(design, 3)
        ]
        for design in DESIGNS
    }
    for kind, designs in {"interleaved": DESIGNS[:2], "blocks": DESIGNS[2:]}.items():
        pooled = np.concatenate([p[design] for design in designs])
        check_null(f"decode, {classifier}, {kind}", [pooled], pooled <= 0.05)


@pytest.mark.parametrize("name", NAMES)
def test_halves_are_not_a_finding(name):
    trials = nulls.sham_events(recording(name), N_TRIALS, WINDOW, np.random.default_rng(0))
    halves = np.arange(len(trials)) * 2 // len(trials)
    with pytest.warns(sw.SpikewiseWarning, match=CONFOUNDED):
        assert sw.evoked.tuning(trials, by=halves).p_value.isnull().all()
    with pytest.warns(sw.SpikewiseWarning, match=CONFOUNDED):
        assert sw.patterns.decode(trials, halves, n_permutations=20).p_value == 1
    with pytest.warns(sw.SpikewiseWarning, match=CONFOUNDED):
        change = sw.evoked.responsiveness_change(trials, by=halves, early=0, late=1)
    assert change.p_value.isna().all()


@pytest.mark.parametrize(
    ("design", "extra", "least"),
    [("balanced", 1, 0.9), ("rare", 3, 0.9), ((8, "equal"), 5, 0.9), ((16, "unequal"), 2, 0.9)],
    ids=str,
)
def test_injected_effects_are_found(design, extra, least):
    """Up to five units of each recording gain `extra` spikes, on average, in one condition."""
    rng, tuned, changed, decoded = np.random.default_rng(0), [], [], []
    for name in NAMES:
        spikes = recording(name)
        events = nulls.sham_events(spikes, N_TRIALS, WINDOW, rng).table["event"].to_numpy()
        labels = labels_for(design, len(events), rng)
        units = rng.choice(busiest(spikes, 30).ids, 5, replace=False).tolist()
        onsets = events[labels == 1]
        added = {unit: onsets.repeat(rng.poisson(extra, len(onsets))) for unit in units}
        added = {unit: times + rng.uniform(0, 0.099, len(times)) for unit, times in added.items()}
        trials = nulls.with_spikes(spikes, added).align(events, WINDOW)
        tuned += (
            sw.evoked.tuning(trials, by=labels).q_value.sel(unit=units) <= 0.05
        ).values.tolist()
        change = sw.evoked.responsiveness_change(trials, by=labels, early=0, late=1)
        changed += (change.q_value[units] <= 0.05).tolist()
        found = sw.patterns.decode(trials, labels, classifier="ridge_cv", n_permutations=39, seed=0)
        decoded.append(found.p_value <= 0.05)
    check_share(f"tuning finds {extra} more spikes, {design}", tuned, least)
    check_share(f"responsiveness_change finds them, {design}", changed, least - 0.15)
    check_share(f"decode finds them, {design}", decoded, least - 0.15)


@needs_real
def test_a_rare_label_on_sparse_counts():
    rng, spikes = np.random.default_rng(0), recording("kilosort1")
    trials = nulls.sham_events(spikes, N_TRIALS, (0, 0.05), rng)
    runs = [sw.evoked.tuning(trials, by=labels_for("rare", N_TRIALS, rng)) for _ in range(40)]
    found = [(run.q_value <= 0.05).any() for run in runs]
    check_null("tuning, kilosort1, 10 against 190", [run.p_value for run in runs], found)


def test_random_orders_are_seldom_taken_for_blocks():
    rng, taken = np.random.default_rng(0), []
    for count, share in [(20, 2), (48, 16), (200, 2), (200, 8)]:
        trials = sw.Spikes([[0.5]], stop=count).align(np.arange(count), (0, 1))
        for _ in range(250):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", sw.SpikewiseWarning)
                found = sw.evoked.tuning(trials, by=rng.permutation(count) % share)
            taken.append(found.attrs["design"] != "interleaved")
    check_share("random orders taken for blocks", taken, most=0.005)

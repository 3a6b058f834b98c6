"""The tails of the test between conditions, and conditions that come in blocks."""

import numpy as np
import pytest
from scipy import stats

import spikewise as sw
from tests.evoked.test_amplitudes import with_counts

CONFOUNDED = "time and condition cannot be told apart"
BLOCK = np.arange(160) // 20


def drifting(n_units, seed=0, effect=0):
    rng = np.random.default_rng(seed)
    rates = 3 * np.exp(np.cumsum(rng.normal(0, 0.04, (n_units, len(BLOCK))), axis=1))
    return rng.poisson(rates + effect)


def p_of(counts, labels, **options):
    return sw.evoked.tuning(with_counts(counts), by=labels, **options).p_value.values


def test_a_few_spikes_in_a_rare_condition_get_their_exact_chance():
    labels = np.arange(200) % 20 == 0
    counts = np.zeros((3, 200), int)
    counts[0, 0] = counts[1, [0, 20]] = counts[2, 1] = 1
    np.testing.assert_allclose(p_of(counts, labels), [0.05, 0.05 * 9 / 199, 1])


@pytest.mark.parametrize(("rare", "n_active"), [(10, 14), (10, 40), (40, 15)])
def test_permuted_and_far_tails_follow_fishers_test(rare, n_active):
    rng = np.random.default_rng(0)
    order, hits = (
        rng.permutation(200),
        np.arange(rare * n_active // 100 + 2, min(rare, n_active) + 1),
    )
    counts = np.zeros((len(hits), 200), int)
    for row, hit in zip(counts, hits, strict=True):
        row[:hit] = row[rare : rare + n_active - hit] = 1
    ratio = p_of(counts[:, order], order < rare) / stats.hypergeom.sf(hits - 1, 200, rare, n_active)
    assert ratio.min() > 0.5 and ratio.max() < 1000
    assert ratio[0] == pytest.approx(1, abs=0.25)


def test_many_spikes_get_the_usual_p_value_however_small():
    labels = np.arange(200) % 4
    counts = np.random.default_rng(0).poisson(5 + np.outer([0, 5], labels))
    usual = [stats.kruskal(*(row[labels == k] for k in range(4))).pvalue for row in counts]
    np.testing.assert_allclose(p_of(counts, labels), usual)
    assert usual[1] < 1e-20


def test_a_p_value_depends_on_no_other_unit_or_run():
    rng = np.random.default_rng(0)
    counts, labels = rng.poisson(0.2, (8, 100)), rng.permutation(100) % 10
    assert p_of(counts, labels).tolist() == [p_of(row[None], labels)[0] for row in counts]


@pytest.mark.parametrize("mean", [0.1, 3])
def test_conditions_are_compared_within_sessions(mean):
    rng, session = np.random.default_rng(0), np.arange(160) // 80
    labels = rng.random(160) < np.where(session, 0.8, 0.2)
    counts = rng.poisson(mean * (1 + 2 * session), (400, 160))
    assert 0.02 < np.mean(p_of(counts, labels, groups=session) < 0.05) < 0.08
    assert p_of(counts[:20] + 5 * labels, labels, groups=session).max() < 1e-5


def test_drift_is_no_effect_of_blocks():
    assert np.mean(p_of(drifting(500), BLOCK % 2) < 0.05) < 0.05


@pytest.mark.parametrize("groups", [None, BLOCK, BLOCK // 2, np.arange(160) // 5])
def test_a_huge_effect_in_eight_blocks_survives_correction(groups):
    counts = drifting(300, effect=40 * np.outer(np.arange(300) < 3, BLOCK % 2))
    found = sw.evoked.tuning(with_counts(counts), by=BLOCK % 2, groups=groups)
    assert (found.attrs["design"], found.attrs["n_blocks"]) == ("blocks", 8)
    assert np.flatnonzero(found.q_value < 0.05).tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("labels", "groups"),
    [
        (BLOCK // 4, None),
        (BLOCK // 4, BLOCK),
        (BLOCK // 2 % 2, None),
        (BLOCK, None),
        (np.where(BLOCK == 7, 2, np.arange(160) % 2), None),
        (np.arange(160) % 2 + 2 * (BLOCK // 4), None),
    ],
)
def test_too_few_blocks_are_not_tested_in_any_row_order(labels, groups):
    rows = np.random.default_rng(0).permutation(160)
    trials = with_counts(drifting(3)).select(trials=rows)
    with pytest.warns(sw.SpikewiseWarning, match=CONFOUNDED):
        found = sw.evoked.tuning(
            trials, by=labels[rows], groups=None if groups is None else groups[rows]
        )
    assert found.p_value.isnull().all() and found.rate.notnull().all()


def test_rows_sorted_by_condition_are_no_blocks():
    counts, labels = drifting(3), np.arange(160) % 2
    rows = np.argsort(labels, kind="stable")
    found = sw.evoked.tuning(with_counts(counts).select(trials=rows), by=labels[rows])
    np.testing.assert_allclose(found.p_value, p_of(counts, labels))


def test_runs_without_event_times_are_tested_with_a_doubt():
    trials = sw.Trials.from_spikes([sw.Spikes([[0.5] * (k // 10)], stop=1) for k in range(20)])
    with pytest.warns(sw.SpikewiseWarning, match="no event times"):
        assert sw.evoked.tuning(trials, by=np.arange(20) // 10).p_value < 0.001


def test_a_unit_seen_in_too_few_blocks_is_not_tested():
    events = np.arange(160)
    spikes = sw.Spikes([events.repeat(row) + 0.5 for row in drifting(2)], stop=160)
    trials = spikes.restrict({0: [(0, 60)]}).align(events, (0, 1))
    with pytest.warns(sw.SpikewiseWarning, match=f"1 unit .*{CONFOUNDED}"):
        assert sw.evoked.tuning(trials, by=BLOCK % 2).p_value.isnull().values.tolist() == [1, 0]


def test_a_change_of_response_is_tested_between_blocks():
    rng, events = np.random.default_rng(0), np.arange(160) + 0.5
    extra = events[BLOCK % 2 == 1].repeat(8) + rng.uniform(0, 0.4, 640)
    trials = sw.Spikes([np.r_[rng.uniform(0, 160, 800), more] for more in (extra, [])], stop=160)
    change = sw.evoked.responsiveness_change(
        trials.align(events, (-0.4, 0.4)), by=BLOCK % 2, early=0, late=1, groups=BLOCK
    )
    assert (change.q_value < 0.01).tolist() == change.gained.tolist() == [True, False]

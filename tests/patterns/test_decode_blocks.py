"""Decoding conditions that come in blocks, and the penalty that is chosen inside the folds."""

import numpy as np
import pandas as pd
import pytest
from sklearn import model_selection
from sklearn.linear_model import RidgeClassifier

import spikewise as sw
from tests.evoked.test_amplitudes import with_counts
from tests.evoked.test_tuning import BLOCK, CONFOUNDED, drifting
from tests.patterns.test_decode import tuned

UNEQUAL = np.repeat(np.arange(9), [10, 25, 10, 15, 30, 20, 20, 12, 18])


@pytest.mark.parametrize("groups", [None, BLOCK])
@pytest.mark.parametrize(
    ("classifier", "cv"),
    [
        ("ridge", "loo"),
        ("ridge_cv", "loo"),
        ("ridge_cv", 4),
        ("ridge", model_selection.GroupKFold(4)),
    ],
)
def test_a_huge_effect_is_significant_on_held_out_blocks(groups, classifier, cv):
    trials = with_counts(drifting(10, effect=20 * (BLOCK % 2)))
    found = sw.patterns.decode(
        trials, BLOCK % 2, groups=groups, classifier=classifier, cv=cv, n_permutations=200, seed=0
    )
    assert (found.accuracy, found.p_value, len(found.null_accuracy)) == (1, 1 / 35, 34)
    assert len(found.fold_accuracy) == (8 if cv == "loo" else 4)


@pytest.mark.parametrize("n_units", [5, 200])
def test_blocks_are_held_out_as_scikit_learn_does(n_units):
    counts, splitter = drifting(n_units), model_selection.LeaveOneGroupOut()
    expected = model_selection.cross_val_predict(
        RidgeClassifier(), counts.T.astype(float), UNEQUAL % 3, groups=UNEQUAL, cv=splitter
    )
    found = sw.patterns.decode(with_counts(counts), UNEQUAL % 3)
    assert found.predictions.tolist() == expected.tolist()


@pytest.mark.parametrize("n_units", [6, 200])
def test_the_closed_form_is_a_fit_to_each_training_set(n_units):
    for trials, labels, splitter in [
        (tuned(n_units, gain=2), "condition", model_selection.LeaveOneOut()),
        (with_counts(drifting(n_units)), UNEQUAL % 3, model_selection.LeaveOneGroupOut()),
    ]:
        fast, plain = (
            sw.patterns.decode(trials, labels, classifier="ridge_cv", cv=cv)
            for cv in ("loo", splitter)
        )
        assert fast.predictions.tolist() == plain.predictions.tolist()


def test_a_chosen_penalty_helps_with_few_trials_of_v1(data_dir):
    rows = pd.read_csv(data_dir / "tables/v1_spikes.csv")
    gratings = pd.read_csv(data_dir / "tables/v1_gratings.csv").eval("time = StimOnset / 1000")
    spikes = sw.Spikes.from_labels(rows["SpikeTimes"] / 1000, rows["Neuron"], stop=641)
    trials = spikes.align(gratings[:48], (0, 2))
    assert sw.patterns.decode(trials, "Dir").accuracy == 14 / 48
    assert sw.patterns.decode(trials, "Dir", classifier="ridge_cv").accuracy >= 0.58


def test_a_chosen_penalty_helps_with_as_many_units_as_trials():
    trials = tuned(40, 40, 4, gain=4)
    fixed, chosen = (
        sw.patterns.decode(trials, "condition", classifier=name) for name in ("ridge", "ridge_cv")
    )
    assert chosen.accuracy > fixed.accuracy + 0.1


def test_a_chosen_penalty_gives_chance_for_shuffled_labels():
    found = sw.patterns.decode(
        tuned(20, 80, 2), "condition", classifier="ridge_cv", n_permutations=100, seed=0
    )
    assert found.null_accuracy.mean() == pytest.approx(0.5, abs=0.05)


def test_halves_are_no_evidence():
    with pytest.warns(sw.SpikewiseWarning, match=CONFOUNDED):
        found = sw.patterns.decode(with_counts(drifting(30)), BLOCK // 4, n_permutations=99)
    assert (found.p_value, found.attrs["design"]) == (1, "confounded")


def test_naming_the_commoner_class_is_no_evidence():
    labels = np.arange(160) % 20 < 4
    found = sw.patterns.decode(with_counts(np.ones((1, 160), int)), labels, n_permutations=99)
    assert (found.attrs["design"], found.accuracy, found.p_value) == ("blocks", 0.8, 1)


def test_a_splitter_that_splits_blocks_is_used_with_a_warning():
    splitter = model_selection.KFold(5, shuffle=True, random_state=0)
    with pytest.warns(sw.SpikewiseWarning, match="splits blocks"):
        found = sw.patterns.decode(
            with_counts(drifting(30)), BLOCK % 2, cv=splitter, n_permutations=34, seed=0
        )
    assert len(found.fold_accuracy) == 5 and found.p_value > 0.05

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics, model_selection
from sklearn.linear_model import LinearRegression, RidgeClassifier
from sklearn.neighbors import KNeighborsClassifier

import spikewise as sw


def tuned(n_units=12, n_trials=30, n_conditions=3, gain=4, seed=0):
    spikes = sw.simulate.evoked(n_units, n_trials, gain=gain, n_conditions=n_conditions, seed=seed)
    return spikes.align("stimuli", (-0.5, 0.2))


def test_the_peer_agrees(peer_trials, answers):
    found = sw.patterns.decode(peer_trials, "label", response=(0, 0.5))
    assert found.predictions.tolist() == answers["decode"].tolist()


def test_directions_in_v1(data_dir):
    rows = pd.read_csv(data_dir / "tables/v1_spikes.csv")
    gratings = pd.read_csv(data_dir / "tables/v1_gratings.csv").eval("time = StimOnset / 1000")
    spikes = sw.Spikes.from_labels(rows["SpikeTimes"] / 1000, rows["Neuron"], stop=641)
    found = sw.patterns.decode(spikes.align(gratings, (0, 2)), "Dir", response=(0, 2))
    assert (np.trace(found.confusion), len(found.labels), found.chance) == (147, 176, 1 / 16)


@pytest.mark.parametrize(("n_units", "n_conditions"), [(3, 2), (12, 4), (60, 2), (60, 3)])
@pytest.mark.parametrize("cv", ["loo", 3])
def test_ridge_predicts_as_scikit_learn_does(n_units, n_conditions, cv):
    trials = tuned(n_units, 25, n_conditions)
    labels = np.array(list("dcba"))[trials.table["condition"]]
    features = sw.evoked.amplitudes(trials, baseline=(-0.5, 0)).values.T
    splitter = model_selection.LeaveOneOut() if cv == "loo" else cv
    expected = model_selection.cross_val_predict(RidgeClassifier(), features, labels, cv=splitter)
    found = sw.patterns.decode(trials, labels, baseline=(-0.5, 0), cv=cv)
    assert found.predictions.tolist() == expected.tolist()
    assert found.labels.tolist() == labels.tolist()
    assert found.classes.tolist() == sorted(set(labels))
    assert found.accuracy == metrics.accuracy_score(labels, expected)
    assert found.balanced_accuracy == pytest.approx(
        metrics.balanced_accuracy_score(labels, expected)
    )
    assert np.array_equal(found.confusion, metrics.confusion_matrix(labels, expected))
    folds = model_selection.cross_val_score(RidgeClassifier(), features, labels, cv=splitter)
    np.testing.assert_allclose(found.fold_accuracy, folds)
    assert np.isnan(found.p_value)


@pytest.mark.parametrize(
    ("classifier", "cv"), [("ridge", "loo"), ("ridge", 4), (KNeighborsClassifier(1), 4)]
)
def test_shuffled_labels_give_chance(classifier, cv):
    trials = tuned(100, 80, 4, gain=10)
    found = sw.patterns.decode(
        trials, "condition", classifier=classifier, cv=cv, n_permutations=30, seed=0
    )
    assert found.null_accuracy.mean() == pytest.approx(0.25, abs=0.04)
    assert found.accuracy > 0.9
    assert found.p_value == 1 / 31


def test_the_p_value_is_calibrated():
    trials, rng = tuned(), np.random.default_rng(0)
    labels = trials.table["condition"]
    p = [
        sw.patterns.decode(trials, rng.permutation(labels), n_permutations=19, seed=rng).p_value
        for _ in range(300)
    ]
    assert np.mean(np.array(p) <= 0.05) <= 0.07


@pytest.mark.parametrize("classifier", ["mlp", "random_forest"])
def test_other_classifiers_learn_and_follow_the_seed(classifier):
    trials = tuned(gain=12)
    one, two = (
        sw.patterns.decode(trials, "condition", classifier=classifier, cv=2, seed=1) for _ in "12"
    )
    assert one.accuracy > 0.7
    assert one.predictions.tolist() == two.predictions.tolist()


def test_a_splitter_may_repeat_trials():
    splitter = model_selection.RepeatedStratifiedKFold(n_splits=2, n_repeats=2, random_state=0)
    found = sw.patterns.decode(tuned(), "condition", cv=splitter)
    assert found.trials.tolist() == np.repeat(np.arange(30), 2).tolist()
    assert found.fold_accuracy.mean() == pytest.approx(found.accuracy)


def test_groups_reach_the_splitter_and_confine_the_shuffles():
    trials, calls = tuned(gain=12), []
    splitter = model_selection.LeaveOneGroupOut()
    found = sw.patterns.decode(
        trials, "condition", cv=splitter, groups=np.arange(30) // 6,
        progress=lambda *a: calls.append(a),
    )  # fmt: skip
    assert (len(found.fold_accuracy), calls[-1]) == (5, (5, 5))
    assert (
        sw.patterns.decode(trials, "condition", groups="condition", n_permutations=9).p_value == 1
    )


def test_unlabelled_trials_are_left_out():
    trials = tuned()
    labels = trials.table["condition"].where(np.arange(30) >= 2)
    with pytest.warns(sw.SpikewiseWarning, match="2 trials"):
        found = sw.patterns.decode(trials, labels)
    rest = sw.patterns.decode(trials.select(trials=range(2, 30)), "condition")
    assert found.trials.tolist() == list(range(2, 30))
    assert found.predictions.tolist() == rest.predictions.tolist()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"labels": [0, 1]}, "length 2"),
        ({"labels": [0] * 30}, "at least 2 classes"),
        ({"labels": [0] * 29 + ["odd"]}, "Class odd is too small"),
        ({"cv": 11}, "too small for the folds"),
        ({"cv": 1}, "cv must be"),
        ({"cv": 2.5}, "cv must be"),
        ({"cv": "kfold"}, "Unknown cv"),
        ({"cv": model_selection.GroupKFold(2)}, "cannot split"),
        ({"classifier": "svm"}, "Unknown classifier"),
        ({"classifier": RidgeClassifier}, "classifier must be"),
        ({"classifier": LinearRegression()}, "no class"),
        ({"response": (0, 1)}, "outside the trials"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(sw.SpikewiseError, match=message):
        sw.patterns.decode(tuned(), **{"labels": "condition"} | options)

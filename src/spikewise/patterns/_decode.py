"""Telling conditions apart from the population's response."""

from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ..core import checks
from ..core.arguments.trial_windows import trial_store
from ..core.checks import Window
from ..core.errors import SpikewiseError, listing, plural
from ..core.observed.parts import common_part
from ..core.progress import Progress, track
from ..core.trials import Trials, trial_values
from ..evoked import amplitudes
from ..evoked.blocks import crossed, schedule_of
from ..evoked.design import conditions, group_coord
from ..stats import monte_carlo_p
from ._classifiers import Tested
from ._folds import cross_validation


@dataclass(frozen=True, eq=False)
class Decoding:
    """How well held-out trials were classified.

    Attributes
    ----------
    accuracy
        The fraction of predictions that were right.
    balanced_accuracy
        The mean of that fraction over the classes.
    chance
        The accuracy of always naming the commonest class.
    p_value
        The chance of this accuracy with shuffled labels; NaN without permutations. For
        blocks, that of the balanced accuracy; 1 if time and condition cannot be told apart.
    fold_accuracy
        The accuracy in each fold.
    predictions, labels, trials
        The predicted and the true label of each tested trial, and its position, in trial order.
        Only a splitter that repeats or skips trials makes these other than one per labelled trial.
    classes
        The distinct labels, sorted.
    confusion
        Counts with a row per true label and a column per predicted one.
    null_accuracy
        The accuracy in each permutation. Few blocks allow fewer than were asked for.
    attrs
        The windows, the classifier, the cross-validation, and the `design` as in `evoked.tuning`.
    """

    accuracy: float
    balanced_accuracy: float
    chance: float
    p_value: float
    fold_accuracy: np.ndarray = field(repr=False)
    predictions: np.ndarray = field(repr=False)
    labels: np.ndarray = field(repr=False)
    trials: np.ndarray = field(repr=False)
    classes: np.ndarray = field(repr=False)
    confusion: pd.DataFrame = field(repr=False)
    null_accuracy: np.ndarray = field(repr=False)
    attrs: dict[str, Any] = field(repr=False)


def decode(
    trials: Trials,
    labels: Any,
    *,
    response: Window | None = None,
    baseline: Window | None = None,
    classifier: Any = "ridge",
    cv: Any = "loo",
    n_permutations: int = 0,
    groups: Any = None,
    seed: checks.Seed = None,
    progress: Progress = None,
) -> Decoding:
    """Predict each trial's label from the units' `evoked.amplitudes`, trained on other trials.

    Everything that is fitted, scaling included, sees the training trials only.

    Conditions that come in runs, in the order of the events, could be decoded from drift alone. So
    whole blocks are held out, and labels are shuffled between whole blocks. With too few blocks
    (under 7 for two conditions), a warning says that time and condition cannot be told apart: the
    accuracy may then be that of telling the time, and is no evidence.

    Parameters
    ----------
    labels
        A column of `trials.table`, or one label per trial. Trials without one are left out, with
        a warning.
    response, baseline
        As in `evoked.amplitudes`.
    classifier
        `"ridge"`, which predicts as scikit-learn's `RidgeClassifier()` does; `"ridge_cv"`, whose
        penalty is chosen on each fold's training trials and whose class priors are those of the
        whole design, which is better when trials are few; `"mlp"`, on standardised amplitudes;
        `"random_forest"`; or any scikit-learn classifier.
    cv
        `"loo"` leaves out one trial or block at a time, which for both ridge classifiers takes a
        single fit. A number gives that many stratified folds of trials or blocks, in their order.
        Any scikit-learn splitter is used as it is, with a warning if it splits blocks.
    n_permutations
        Repeat it all this often with shuffled labels, for the `p_value` (Ojala and Garriga 2010).
    groups
        Each trial's block or session, as a column or an array; a splitter is given them. Groups
        that each hold one condition are the blocks. Otherwise they are sessions, and labels are
        shuffled within them.
    seed
        An int or a numpy Generator, for the shuffles, `"mlp"` and `"random_forest"`.
    progress
        Whether to show a bar, or a function to call with (done, total).

    Examples
    --------
    >>> import spikewise as sw
    >>> spikes = sw.simulate.evoked(20, 60, gain=10, n_conditions=2, seed=0)
    >>> trials = spikes.align("stimuli", (0, 0.2))
    >>> sw.patterns.decode(trials, "condition", n_permutations=99, seed=0)
    Decoding(accuracy=1.0, balanced_accuracy=1.0, chance=0.5, p_value=0.01)
    """
    if not trial_store(trials, "decode").n_units:
        raise SpikewiseError("There are no units to decode from. Check the selection.")
    n_permutations, rng = checks.integer(n_permutations, "n_permutations"), checks.generator(seed)
    found = amplitudes(trials, response=response, baseline=baseline)
    part = common_part(trials, "Decoding")
    own = part.conditions(conditions(trials, labels, "labels"))
    members = {label: part.trials[rows] for label, rows in own.items()}
    _check_classes(members, cv)
    schedule, classes = schedule_of(trials, members, groups), group_coord(members)
    used, codes = schedule.trials, schedule.codes
    stated = None if groups is None else np.asarray(trial_values(trials, groups, "groups"))[used]
    validate, folds = cross_validation(found.values.T[used], schedule, classifier, cv, stated, rng)
    schedule.warn_if_confounded()
    tested = validate(codes, False if n_permutations else progress)

    labellings = schedule.shuffled(n_permutations, rng)
    null, null_balanced = np.empty((2, len(labellings)))
    with track(progress if labellings else False, len(labellings), "Shuffling") as advance:
        for k, shuffled in enumerate(labellings):
            null[k], null_balanced[k] = _accuracies(validate(shuffled, False), shuffled)
            advance(1)
    accuracy, balanced = _accuracies(tested, codes)
    if not n_permutations:
        p_value = np.nan
    elif schedule.blocks is None:
        p_value = monte_carlo_p(accuracy, null)
    elif schedule.confound:
        p_value = 1.0
    else:
        p_value = max(monte_carlo_p(balanced, null_balanced), _guessing_p(tested, codes))

    truth = codes[tested.rows]
    right = tested.predicted == truth
    confusion = np.zeros((len(classes), len(classes)), np.int64)
    np.add.at(confusion, (truth, tested.predicted), 1)
    sizes = confusion.sum(axis=1)
    return Decoding(
        accuracy=accuracy,
        balanced_accuracy=balanced,
        chance=float(sizes.max() / sizes.sum()),
        p_value=p_value,
        fold_accuracy=np.bincount(tested.folds, right) / np.bincount(tested.folds),
        predictions=classes[tested.predicted],
        labels=classes[truth],
        trials=used[tested.rows],
        classes=classes,
        confusion=pd.DataFrame(
            confusion, pd.Index(classes, name="label"), pd.Index(classes, name="prediction")
        ),
        null_accuracy=null,
        attrs={
            "response": found.attrs["response"],
            "baseline": found.attrs.get("baseline"),
            "classifier": str(classifier),
            "cv": folds,
            **schedule.attrs,
        },
    )


def _check_classes(members: dict[Any, np.ndarray], cv: Any) -> None:
    if len(members) < 2:
        raise SpikewiseError(
            f"Decoding needs at least 2 classes, but every trial is labelled {listing(members)}."
        )
    folds = checks.integer(cv, "cv", 2) if isinstance(cv, Integral) else None
    if small := [label for label, rows in members.items() if len(rows) < (folds or 2)]:
        fix = "Use fewer folds, or leave" if folds and folds > 2 else "Leave"
        raise SpikewiseError(
            f"Class {listing(small)} is too small for the folds: each class needs at least "
            f"{plural(folds or 2, 'trial')}. {fix} it out with trials.select(trials=...)."
        )


def _accuracies(tested: Tested, codes: np.ndarray) -> tuple[float, float]:
    """The share of predictions that were right, and its mean over the classes."""
    truth = codes[tested.rows]
    right, sizes = tested.predicted == truth, np.bincount(truth)
    by_class = np.bincount(truth, right)[sizes > 0] / sizes[sizes > 0]
    return float(right.mean()), float(by_class.mean())


def _guessing_p(tested: Tested, codes: np.ndarray) -> float:
    """The chance of as many hits if the same predictions were dealt to the trials at random.

    Shuffled blocks of unequal length can do worse than guessing, so to beat them is not enough.
    """
    from scipy.special import ndtr

    counts = crossed(codes[tested.rows], tested.predicted)
    true, named, n = counts.sum(axis=1), counts.sum(axis=0), counts.sum()
    if min(np.count_nonzero(true), np.count_nonzero(named)) < 2:
        return 1.0
    hits = np.eye(*counts.shape)
    hits -= true @ hits / n
    hits -= (hits @ named / n)[:, None]
    return float(ndtr(-np.sum(counts * hits) / np.sqrt(true @ hits**2 @ named / (n - 1))))

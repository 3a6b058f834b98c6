"""Telling conditions apart from the population's response."""

from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ..core import checks, tables
from ..core.checks import Window
from ..core.errors import SpikewiseError, listing, plural
from ..core.observed.parts import common_part
from ..core.progress import Progress, track
from ..core.trials import Trials, trial_store, trial_values
from ..evoked import amplitudes
from ..evoked.design import conditions, group_coord
from ..stats import monte_carlo_p
from ._classifiers import Tested, estimator, fit_folds, ridge_leave_one_out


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
        The chance of this accuracy with shuffled labels; NaN without permutations.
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
        The accuracy in each permutation.
    attrs
        The windows, the classifier and the cross-validation.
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

    Parameters
    ----------
    labels
        A column of `trials.table`, or one label per trial. Trials without one are left out, with
        a warning.
    response, baseline
        As in `evoked.amplitudes`.
    classifier
        `"ridge"`, which predicts as scikit-learn's `RidgeClassifier()` does; `"mlp"`, on
        standardised amplitudes; `"random_forest"`; or any scikit-learn classifier.
    cv
        `"loo"` leaves out one trial at a time, which for `"ridge"` takes a single fit. A number
        gives that many stratified folds, in trial order. Or any scikit-learn splitter.
    n_permutations
        Repeat it all this often with shuffled labels, for the `p_value` (Ojala and Garriga 2010).
    groups
        Each trial's block or session, as a column or an array, for a splitter that takes groups.
        Labels are then shuffled within groups.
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
    codes = np.full(len(trials), -1)
    for code, rows in enumerate(members.values()):
        codes[rows] = code
    used, classes = np.flatnonzero(codes >= 0), group_coord(members)
    features, codes = found.values.T[used], codes[used]
    blocks = None if groups is None else np.asarray(trial_values(trials, groups, "groups"))[used]
    within = tables.groups(np.zeros(len(used)) if blocks is None else blocks).values()

    validate = _validation(features, classifier, cv, blocks, rng)
    tested = validate(codes, False if n_permutations else progress)
    null = np.empty(n_permutations)
    with track(progress if n_permutations else False, n_permutations, "Shuffling") as advance:
        for k in range(n_permutations):
            shuffled = codes.copy()
            for rows in within:
                shuffled[rows] = rng.permutation(codes[rows])
            again = validate(shuffled, False)
            null[k] = np.mean(again.predicted == shuffled[again.rows])
            advance(1)

    truth = codes[tested.rows]
    right = tested.predicted == truth
    confusion = np.zeros((len(classes), len(classes)), np.int64)
    np.add.at(confusion, (truth, tested.predicted), 1)
    sizes = confusion.sum(axis=1)
    return Decoding(
        accuracy=float(right.mean()),
        balanced_accuracy=float(np.mean(confusion.diagonal()[sizes > 0] / sizes[sizes > 0])),
        chance=float(sizes.max() / sizes.sum()),
        p_value=monte_carlo_p(right.mean(), null) if n_permutations else np.nan,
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
            "cv": str(cv),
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


def _validation(
    features: np.ndarray, classifier: Any, cv: Any, blocks: Any, rng: np.random.Generator
) -> Callable[[np.ndarray, Progress], Tested]:
    """The function that cross-validates one labelling of the trials."""
    if isinstance(cv, str):
        checks.choice(cv, "cv", ("loo",))
    elif not isinstance(cv, Integral) and not hasattr(cv, "split"):
        raise SpikewiseError(
            f'cv must be "loo", a number of folds or a scikit-learn splitter, not {cv!r}.'
        )
    if cv == "loo" and classifier == "ridge":
        predict = ridge_leave_one_out(features)
        return lambda codes, _: predict(codes)

    from sklearn.model_selection import LeaveOneOut, StratifiedKFold

    model = estimator(classifier, rng)
    if isinstance(cv, str | Integral):
        cv, blocks = LeaveOneOut() if cv == "loo" else StratifiedKFold(cv), None
    return lambda codes, progress: fit_folds(model, features, codes, cv, blocks, progress)

"""Cross-validated predictions of class codes 0, 1, ... from a row of features per trial."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..core import checks
from ..core.errors import SpikewiseError
from ..core.progress import Progress, track
from ._ridge import tuned_fit

# From features, codes, training rows and held-out rows to the codes predicted for the last.
Fit = Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], np.ndarray]
Splits = list[tuple[np.ndarray, np.ndarray]]  # training and held-out rows
_NAMES = ("ridge", "ridge_cv", "mlp", "random_forest")


class Tested(NamedTuple):
    """One entry for each time that a trial was tested, in trial order."""

    rows: np.ndarray
    predicted: np.ndarray
    folds: np.ndarray


def fitter(classifier: Any, rng: np.random.Generator) -> Fit:
    """The function that fits a fresh copy of the classifier in one fold."""
    if classifier == "ridge_cv":
        return tuned_fit
    from sklearn.base import clone

    model = _estimator(classifier, rng)
    return lambda features, codes, train, held_out: (
        clone(model).fit(features[train], codes[train]).predict(features[held_out])
    )


def _estimator(classifier: Any, rng: np.random.Generator) -> Any:
    """The scikit-learn classifier for a name, or the one that was given."""
    if not isinstance(classifier, str):
        methods = ("fit", "predict", "get_params")
        if isinstance(classifier, type) or not all(hasattr(classifier, name) for name in methods):
            raise SpikewiseError(
                'classifier must be "ridge", "ridge_cv", "mlp", "random_forest" or a scikit-learn '
                f"classifier such as LogisticRegression(), not {classifier!r}."
            )
        return classifier
    if checks.choice(classifier, "classifier", _NAMES) == "ridge":
        from sklearn.linear_model import RidgeClassifier

        return RidgeClassifier()
    state = int(rng.integers(2**32))
    if classifier == "random_forest":
        from sklearn.ensemble import RandomForestClassifier

        return RandomForestClassifier(random_state=state)
    from sklearn.neural_network import MLPClassifier
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    return make_pipeline(StandardScaler(), MLPClassifier(max_iter=2000, random_state=state))


def fit_folds(
    fit: Fit, features: np.ndarray, codes: np.ndarray, splits: Splits, progress: Progress
) -> Tested:
    """Fit each fold's training trials, and predict its test trials."""
    parts = []
    with track(progress, len(splits), "Decoding") as advance:
        for fold, (train, held_out) in enumerate(splits):
            if np.isin(held_out, train).any():
                raise SpikewiseError("cv tests trials that it trains on. Use another splitter.")
            if np.ptp(codes[train]):
                predicted = fit(features, codes, train, held_out)
            else:  # shuffled blocks can leave one class to train on, which some models refuse
                predicted = np.full(len(held_out), codes[train[0]])
            if not np.isin(predicted, codes).all():
                raise SpikewiseError("classifier predicts values that are no class. Use another.")
            parts.append(np.array([held_out, predicted, np.full(len(held_out), fold)], np.int64))
            advance(1)
    tested = np.hstack(parts)
    return Tested(*tested[:, np.argsort(tested[0], kind="stable")])

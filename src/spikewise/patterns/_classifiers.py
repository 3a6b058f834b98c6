"""Cross-validated predictions of class codes 0, 1, ... from a row of features per trial."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..core import checks
from ..core.errors import SpikewiseError
from ..core.progress import Progress, track

_TIE = 1e-9  # scores this close are tied, and the first class wins, as it does in a real fit


class Tested(NamedTuple):
    """One entry for each time that a trial was tested, in trial order."""

    rows: np.ndarray
    predicted: np.ndarray
    folds: np.ndarray


def ridge_leave_one_out(features: np.ndarray) -> Callable[[np.ndarray], Tested]:
    """What `RidgeClassifier()` predicts for each trial when fitted to all the others.

    The fit to all trials is H y, for a matrix H that does not depend on the labels y. Leaving
    trial i out divides its residual by 1 - H[i, i], so one factorisation serves every fold and
    every permutation.
    """
    n = len(features)
    centred = features - features.mean(axis=0)
    if centred.shape[1] > n:  # fewer columns, with the same inner products
        centred = np.asarray(np.linalg.qr(centred.T, mode="r")).T
    lower = np.linalg.cholesky(centred.T @ centred + np.eye(centred.shape[1]))
    root = np.linalg.solve(lower, centred.T)  # H = root.T @ root + 1 / n, the intercept's share
    slack = (1 - 1 / n - np.einsum("ki,ki->i", root, root))[:, None]

    def predict(codes: np.ndarray) -> Tested:
        targets = np.where(codes[:, None] == np.arange(codes.max() + 1), 1.0, -1.0)
        residuals = targets - targets.mean(axis=0) - root.T @ (root @ targets)
        scores = targets - residuals / slack
        best = scores >= scores.max(axis=1, keepdims=True) - _TIE
        return Tested(np.arange(n), best.argmax(axis=1), np.arange(n))

    return predict


def estimator(classifier: Any, rng: np.random.Generator) -> Any:
    """The scikit-learn classifier for a name, or the one that was given."""
    if not isinstance(classifier, str):
        methods = ("fit", "predict", "get_params")
        if isinstance(classifier, type) or not all(hasattr(classifier, name) for name in methods):
            raise SpikewiseError(
                'classifier must be "ridge", "mlp", "random_forest" or a scikit-learn classifier '
                f"such as LogisticRegression(), not {classifier!r}."
            )
        return classifier
    if checks.choice(classifier, "classifier", ("ridge", "mlp", "random_forest")) == "ridge":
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
    model: Any,
    features: np.ndarray,
    codes: np.ndarray,
    splitter: Any,
    blocks: np.ndarray | None,
    progress: Progress,
) -> Tested:
    """Fit a fresh copy of the model to each fold's training trials, and predict its test trials."""
    from sklearn.base import clone

    try:
        splits = list(splitter.split(features, codes, blocks))
    except ValueError as error:
        raise SpikewiseError(f"cv cannot split these trials: {error}") from None
    parts = []
    with track(progress, len(splits), "Decoding") as advance:
        for fold, (train, held_out) in enumerate(splits):
            if np.isin(held_out, train).any():
                raise SpikewiseError("cv tests trials that it trains on. Use another splitter.")
            predicted = clone(model).fit(features[train], codes[train]).predict(features[held_out])
            if not np.isin(predicted, codes).all():
                raise SpikewiseError("classifier predicts values that are no class. Use another.")
            parts.append(np.array([held_out, predicted, np.full(len(held_out), fold)], np.int64))
            advance(1)
    tested = np.hstack(parts)
    return Tested(*tested[:, np.argsort(tested[0], kind="stable")])

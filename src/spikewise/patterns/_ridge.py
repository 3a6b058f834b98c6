"""Ridge classifiers in closed form, so that folds and permutations need no refitting.

A fit to all trials leaves the residuals M y, for a matrix M that does not depend on the labels y.
Had the trials b been held out, their residuals would be inv(M[b, b]) (M y)[b].

`"ridge_cv"` takes, in each fold, the penalty with the least generalised cross-validation error
(Golub, Heath and Wahba 1979) on the training trials: their residual sum of squares over trace(M)^2.
Its intercepts are the classes' shares of the whole design, the same in every fold. Shares of the
training trials would count against whichever class is held out, and under a strong penalty that
alone would make every prediction wrong.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.memory import ensure_fits

PENALTIES = np.logspace(0, 6, 10)  # in spikes squared; the first is that of "ridge"
_TIE = 1e-9  # scores this close are tied, and the first class wins, as it does in a real fit

Predictor = Callable[[np.ndarray], np.ndarray]  # from each trial's class code to its held-out one


class _Folds(NamedTuple):
    """The folds of one size. All but `rows` have a leading axis of penalties."""

    rows: np.ndarray  # (fold, trial)
    inverse: np.ndarray  # of M[b, b]
    square: np.ndarray  # (M M)[b, b]
    trace: np.ndarray  # of M for the training trials alone


def leave_one_out(features: np.ndarray) -> Predictor:
    """What `RidgeClassifier()` predicts for each trial when fitted to all the others."""
    n = len(features)
    centred = _narrowed(features)
    lower = np.linalg.cholesky(centred.T @ centred + np.eye(centred.shape[1]))
    root = np.linalg.solve(lower, centred.T)  # M = I - root.T @ root - 1 / n, the intercept's share
    slack = (1 - 1 / n - np.einsum("ki,ki->i", root, root))[:, None]

    def predict(codes: np.ndarray) -> np.ndarray:
        targets = _targets(codes)
        residuals = targets - targets.mean(axis=0) - root.T @ (root @ targets)
        return _best(targets - residuals / slack)

    return predict


def leave_folds_out(features: np.ndarray, folds: np.ndarray, *, tuned: bool) -> Predictor:
    """The same for each fold 0, 1, ... in turn, with `"ridge_cv"` if `tuned` and else `"ridge"`."""
    n, sizes = len(features), np.bincount(folds)
    penalties = PENALTIES if tuned else PENALTIES[:1]
    shape = (3, len(penalties), int(np.sum(sizes**2)))
    ensure_fits(shape, np.float64, "Holding out blocks", "Decode fewer trials of each block.")
    centred = _narrowed(features)
    variances, axes = np.linalg.eigh(centred.T @ centred)
    components = centred @ axes
    # M = I - 1 / n - components @ diag(once) @ components.T, and M M likewise with `twice`.
    once = 1 / (variances + penalties[:, None])
    twice = once * (2 - variances * once)
    trace = n - 1 - once @ variances
    by_size = []
    for size in np.unique(sizes):
        members = np.flatnonzero(sizes[folds] == size)
        rows = members[np.argsort(folds[members], kind="stable")].reshape(-1, size)
        inverse = np.linalg.inv(_diagonal_blocks(components[rows], once, n))
        square = _diagonal_blocks(components[rows], twice, n)
        left = trace[:, None] - np.einsum("pfij,pfij->pf", inverse, square)
        by_size.append(_Folds(rows, inverse, square, left))

    def predict(codes: np.ndarray) -> np.ndarray:
        targets = _targets(codes)
        deviations = targets - targets.mean(axis=0)
        loadings = (components.T @ deviations).T
        weighted = np.concatenate([once, twice])[:, None] * loadings
        fits = (weighted.reshape(-1, len(variances)) @ components.T).reshape(len(weighted), -1, n)
        residuals, again = np.split(deviations - fits.swapaxes(1, 2), 2)
        total = np.einsum("pik,pik->p", residuals, residuals)
        scores = np.empty_like(targets)
        for rows, inverse, square, left in by_size:
            held_out = _times(inverse, residuals[:, rows])
            change = _times(square, held_out) - 2 * again[:, rows]
            errors = (total[:, None] + np.einsum("pfik,pfik->pf", held_out, change)) / left**2
            scores[rows] = targets[rows] - held_out[errors.argmin(axis=0), np.arange(len(rows))]
            if tuned:
                scores[rows] += deviations[rows].sum(axis=1, keepdims=True) / (n - rows.shape[1])
        return _best(scores)

    return predict


def tuned_fit(
    features: np.ndarray, codes: np.ndarray, train: np.ndarray, held_out: np.ndarray
) -> np.ndarray:
    """What `"ridge_cv"` predicts in one fold of any kind."""
    targets, centre = _targets(codes), features[train].mean(axis=0)
    deviations = targets[train] - targets[train].mean(axis=0)
    left, singular, right = np.linalg.svd(features[train] - centre, full_matrices=False)
    loadings = left.T @ deviations
    kept = singular**2 / (singular**2 + PENALTIES[:, None])
    squares = np.sum(deviations**2) - (kept * (2 - kept)) @ np.sum(loadings**2, axis=1)
    penalty = PENALTIES[np.argmin(squares / (len(train) - 1 - kept.sum(axis=1)) ** 2)]
    weights = right.T @ (loadings * (singular / (singular**2 + penalty))[:, None])
    return _best((features[held_out] - centre) @ weights + targets.mean(axis=0))


def _narrowed(features: np.ndarray) -> np.ndarray:
    """Centred, and with no more columns than rows but the same inner products."""
    centred = features - features.mean(axis=0)
    if centred.shape[1] > len(centred):
        return np.asarray(np.linalg.qr(centred.T, mode="r")).T
    return centred


def _diagonal_blocks(components: np.ndarray, weights: np.ndarray, n: int) -> np.ndarray:
    fitted = np.array([(components * row) @ components.swapaxes(1, 2) for row in weights])
    return np.eye(components.shape[1]) - 1 / n - fitted


def _times(matrices: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """`matrices @ columns`, which is slow for many matrices of one number each."""
    return matrices * columns if matrices.shape[-1] == 1 else matrices @ columns


def _targets(codes: np.ndarray) -> np.ndarray:
    return np.where(codes[:, None] == np.arange(codes.max() + 1), 1.0, -1.0)


def _best(scores: np.ndarray) -> np.ndarray:
    return (scores >= scores.max(axis=1, keepdims=True) - _TIE).argmax(axis=1)

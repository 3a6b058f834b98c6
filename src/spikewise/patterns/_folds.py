"""Which trials a decoder is tested on, given how the conditions are laid out in time."""

from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np

from ..core import checks
from ..core.errors import SpikewiseError, warn
from ..core.progress import Progress
from ..evoked.blocks import Schedule
from . import _ridge
from ._classifiers import Splits, Tested, fit_folds, fitter

Validation = Callable[[np.ndarray, Progress], Tested]  # cross-validates one labelling


def cross_validation(
    features: np.ndarray,
    schedule: Schedule,
    classifier: Any,
    cv: Any,
    groups: np.ndarray | None,
    rng: np.random.Generator,
) -> tuple[Validation, str]:
    """The function that cross-validates a labelling of the trials, and the name of its folds."""
    if isinstance(cv, str):
        checks.choice(cv, "cv", ("loo",))
    elif not isinstance(cv, Integral) and not hasattr(cv, "split"):
        raise SpikewiseError(
            f'cv must be "loo", a number of folds or a scikit-learn splitter, not {cv!r}.'
        )
    is_splitter = not isinstance(cv, str | Integral)
    blocks = schedule.blocks
    if blocks is not None and np.bincount(schedule.codes[schedule.firsts]).min() < 2:
        blocks = None  # a class's only block cannot be held out, and the schedule warns of it
    name = str(cv)
    if blocks is not None and not is_splitter:
        name = "leave one block out" if cv == "loo" else f"{cv} folds of whole blocks"
    rows = np.arange(len(features))
    singly = rows if blocks is None else blocks

    if cv == "loo" and classifier in ("ridge", "ridge_cv"):
        if classifier == "ridge" and blocks is None:
            predict = _ridge.leave_one_out(features)
        else:
            predict = _ridge.leave_folds_out(features, singly, tuned=classifier == "ridge_cv")
        return lambda codes, _: Tested(rows, predict(codes), singly), name

    def split(codes: np.ndarray) -> Splits:
        if is_splitter:
            return _ask(cv, features, codes, groups, schedule.blocks)
        if cv == "loo":
            return _each_in_turn(singly)
        if blocks is not None:
            places = np.argsort(np.argsort(codes[schedule.firsts], kind="stable"))
            return _each_in_turn((places % cv)[blocks])
        from sklearn.model_selection import StratifiedKFold

        return _ask(StratifiedKFold(cv), features, codes, None, None)

    fit, observed = fitter(classifier, rng), split(schedule.codes)
    if blocks is not None and any(np.isin(blocks[b], blocks[a]).any() for a, b in observed):
        warn(
            "The conditions come in blocks, and cv= splits blocks between training and testing, "
            'so drift can raise the accuracy. Use cv="loo" or a number, to hold out whole blocks.'
        )

    def validate(codes: np.ndarray, progress: Progress) -> Tested:
        splits = observed if codes is schedule.codes else split(codes)
        return fit_folds(fit, features, codes, splits, progress)

    return validate, name


def _each_in_turn(folds: np.ndarray) -> Splits:
    return [(np.flatnonzero(folds != k), np.flatnonzero(folds == k)) for k in np.unique(folds)]


def _ask(
    splitter: Any,
    features: np.ndarray,
    codes: np.ndarray,
    groups: np.ndarray | None,
    blocks: np.ndarray | None,
) -> Splits:
    """A splitter's folds. One that needs groups, and was given none, gets the blocks."""
    try:
        return list(splitter.split(features, codes, groups))
    except ValueError as error:
        if groups is None and blocks is not None:
            return _ask(splitter, features, codes, blocks, None)
        raise SpikewiseError(f"cv cannot split these trials: {error}") from None

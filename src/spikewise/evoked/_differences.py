"""Whether a unit's values differ between conditions, by the test that the schedule allows."""

import numpy as np

from ..core.errors import plural, warn
from ..core.observed.parts import unit_parts
from ..core.trials import Trials
from ._ranks import rank_test
from .blocks import CONFOUNDED, Schedule

_ROUNDING = 1e-18  # a sum of squares below this is zero


def difference_p(trials: Trials, values: np.ndarray, schedule: Schedule) -> np.ndarray:
    """A p-value for each row of values by (unit, trial), from the trials in which it was observed.

    Conditions in blocks must differ both between blocks and between trials. The first test keeps
    the drift. The second covers the few spikes for which a block's mean is far from normal.
    """
    p = np.full(len(values), np.nan)
    schedule.warn_if_confounded()
    if schedule.confound:
        return p
    untested = 0
    for part in unit_parts(trials):
        own = schedule.among(part.trials)
        if own.confound:
            untested += len(part.units)
        elif len(own.labels) > 1:
            seen = values[np.ix_(part.units, own.trials)]
            p[part.units] = rank_test(seen, own.codes, own.sessions)
            if own.blocks is not None:
                p[part.units] = np.maximum(p[part.units], _between_blocks(seen, own))
    if untested:
        warn(
            f"For {plural(untested, 'unit')} observed in too few blocks, {CONFOUNDED}, so there "
            "is no p-value."
        )
    return p


def _between_blocks(values: np.ndarray, schedule: Schedule) -> np.ndarray:
    """The F test of the blocks' means, or of their square roots for counts.

    It stands in for permuting the blocks, whose smallest p-value (1/35 for eight) would not
    survive a correction over units.
    """
    from scipy.special import betainc

    assert schedule.blocks is not None
    sizes = np.bincount(schedule.blocks)
    in_turn = values[:, np.argsort(schedule.blocks, kind="stable")]
    means = np.add.reduceat(in_turn, np.cumsum(sizes) - sizes, axis=1, dtype=np.float64) / sizes
    if values.dtype.kind == "i":
        means = np.sqrt(means)
    sessions, codes = schedule.sessions[schedule.firsts], schedule.codes[schedule.firsts]
    without = np.eye(sessions.max() + 1)[sessions]
    total, fewer = _residual(means, without)
    left, more = _residual(means, np.hstack([without, np.eye(codes.max() + 1)[codes]]))
    unexplained = np.divide(left, total, out=np.ones(len(means)), where=total > _ROUNDING)
    return betainc((len(sizes) - more) / 2, (more - fewer) / 2, np.minimum(unexplained, 1))


def _residual(means: np.ndarray, predictors: np.ndarray) -> tuple[np.ndarray, int]:
    """Each row's sum of squares about its fit, and how many parameters that took."""
    weights, _, rank, _ = np.linalg.lstsq(predictors, means.T, rcond=None)
    return ((means.T - predictors @ weights) ** 2).sum(axis=0), int(rank)

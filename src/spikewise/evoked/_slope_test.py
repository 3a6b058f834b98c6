"""Where the t test of a slope fails: few trials that carry it, and predictors that come in runs."""

import numpy as np
import pandas as pd

from ..core.errors import warn

# Of the slope under permutation. Within these, the t tail at 0.001 is off by at most about twice.
_MOST_SKEWNESS = 0.25
_MOST_KURTOSIS = 0.25
_BODY = 0.1  # above this p-value nothing is checked
_DRAWS, _ROUNDS = 1000, 20
_ENOUGH_EXTREME = 100  # drawing stops here, with p known to 10%
_TIE = 1 - 1e-9  # the same sum in another order differs by rounding
_CLEAR_RUNS = 3.5  # standard errors of the rank correlation between one trial's x and the next's


def held_to_permutations(p: np.ndarray, dx: np.ndarray, dy: np.ndarray) -> np.ndarray:
    """The t test's p-values, raised to those of permuting x where the slope is far from normal.

    That takes both a skewed x and skewed amplitudes, as when a unit's one spike meets a rare
    stimulus. `dx` and the rows of `dy` are centred. The permutations are fixed.
    """
    units = np.flatnonzero(p < _BODY)
    (skew_x, kurtosis_x), (skew_y, kurtosis_y) = _shape(dx), _shape(dy[units])
    units = units[
        (np.abs(skew_x * skew_y) > _MOST_SKEWNESS * np.sqrt(len(dx)))
        | (kurtosis_x * kurtosis_y > _MOST_KURTOSIS * len(dx))
    ]
    p, rng, extreme = p.copy(), np.random.default_rng(0), np.zeros(len(p))
    for done in range(1, _ROUNDS + 1):
        if not len(units):
            break
        slopes = dy[units] @ rng.permuted(np.tile(dx, (_DRAWS, 1)), axis=1).T
        extreme[units] += (np.abs(slopes) >= _TIE * np.abs(dy[units] @ dx)[:, None]).sum(axis=1)
        ends = (extreme[units] >= _ENOUGH_EXTREME) | (done == _ROUNDS)
        ended, units = units[ends], units[~ends]
        p[ended] = np.maximum(p[ended], (extreme[ended] + 1) / (done * _DRAWS + 1))
    return p


def _shape(centred: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Skewness and excess kurtosis (0 for light tails) along the last axis."""
    z = centred / centred.std(axis=-1, keepdims=True)
    return (z**3).mean(axis=-1), np.maximum((z**4).mean(axis=-1) - 3, 0)


def warn_of_runs(x: np.ndarray) -> None:
    """Warn if neighbouring trials have alike values of x, so that drift would give a slope."""
    if len(x) < 2 or not np.ptp(x):
        return
    dx = pd.Series(x).rank().to_numpy() - (len(x) + 1) / 2
    if dx[1:] @ dx[:-1] / (dx @ dx) * np.sqrt(len(x)) > _CLEAR_RUNS:
        warn(
            "x changes slowly or in blocks over the trials, so time and x cannot be told apart: a "
            "unit whose rate drifts gets a small p_value too. For blocks that recur, use "
            "sw.evoked.tuning, which allows for drift."
        )

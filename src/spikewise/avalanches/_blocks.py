"""Confidence intervals from long blocks of time, which depend little on each other."""

import math
from typing import NamedTuple

import numpy as np

from ..core.store import Store

N_BLOCKS = 20
_T_QUANTILE = 2.093  # of 97.5%, with N_BLOCKS - 1 degrees of freedom


class Estimate(NamedTuple):
    """A value and its 95% confidence interval."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan

    @classmethod
    def around(cls, value: float, stderr: float) -> "Estimate":
        return cls(value, value - _T_QUANTILE * stderr, value + _T_QUANTILE * stderr)

    def reaches(self, target: float, margin: float) -> bool:
        """Whether the interval comes within `margin` of `target`."""
        return self.low - margin <= target <= self.high + margin


def block_of(times: np.ndarray, store: Store) -> np.ndarray:
    """Which of the equal parts of the observed time each time lies in."""
    lengths = store.stops - store.starts
    segment = (np.searchsorted(store.starts, times, "right") - 1).clip(0)
    elapsed = (np.cumsum(lengths) - lengths - store.starts)[segment] + times
    return (elapsed / store.duration * N_BLOCKS).astype(np.int64).clip(0, N_BLOCKS - 1)


def block_sums(values: np.ndarray) -> np.ndarray:
    """The sums over equal parts of a series."""
    return np.array([part.sum() for part in np.array_split(values, N_BLOCKS)])


def stderr_of_total(by_block: np.ndarray) -> float:
    return math.sqrt(N_BLOCKS * by_block.var(ddof=1))


def leave_one_out(by_block: np.ndarray) -> np.ndarray:
    """The total over all blocks, and then the totals without each block in turn."""
    total = by_block.sum(axis=0, keepdims=True)
    return np.concatenate([total, total - by_block])


def jackknife(values: np.ndarray) -> Estimate:
    """From a statistic of each total of `leave_one_out` (Künsch 1989, Ann Stat 17:1217)."""
    return Estimate.around(float(values[0]), math.sqrt((N_BLOCKS - 1) * values[1:].var()))

"""Printing a measured figure with its n, and failing where it misses its limit."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import binom

# The most that each level may be exceeded by, as a share of the p-values of one null.
MOST_FALSE_POSITIVES = {0.05: 0.07, 0.001: 0.003}
# Runs are few, so their share fails only where chance would hardly give as many.
_UNLIKELY = 0.01


def show(what: str, figures: str) -> None:
    print(f"\n{what}: {figures}", end=" ")


def check_null(
    what: str, p_values: Sequence[ArrayLike], found: Sequence[bool], alpha: float = 0.05
) -> None:
    """For each run on a null: its p-values, and whether it had any discovery after correction."""
    p = np.concatenate([np.ravel(run) for run in p_values])
    p = p[~np.isnan(p)]
    shares = {level: np.mean(p < level) for level in MOST_FALSE_POSITIVES}
    runs, with_any = len(found), int(np.sum(found))
    show(
        what,
        ", ".join(f"p < {level:g} in {share:.2%}" for level, share in shares.items())
        + f" (n = {len(p):,}); any discovery in {with_any / runs:.0%} of runs (n = {runs})",
    )
    assert all(shares[level] <= most for level, most in MOST_FALSE_POSITIVES.items())
    assert binom.sf(with_any - 1, runs, alpha) > _UNLIKELY


def check_share(what: str, outcomes: ArrayLike, least: float = 0.0, most: float = 1.0) -> None:
    """Power, or the share of any other outcome."""
    share = np.mean(outcomes)
    show(what, f"{share:.1%} (n = {np.size(outcomes):,})")
    assert least <= share <= most

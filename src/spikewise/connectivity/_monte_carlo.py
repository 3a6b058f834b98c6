"""Monte Carlo tests of correlogram peaks, whatever makes the surrogates."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
import xarray as xr

from ..ccg.engine import Block, Engine
from ..ccg.shape import SHAPE, measure
from ..core import checks
from ..core.arguments.quantities import in_seconds
from ..core.edges import NANOSECOND, at_most, before
from ..core.errors import SpikewiseError, plural, warn
from ..core.progress import Progress, track
from ..stats import RELATIVE_TIE, fdr

_ENOUGH = 10  # exceedances at which a sequential test stops
_FEWEST_COINCIDENCES = 3  # a peak of fewer is no evidence, however it ranks
_FIRST_ROUND, _LARGEST_ROUND = 16, 256
_MOST_IN_A_ROUND = 20_000_000  # surrogate peaks

Advance = Callable[[int], None]


class Null(Protocol):
    """A source of surrogates."""

    def __call__(self, rows: np.ndarray, count: int, advance: Advance) -> np.ndarray:
        """The next `count` peaks for some of the pairs, by (draw, pair)."""


@in_seconds("lag_range", "fwhm_range")
def shape_filter(
    peaks: xr.Dataset | pd.DataFrame,
    *,
    lag_range: checks.Window | None = None,
    fwhm_range: checks.Window | None = None,
) -> Any:
    """Which peaks have an absolute `lag` and an `fwhm` within the ranges, ends included.

    `peaks` comes from `ccg.peaks`, or is a table with those columns; the answer is labelled like
    it. A range is (low, high) in seconds, or `None` for no limit.

    Examples
    --------
    >>> found = pd.DataFrame({"lag": [-0.002, 0.03], "fwhm": [0.001, 0.001]})
    >>> shape_filter(found, lag_range=(0.001, 0.005)).tolist()
    [True, False]
    """
    passed = peaks["lag"].notnull()
    for name, limits in (("lag", lag_range), ("fwhm", fwhm_range)):
        if limits is not None:
            low, high = _checked_range(limits, f"{name}_range")
            size = abs(peaks[name])
            passed = passed & ~before(size, low, NANOSECOND) & at_most(size, high, NANOSECOND)
    return passed.rename("passed")


def _checked_range(limits: Any, name: str) -> checks.Window:
    if np.shape(limits) != (2,) or not 0 <= limits[0] <= limits[1]:
        raise SpikewiseError(f"{name} must be (low, high) with 0 <= low <= high, not {limits!r}.")
    return limits[0], limits[1]


@dataclass(frozen=True)
class Procedure:
    """Which peaks to test, and with how many surrogates."""

    lag_range: checks.Window | None
    fwhm_range: checks.Window | None
    min_prominence: float | None
    n_screen: int
    n_total: int
    sequential: bool
    alpha: float

    def __post_init__(self) -> None:
        for name in ("lag_range", "fwhm_range"):
            if getattr(self, name) is not None:
                _checked_range(getattr(self, name), name)
        if self.min_prominence is not None:
            checks.non_negative(self.min_prominence, "min_prominence")
        checks.integer(self.n_screen, "n_screen", 1)
        checks.integer(self.n_total, "n_total", 1)
        checks.positive(checks.fraction(self.alpha, "alpha"), "alpha")

    def rounds(self, n_pairs: int) -> Iterator[int]:
        """How many surrogates to draw at a time: few at first, while most pairs are still in."""
        largest = max(_FIRST_ROUND, min(_LARGEST_ROUND, _MOST_IN_A_ROUND // max(n_pairs, 1)))
        done = 0
        while done < self.n_total:
            size = min(max(done // 2, _FIRST_ROUND), largest, self.n_total - done)
            if not self.sequential and done < self.n_screen:
                size = min(largest, min(self.n_screen, self.n_total) - done)
            yield size
            done += size


def observe(engine: Engine, pairs: np.ndarray) -> pd.DataFrame:
    """Each pair's peak shape, the `coincidences` in its fullest bin, and the `total` of all."""
    found = np.empty((len(pairs), len(SHAPE) + 2))

    def describe(block: Block) -> None:
        counts = block.counts[0]
        shape = measure(block.values[0], engine.lags.centres)
        found[block.pairs] = np.column_stack([shape, counts.max(axis=1), counts.sum(axis=1)])

    engine.run(pairs, engine.identity, describe)
    return pd.DataFrame(found, columns=[*SHAPE, "coincidences", "total"])


def highest(values: np.ndarray) -> np.ndarray:
    """The peak of each correlogram. Bins that no sampled lag can reach are NaN, and skipped."""
    peaks = values.max(axis=-1)
    unsure = np.isnan(peaks)
    peaks[unsure] = np.fmax.reduce(values[unsure], axis=-1)
    return peaks


class Examined(NamedTuple):
    """Pairs that share their observed time: their peaks as from `observe`, and their surrogates."""

    rows: np.ndarray  # positions among all the pairs
    observed: pd.DataFrame
    null: Null
    least_p: float = 0.0  # no p-value is reported below it


def judge_peaks(
    parts: Iterable[Examined], n_pairs: int, procedure: Procedure, progress: Progress
) -> dict[str, Any]:
    """The columns of a test's table. A pair that is in no part is not tested, and has no p."""
    shapes = np.full((n_pairs, len(SHAPE)), np.nan)
    p, threshold = np.full((2, n_pairs), np.nan)
    tested, drawn = np.zeros(n_pairs, bool), np.zeros(n_pairs, np.int64)
    with track(progress, n_pairs * procedure.n_total, "Drawing surrogates") as advance:
        for rows, observed, null, least_p in parts:
            shapes[rows], tested[rows] = observed[list(SHAPE)], _worth_testing(observed, procedure)
            advance(int((~tested[rows]).sum()) * procedure.n_total)
            heights = observed["height"].to_numpy()
            found, drawn[rows], threshold[rows] = _draw(
                heights, tested[rows], null, procedure, advance
            )
            p[rows] = np.maximum(found, least_p)
    if tested.any() and (procedure.n_total + 1) * procedure.alpha < n_pairs:
        warn(
            f"With n_total={procedure.n_total}, a lone true pair among {plural(n_pairs, 'pair')} "
            f"cannot survive the correction at alpha={procedure.alpha:g}. Use "
            f"n_total={math.ceil(n_pairs / procedure.alpha)} or more, or fewer pairs."
        )
    columns, q = dict(zip(SHAPE, shapes.T, strict=True)), fdr(p)
    prominent = columns["prominence"] >= (procedure.min_prominence or 0)
    return columns | {
        "tested": tested,
        "n_surrogates": drawn,
        "threshold": threshold,
        "p_value": p,
        "q_value": q,
        "significant": (q <= procedure.alpha) & prominent & tested,
    }


def _worth_testing(observed: pd.DataFrame, procedure: Procedure) -> np.ndarray:
    passed = shape_filter(observed, lag_range=procedure.lag_range, fwhm_range=procedure.fwhm_range)
    return passed.to_numpy() & (observed["coincidences"].to_numpy() >= _FEWEST_COINCIDENCES)


def _draw(
    heights: np.ndarray, tested: np.ndarray, null: Null, procedure: Procedure, advance: Advance
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each pair's p-value, its number of surrogates, and their 1 - alpha quantile."""
    p, threshold = np.ones(len(heights)), np.full(len(heights), np.nan)
    drawn, reached = np.zeros((2, len(heights)), np.int64)
    rows = np.flatnonzero(tested)
    tallest = np.empty((0, len(rows)))  # only as many as the quantile can need
    done = 0
    for count in procedure.rounds(len(rows)):
        if not len(rows):
            break
        peaks = np.nan_to_num(null(rows, count, advance), nan=0.0)
        running = reached[rows] + np.cumsum(
            peaks >= heights[rows] - RELATIVE_TIE * np.abs(heights[rows]), axis=0
        )
        used = np.full(len(rows), count)
        if procedure.sequential:
            used = np.minimum((running < _ENOUGH).sum(axis=0) + 1, count)
            peaks[np.arange(count)[:, None] >= used] = -np.inf
        reached[rows], drawn[rows] = running[used - 1, np.arange(len(rows))], done + used
        done += count
        tallest = -np.sort(-np.vstack([tallest, peaks]), axis=0)
        tallest = tallest[: math.ceil(procedure.alpha * procedure.n_total) + 2]
        p[rows] = (1 + reached[rows]) / (1 + drawn[rows])
        threshold[rows] = _upper_quantile(tallest, drawn[rows], procedure.alpha)
        if procedure.sequential:
            stopped = reached[rows] == _ENOUGH
            p[rows[stopped]] = _ENOUGH / drawn[rows[stopped]]
        else:
            stopped = (reached[rows] > 0) & (done == procedure.n_screen)
        advance(int(stopped.sum()) * (procedure.n_total - done))
        rows, tallest = rows[~stopped], tallest[:, ~stopped]
    return p, drawn, threshold


def _upper_quantile(tallest: np.ndarray, counts: np.ndarray, alpha: float) -> np.ndarray:
    """`np.quantile(..., 1 - alpha)` of `counts` values, from the tallest few in falling order."""
    rank, columns = alpha * (counts - 1), np.arange(len(counts))
    above, below = (tallest[whole(rank).astype(int), columns] for whole in (np.floor, np.ceil))
    return above + (below - above) * (rank % 1)

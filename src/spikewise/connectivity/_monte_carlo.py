"""Monte Carlo tests of correlogram peaks, whatever makes the surrogates."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
import xarray as xr

from ..ccg.engine import Block, Engine
from ..ccg.lags import Lags, grid_phases
from ..ccg.shape import SHAPE, measure
from ..core import checks
from ..core.arguments.quantities import in_seconds
from ..core.edges import NANOSECOND, at_most, before
from ..core.errors import SpikewiseError, plural, warn
from ..core.grid import sample_grid, snapped
from ..core.progress import Progress, track
from ..stats import RELATIVE_TIE, fdr
from ._tail import FEWEST_DRAWS, TALLEST, tail_p

_ENOUGH = 10  # exceedances at which a sequential test stops
_FEWEST_COINCIDENCES = 3  # a peak of fewer is no evidence, however it ranks
_FIRST_ROUND, _LARGEST_ROUND = 16, 256
_MOST_IN_A_ROUND = 20_000_000  # surrogate peaks

# Without n_total:
USUAL_DRAWS, _MOST_DRAWS = 2000, 10_000  # the limit lies between these, by the number of pairs
_MANY_PAIRS = 1000  # from which hopeless pairs stop early, at the price of coarser p-values
_ENOUGH_IF_HOPELESS = 3  # exceedances
_CLEARLY = 4  # the factor between a p-value and the correction's cutoff that settles a pair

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
    n_total: int | None
    sequential: bool
    alpha: float

    def __post_init__(self) -> None:
        for name in ("lag_range", "fwhm_range"):
            if getattr(self, name) is not None:
                _checked_range(getattr(self, name), name)
        if self.min_prominence is not None:
            checks.non_negative(self.min_prominence, "min_prominence")
        checks.integer(self.n_screen, "n_screen", 1)
        if self.n_total is not None:
            checks.integer(self.n_total, "n_total", 1)
        checks.positive(checks.fraction(self.alpha, "alpha"), "alpha")

    def most_draws(self, n_pairs: int) -> int:
        """`n_total`, or else as many as could show a lone pair without the tail, within limits."""
        if self.n_total is not None:
            return self.n_total
        return min(max(math.ceil(2 * n_pairs / self.alpha), USUAL_DRAWS), _MOST_DRAWS)

    def rounds(self, n_pairs: int, most: int) -> Iterator[int]:
        """How many surrogates to draw at a time: few at first, while most pairs are still in."""
        largest = max(_FIRST_ROUND, min(_LARGEST_ROUND, _MOST_IN_A_ROUND // max(n_pairs, 1)))
        done = 0
        while done < most:
            size = min(max(done // 2, _FIRST_ROUND), largest, most - done)
            if not self.sequential and done < self.n_screen:
                size = min(largest, min(self.n_screen, most) - done)
            yield size
            done += size


def on_evident_grid(engine: Engine) -> Engine:
    """The engine with the sample grid that its spikes lie on, whether or not that was stated."""
    store, lags = engine.store, engine.lags
    grid = sample_grid(store, lags.sample_rate)
    if grid is None or grid.rate == lags.sample_rate:
        return engine
    store = snapped(store, grid)
    lags = Lags.of(store, lags.size, lags.half * lags.size, grid.rate)
    return replace(engine, store=store, lags=lags, phases=grid_phases(store, lags.sample_rate))


def observe(engine: Engine, pairs: np.ndarray) -> pd.DataFrame:
    """Each pair's peak shape, the `coincidences` in its fullest bin, and the `total` of all.

    `coincidence` is what one more count would add to the peak.
    """
    found = np.empty((len(pairs), len(SHAPE) + 3))

    def describe(block: Block) -> None:
        counts, values = block.counts[0], block.values[0]
        shape = measure(values, engine.lags.centres)
        coincidence = highest(block.normalize(block.counts + 1.0)[0]) - highest(values)
        found[block.pairs] = np.column_stack(
            [shape, counts.max(axis=1), counts.sum(axis=1), coincidence]
        )

    engine.run(pairs, engine.identity, describe)
    return pd.DataFrame(found, columns=[*SHAPE, "coincidences", "total", "coincidence"])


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
    tail_from: int = FEWEST_DRAWS  # surrogates, before which no tail is fitted
    # For some of the pairs: the coincidences in the peak that may be one chance event.
    one_event: Callable[[np.ndarray], np.ndarray] | None = None


class _Tail:
    """The p-values of one part's peaks beyond all their surrogates."""

    def __init__(self, part: Examined) -> None:
        self._part = part
        self._heights, self._coincidence = part.observed[["height", "coincidence"]].to_numpy().T
        self._one_event = np.full(len(part.rows), np.nan if part.one_event else 0.0)

    def p(self, rows: np.ndarray, tallest: np.ndarray, drawn: int) -> np.ndarray:
        counted = np.full(len(rows), 1 / (1 + drawn))
        if drawn < self._part.tail_from:
            return counted
        new = rows[np.isnan(self._one_event[rows])]
        if self._part.one_event and len(new):
            self._one_event[new] = self._part.one_event(new)
        coincidence = self._coincidence[rows]
        heights = self._heights[rows] - self._one_event[rows] * coincidence
        return np.fmin(counted, tail_p(heights, tallest, drawn, coincidence))


def judge_peaks(
    parts: Iterable[Examined], n_pairs: int, procedure: Procedure, progress: Progress
) -> dict[str, Any]:
    """The columns of a test's table. A pair that is in no part is not tested, and has no p."""
    shapes = np.full((n_pairs, len(SHAPE)), np.nan)
    p, threshold = np.full((2, n_pairs), np.nan)
    tested, drawn = np.zeros(n_pairs, bool), np.zeros(n_pairs, np.int64)
    most = procedure.most_draws(n_pairs)
    with track(progress, n_pairs * most, "Drawing surrogates") as advance:
        for part in parts:
            rows, observed = part.rows, part.observed
            shapes[rows], tested[rows] = observed[list(SHAPE)], _worth_testing(observed, procedure)
            advance(int((~tested[rows]).sum()) * most)
            heights = observed["height"].to_numpy()
            tail = _Tail(part) if procedure.n_total is None else None
            found, drawn[rows], threshold[rows] = _draw(
                heights, tested[rows], part.null, procedure, advance, n_pairs, tail
            )
            p[rows] = np.maximum(found, part.least_p)
    if procedure.n_total and tested.any() and (most + 1) * procedure.alpha < n_pairs:
        warn(
            f"With n_total={procedure.n_total}, a lone true pair among {plural(n_pairs, 'pair')} "
            f"cannot survive the correction at alpha={procedure.alpha:g}. Use "
            f"n_total={math.ceil(n_pairs / procedure.alpha)} or more, or leave n_total out."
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
    heights: np.ndarray,
    tested: np.ndarray,
    null: Null,
    procedure: Procedure,
    advance: Advance,
    n_pairs: int = 1,
    tail: _Tail | None = None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each pair's p-value, its number of surrogates, and their 1 - alpha quantile.

    These pairs are among `n_pairs` that share the correction. With a `tail`, a pair also stops once
    it is clear on which side of the correction's cutoff it falls.
    """
    most, alpha = procedure.most_draws(n_pairs), procedure.alpha
    p, threshold = np.ones(len(heights)), np.full(len(heights), np.nan)
    drawn, reached = np.zeros((2, len(heights)), np.int64)
    rows = np.flatnonzero(tested)
    tallest = np.empty((0, len(rows)))  # only as many as the quantile and the tail can need
    done = 0
    for count in procedure.rounds(len(rows), most):
        if not len(rows):
            break
        peaks = np.nan_to_num(null(rows, count, advance), nan=0.0)
        running = reached[rows] + np.cumsum(
            peaks >= heights[rows] - RELATIVE_TIE * np.abs(heights[rows]), axis=0
        )
        used, stopped = np.full(len(rows), count), np.zeros(len(rows), bool)
        # The cutoff if all that are still in were found. No p-value below it is affected.
        best_cutoff = alpha * len(rows) / len(heights)
        if procedure.sequential:
            ends = running >= _ENOUGH
            if tail and n_pairs >= _MANY_PAIRS:
                shares = running / (done + 1 + np.arange(count))[:, None]
                ends |= (running >= _ENOUGH_IF_HOPELESS) & (shares > _CLEARLY * best_cutoff)
            stopped = ends.any(axis=0)
            used[stopped] = ends.argmax(axis=0)[stopped] + 1
            peaks[np.arange(count)[:, None] >= used] = -np.inf
        reached[rows], drawn[rows] = running[used - 1, np.arange(len(rows))], done + used
        done += count
        tallest = -np.sort(-np.vstack([tallest, peaks]), axis=0)
        tallest = tallest[: max(math.ceil(alpha * most) + 2, TALLEST + 1)]
        p[rows] = np.where(stopped, reached[rows] / drawn[rows], (1 + reached[rows]) / (1 + done))
        threshold[rows] = _upper_quantile(tallest, drawn[rows], alpha)
        if not procedure.sequential:
            stopped = (reached[rows] > 0) & (done == procedure.n_screen)
        if tail:
            beyond = reached[rows] == 0
            p[rows[beyond]] = tail.p(rows[beyond], tallest[:, beyond], done)
            cutoff = _cutoff(p, n_pairs, alpha)
            stopped |= beyond & (p[rows] <= min(cutoff / _CLEARLY, 1 / USUAL_DRAWS))
            if done >= USUAL_DRAWS:  # only those go on that the correction could still let through
                stopped |= reached[rows] / done > max(cutoff, best_cutoff)
            elif procedure.sequential and n_pairs >= _MANY_PAIRS and done >= FEWEST_DRAWS:
                stopped |= reached[rows] / done > _CLEARLY * max(cutoff, best_cutoff)
        advance(int(stopped.sum()) * (most - done))
        rows, tallest = rows[~stopped], tallest[:, ~stopped]
    return p, drawn, threshold


def _cutoff(p: np.ndarray, n_pairs: int, alpha: float) -> float:
    """The p-value up to which Benjamini and Hochberg find these, if no other of `n_pairs` helps."""
    ranked = np.sort(p[p <= alpha])
    steps = alpha * np.arange(1, len(ranked) + 1) / n_pairs
    return float(steps[ranked <= steps].max(initial=alpha / n_pairs))


def _upper_quantile(tallest: np.ndarray, counts: np.ndarray, alpha: float) -> np.ndarray:
    """`np.quantile(..., 1 - alpha)` of `counts` values, from the tallest few in falling order."""
    rank, columns = alpha * (counts - 1), np.arange(len(counts))
    above, below = (tallest[whole(rank).astype(int), columns] for whole in (np.floor, np.ceil))
    return above + (below - above) * (rank % 1)

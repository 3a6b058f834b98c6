"""Correlogram peaks against trials that meet other trials."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..ccg.engine import WAY_OUT, Block, Engine
from ..ccg.normalize import Normalizer
from ..ccg.pairs import pair_coords
from ..ccg.repairing import conditions, repairable_parts, repairings
from ..core import checks
from ..core.arguments.quantities import in_seconds
from ..core.errors import SpikewiseError, plural, warn
from ..core.jit import kernel
from ..core.memory import ensure_fits
from ..core.progress import Progress, track
from ..core.threads import inline
from ..core.trials import Trials
from ._monte_carlo import (
    USUAL_DRAWS,
    Advance,
    Examined,
    Null,
    Procedure,
    highest,
    judge_peaks,
    observe,
    on_evident_grid,
)
from ._tail import FEWEST_DRAWS, largest_trial_excess
from .pairs import chosen_pairs, pair_table

_PILOTS = 8  # re-pairings that estimate the shape of each pair's chance correlogram
_PARTS = 16  # most tasks that one round is split into for an executor
_PLENTY_OF_TRIALS = 20  # they have 9e17 re-pairings, more than any correction asks for


@in_seconds("bin_size", "max_lag")
def surrogate_peaks(
    trials: Trials,
    n: int,
    *,
    pairs: Any = None,
    bin_size: float = 0.001,
    max_lag: float = 0.1,
    normalize: str = "corrcoef",
    within: Any = None,
    seed: checks.Seed = None,
    progress: Progress = None,
) -> xr.DataArray:
    """The highest value of each pair's correlogram under `n` re-pairings: `(surrogate, pair)`.

    The arguments are as in `shuffle_test`. Without `within`, the re-pairings are those of
    `sw.surrogates.derangements(len(trials), n, seed=seed)`. Each correlogram is reduced as it is
    made. These are the plain peaks, not matched in their totals.

    Examples
    --------
    >>> import spikewise as sw
    >>> trials = sw.simulate.poisson(3, 20.0, seed=0).align(range(19), (0, 1))
    >>> surrogate_peaks(trials, 5, seed=0).shape
    (5, 3)
    """
    groups = conditions(trials, within)
    engine, chosen = Engine.of(trials, bin_size, max_lag, normalize), chosen_pairs(trials, pairs)
    shape = (checks.integer(n, "n", 1), len(chosen))
    ensure_fits(shape, np.float64, "The surrogate peaks", "Use fewer surrogates or pairs.")
    rng, peaks = checks.generator(seed), np.full(shape, np.nan)
    with track(progress, n * len(chosen), "Drawing surrogates") as advance:
        for (rows, own, part), own_groups in repairable_parts(trials, chosen, groups):
            pairings = repairings(own_groups, n, rng)
            peaks[:, rows] = _peaks(engine.on(part.store), own, pairings, None, advance)
    coords = {"surrogate": np.arange(n)} | pair_coords(trials.ids, chosen)
    return xr.DataArray(peaks, coords, ["surrogate", "pair"], "peak", engine.attrs)


@in_seconds("bin_size", "max_lag", "lag_range", "fwhm_range")
def shuffle_test(
    trials: Trials,
    *,
    pairs: Any = None,
    bin_size: float = 0.001,
    max_lag: float = 0.1,
    normalize: str = "corrcoef",
    lag_range: checks.Window | None = None,
    fwhm_range: checks.Window | None = None,
    min_prominence: float | None = None,
    n_screen: int = 200,
    n_total: int | None = None,
    sequential: bool = True,
    alpha: float = 0.05,
    within: Any = None,
    match_totals: bool = True,
    executor: Any = None,
    seed: checks.Seed = None,
    progress: Progress = None,
) -> pd.DataFrame:
    """Test each pair's correlogram peak against re-paired trials.

    Re-pairing keeps what the stimulus explains and breaks the rest. Benjamini-Hochberg correction
    follows, over all pairs: those not tested count with p = 1, so the shape filter cannot raise
    the false discovery rate. A pair is not tested if its peak is outside the ranges, or if no bin
    holds three coincidences.

    Parameters
    ----------
    pairs
        (source, target) ids, or a table with those columns. By default each pair once, and on a
        plate only within wells.
    bin_size, max_lag, normalize
        As in `ccg.compute`.
    lag_range, fwhm_range
        Test only peaks whose absolute lag and width lie within (low, high) seconds.
    min_prominence
        The least prominence of a significant peak. It is applied after the test, since it
        follows peak height.
    n_total
        By default each pair gets the surrogates that it needs, up to 10,000, from all orders of the
        trials. A peak far above all of its surrogates gets a cautious p-value from an exponential
        tail fitted to the tallest, so that a lone true pair survives the correction. From 1,000
        pairs on, those that cannot survive it stop by their third surrogate that reaches the peak.
        With a number, p-values are only counted, among at most that many re-pairings in which no
        trial meets itself, and only a stated sample grid is allowed for.
    n_screen, sequential
        With `sequential`, a pair stops at its tenth surrogate that reaches the peak (Besag and
        Clifford 1991). Otherwise all pairs get `n_screen` surrogates, and those that none reached
        go on.
    alpha
        The false discovery rate.
    within
        A column of `trials.table`, or an array: trials meet only trials with the same value. Give
        it whenever the stimulus differs between trials.
    match_totals
        Units whose rates drift together have more coincidences at all lags within a trial than
        between trials, and so taller chance peaks. To keep p-values valid, each surrogate is
        brought to the observed correlogram's total, on the square-root scale on which count noise
        is constant. Correlation much broader than `max_lag` then counts as drift. False gives the
        plain peaks of `surrogate_peaks`.
    executor
        Spread the pairs over a Dask `Client` or a `concurrent.futures` executor. The table is the
        same.
    seed
        An int or a numpy Generator. The result depends on nothing else.
    progress
        True for a bar, False for none, or a function of (done, total).

    Returns
    -------
    DataFrame
        A row per pair: `source`, `target`; `height`, `lag`, `fwhm` and `prominence` as from
        `ccg.peaks`; `tested`, `n_surrogates`, `threshold` (the 1 - alpha quantile of the surrogate
        peaks), `p_value`, `q_value` and `significant`.

    Examples
    --------
    >>> import spikewise as sw
    >>> leader = sw.simulate.poisson(1, 60.0, seed=0)[0]
    >>> trials = sw.Spikes({"a": leader, "b": leader + 0.003}).align(range(50), (0, 1))
    >>> shuffle_test(trials, n_total=99, seed=0)[["source", "target", "lag", "p_value"]]
      source target    lag  p_value
    0      a      b  0.003     0.01
    """
    groups = conditions(trials, within)
    procedure = Procedure(
        lag_range, fwhm_range, min_prominence, n_screen, n_total, sequential, alpha
    )
    chosen, rng = chosen_pairs(trials, pairs), checks.generator(seed)
    if executor is not None and not hasattr(executor, "submit"):
        raise SpikewiseError("executor must be a Dask Client or a concurrent.futures executor.")
    engine = Engine.of(trials, bin_size, max_lag, normalize)
    if match_totals and engine.lags.half == 0:
        raise SpikewiseError(
            "One bin is all of its total. Raise max_lag, or set match_totals=False."
        )
    draw = _permutations if n_total is None else repairings
    least_ps: list[float] = []

    def examine() -> Iterator[Examined]:
        for (rows, own, part), own_groups in repairable_parts(trials, chosen, groups):
            own_engine = engine.on(part.store)
            if n_total is None:
                own_engine = on_evident_grid(own_engine)
            observed, match = observe(own_engine, own), None
            if match_totals:
                pilots = repairings(own_groups, _PILOTS, rng)
                match = _Match.of(own_engine, own, observed["total"], pilots)
            least_ps.append(_least_p(own_groups, n_total))
            yield Examined(
                rows,
                observed,
                _repaired(own_engine, own, partial(draw, own_groups, rng=rng), match, executor),
                least_ps[-1],
                # By then, most meetings of two trials have been drawn.
                tail_from=min(max(FEWEST_DRAWS, *map(len, own_groups)), USUAL_DRAWS),
                one_event=partial(
                    largest_trial_excess, own_engine, own, observed["lag"].to_numpy()
                ),
            )

    table = pair_table(trials, chosen, judge_peaks(examine(), len(chosen), procedure, progress))
    least_p = max(least_ps, default=0.0)
    if least_p > (0 if n_total else min(1 / USUAL_DRAWS, alpha / max(len(chosen), 1))):
        whose = "These trials" if len(least_ps) == 1 else "Some pairs' trials"
        warn(
            f"{whose} can be re-paired in only {plural(round(1 / least_p) - 1, 'way')}, so no "
            f"p-value is below {least_p:.2g}. Use more trials, or connectivity.jitter_test."
        )
    table.attrs.update(engine.attrs, **asdict(procedure), match_totals=match_totals)
    return table


def _repaired(
    engine: Engine,
    chosen: np.ndarray,
    draw: Callable[[int], np.ndarray],
    match: _Match | None,
    executor: Any,
) -> Null:
    """Surrogates from the pairings that `draw` gives."""
    # A cluster gets the spikes once, not with every task.
    shared = executor.scatter(engine, broadcast=True) if hasattr(executor, "scatter") else engine

    def null(rows: np.ndarray, count: int, advance: Advance) -> np.ndarray:
        pairings = draw(count)
        if executor is None:
            return _peaks(engine, chosen[rows], pairings, match and match.take(rows), advance)
        parts = np.array_split(rows, min(_PARTS, len(rows)))
        futures = [
            executor.submit(
                _peaks_on_a_worker, shared, chosen[part], pairings, match and match.take(part)
            )
            for part in parts
        ]
        peaks = []
        try:
            for future in futures:
                peaks.append(future.result())
                advance(peaks[-1].size)
        finally:
            for future in futures[len(peaks) :]:
                future.cancel()
        return np.hstack(peaks)

    return null


def _permutations(groups: list[np.ndarray], count: int, rng: np.random.Generator) -> np.ndarray:
    """Random pairings by (draw, trial) within the groups, in which a trial may meet itself.

    If none could, a peak that two bursts made by chance in one trial would be in no surrogate.
    """
    pairings = np.empty((count, sum(map(len, groups))), np.int64)
    for rows in groups:
        pairings[:, rows] = rng.permuted(np.tile(rows, (count, 1)), axis=1)
    return pairings


def _least_p(groups: list[np.ndarray], n_total: int | None) -> float:
    """Few trials have few re-pairings, and drawing those again is no new evidence."""
    orders = [math.factorial(min(len(rows), _PLENTY_OF_TRIALS)) for rows in groups]
    if n_total is None:
        return 1 / math.prod(orders)
    derangements = math.prod(round(count / math.e) for count in orders)
    return 1 / (1 + derangements) if derangements < n_total else 0.0


@dataclass(frozen=True)
class _Match:
    """What brings a pair's surrogates to its observed total: both as square roots."""

    totals: np.ndarray
    shares: np.ndarray  # by (pair, lag): each bin's part of a chance correlogram
    normalizer: Normalizer  # the observed correlograms' own

    @classmethod
    def of(cls, engine: Engine, pairs: np.ndarray, totals: pd.Series, pilots: np.ndarray) -> _Match:
        shape = (len(pairs), engine.lags.count)
        ensure_fits(shape, np.float32, "The chance correlograms", WAY_OUT)
        # A count in each reachable bin beforehand keeps sparse pairs' shapes near flat.
        shares = np.tile(engine.lags.coverage.astype(np.float32), (len(pairs), 1))

        def add(block: Block) -> None:
            shares[block.pairs] += block.counts[0]

        for pilot in pilots:
            engine.run(pairs, pilot[None], add)
        shares /= shares.sum(axis=1, keepdims=True)
        normalizer = Normalizer(engine.normalize, engine.lags, engine.store, engine.store)
        return cls(np.sqrt(totals.to_numpy()), np.sqrt(shares, out=shares), normalizer)

    def take(self, rows: np.ndarray) -> _Match:
        return _Match(self.totals[rows], self.shares[rows], self.normalizer)


def _peaks(
    engine: Engine,
    pairs: np.ndarray,
    pairings: np.ndarray,
    match: _Match | None,
    advance: Advance | None = None,
) -> np.ndarray:
    """Surrogate peaks by (pairing, pair)."""
    peaks = np.empty((len(pairings), len(pairs)))

    def reduce(block: Block) -> None:
        if match is None:
            values = block.values
        else:
            counts = np.array(block.counts, np.float64, order="C")
            _move(counts, match.totals, match.shares, block.pairs)
            source, targets = pairs[block.pairs[0], 0], pairs[block.pairs, 1]
            values = match.normalizer.in_place(counts, source, targets, engine.identity)
        peaks[block.draws, block.pairs] = highest(values)

    engine.run(pairs, pairings, reduce, advance)
    return peaks


def _peaks_on_a_worker(*arguments: Any) -> np.ndarray:
    """On one thread, since the executor already runs as many tasks as there are cores."""
    with inline():
        return _peaks(*arguments)


@kernel
def _move(counts: np.ndarray, totals: np.ndarray, shares: np.ndarray, rows: np.ndarray) -> None:
    """Bring each surrogate in `counts[draw, pair, lag]` to its observed total, in place.

    The root of each count is shifted by the change in the root of its expectation. On that scale
    Poisson noise has a constant size, so the level moves and the noise stays. `totals` and
    `shares` are the roots in `_Match`, and `rows` the pairs' positions in them.
    """
    for draw in range(counts.shape[0]):
        for j in range(counts.shape[1]):
            row, share, total = counts[draw, j], shares[rows[j]], 0
            for lag in range(len(row)):
                total += int(row[lag])
            change = totals[rows[j]] - math.sqrt(total)
            for lag in range(len(row)):
                root = max(math.sqrt(row[lag]) + change * share[lag], 0.0)
                row[lag] = root * root

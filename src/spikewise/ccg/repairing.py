"""Correlograms of trials that meet other trials."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..core import checks, tables
from ..core.arguments.quantities import in_seconds
from ..core.arguments.trial_windows import trial_store
from ..core.errors import SpikewiseError, listing
from ..core.observed.parts import PairPart, differs, pair_parts
from ..core.progress import Progress, track
from ..core.trials import Trials, trial_values
from ..surrogates import derangements
from ._compute import compute
from .pairs import checked_pairing, pair_positions


def surrogates(
    trials: Trials,
    pairings: Iterable[ArrayLike],
    *,
    reduce: str | Callable[[xr.DataArray], Any] | None = None,
    **options: Any,
) -> Iterator[Any]:
    """An iterator of correlograms, one for each pairing, each made only when it is asked for.

    Parameters
    ----------
    pairings
        Rows as for `pairing` in `compute`, such as from `sw.surrogates.derangements`.
    reduce
        `"max"` for the highest value over lags, or a function of each correlogram array.
    options
        Passed on to `compute`.

    Examples
    --------
    >>> import spikewise as sw
    >>> trials = sw.Spikes([[0.5], [1.5]], stop=2).split([0, 1], [1, 2])
    >>> [int(peak[0, 1]) for peak in surrogates(trials, [[0, 1], [1, 0]], reduce="max")]
    [0, 1]
    """
    trial_store(trials, "ccg.surrogates")
    if not (reduce is None or callable(reduce)):
        checks.choice(reduce, "reduce", ["max"])
    if not isinstance(pairings, Iterator):
        pairings = [checked_pairing(trials, pairing) for pairing in pairings]
    options = _reusable(options)

    def generate() -> Iterator[Any]:
        for pairing in pairings:
            ccg = compute(trials, pairing=pairing, **{"progress": False, **options})
            if callable(reduce):
                yield reduce(ccg)
            else:
                yield ccg if reduce is None else ccg.reduce(np.fmax.reduce, "lag", keep_attrs=True)

    return generate()


@in_seconds("bin_size")
def shift_corrected(
    trials: Trials,
    bin_size: float = 0.001,
    *,
    n_shuffles: int = 50,
    within: Any = None,
    seed: checks.Seed = None,
    progress: Progress = None,
    **options: Any,
) -> xr.DataArray:
    """The correlogram less its mean over re-pairings, which holds what the stimulus explains.

    Parameters
    ----------
    n_shuffles
        How many random re-pairings, in which no trial meets itself, to average.
    within
        A column of `trials.table`, or an array: trials meet only trials with the same value.
    bin_size, options
        Passed on to `compute`.
    seed, progress
        As in `connectivity.shuffle_test`.

    Examples
    --------
    >>> import spikewise as sw
    >>> locked = sw.Spikes([[0.5, 1.5], [0.5, 1.5]], stop=2).split([0, 1], [1, 2])
    >>> float(abs(shift_corrected(locked, seed=0)).max())
    0.0
    """
    count = checks.integer(n_shuffles, "n_shuffles", 1)
    groups, rng = conditions(trials, within), checks.generator(seed)
    options = _reusable(options) | {"bin_size": bin_size}
    observed = compute(trials, progress=False, **options)
    if not differs(trials):
        values = observed.values - _mean_of(
            trials, repairings(groups, count, rng), options, progress
        )
        return observed.copy(data=values).assign_attrs(n_shuffles=count)
    ends = xr.broadcast(observed["source"], observed["target"])
    named = np.column_stack([end.values.astype(object).ravel() for end in ends])
    options = {name: value for name, value in options.items() if name not in ("sources", "targets")}
    values = np.full((len(named), observed.sizes["lag"]), np.nan)
    with track(progress, len(named), "Re-pairing trials") as advance:
        pairs = pair_positions(trials.ids, named)
        for (rows, _, part), own_groups in repairable_parts(trials, pairs, groups):
            own = options | {"pairs": named[rows]}
            chance = _mean_of(part.data, repairings(own_groups, count, rng), own, False)
            values[rows] = compute(part.data, progress=False, **own).values - chance
            advance(len(rows))
    return observed.copy(data=values.reshape(observed.shape)).assign_attrs(n_shuffles=count)


def _mean_of(
    trials: Trials, pairings: np.ndarray, options: dict[str, Any], progress: Progress
) -> np.ndarray:
    total: Any = 0.0
    with track(progress, len(pairings), "Re-pairing trials") as advance:
        for ccg in surrogates(trials, pairings, **options):
            total += ccg.values
            advance(1)
    return total / len(pairings)


def repairable_parts(
    trials: Trials, pairs: np.ndarray, groups: list[np.ndarray]
) -> Iterator[tuple[PairPart, list[np.ndarray]]]:
    """Pairs by their common trials, less those alone in their group; and the groups of the rest."""
    for rows, own, part in pair_parts(trials, pairs):
        several = [group for group in groups if len(part.among(group)) > 1]
        if several:
            part = part.take_trials(np.sort(part.among(np.concatenate(several))))
            yield PairPart(rows, own, part), [part.among(group) for group in several]


def conditions(trials: Trials, within: Any) -> list[np.ndarray]:
    """The groups of trials that may meet each other, each checked to hold two or more."""
    trial_store(trials, "Re-pairing trials")
    if len(trials) < 2:
        raise SpikewiseError(
            "A single trial cannot be re-paired. Use two or more trials, or "
            "connectivity.jitter_test, which needs none."
        )
    if within is None:
        return [np.arange(len(trials))]
    groups = tables.groups(trial_values(trials, within, "within"))
    if lonely := [name for name, rows in groups.items() if len(rows) < 2]:
        raise SpikewiseError(
            f"These conditions have a single trial, which cannot be re-paired: {listing(lonely)}. "
            "Leave them out with trials.select."
        )
    return list(groups.values())


def repairings(groups: list[np.ndarray], count: int, rng: np.random.Generator) -> np.ndarray:
    """Random pairings by (draw, trial), in which each trial meets another of its group."""
    pairings = np.empty((count, sum(map(len, groups))), np.int64)
    for rows in groups:
        pairings[:, rows] = rows[derangements(len(rows), count, seed=rng)]
    return pairings


def _reusable(options: dict[str, Any]) -> dict[str, Any]:
    """The options, with any iterator (such as a `zip` of pairs) read into a list."""
    return {
        name: list(value) if isinstance(value, Iterator) else value
        for name, value in options.items()
    }

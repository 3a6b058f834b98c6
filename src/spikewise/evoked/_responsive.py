"""Which units respond."""

from typing import Any

import numpy as np
import pandas as pd

from ..core import binning, checks
from ..core.arguments.quantities import in_seconds
from ..core.arguments.trial_windows import covered_window, trial_store, window_counts
from ..core.checks import Window
from ..core.edges import before
from ..core.errors import warn
from ..core.grid import sample_grid
from ..core.observed.parts import unit_parts
from ..core.progress import Progress, track
from ..core.store import Store
from ..core.trials import Trials
from ..stats import fdr
from ._amplitudes import against_baseline
from ._psth import map_unit_blocks
from ._scan import scan_p
from .design import baseline_window, conditions, length, separate_windows


def test(
    trials: Trials,
    *,
    baseline: Window | None = None,
    response: Window | None = None,
    alpha: float = 0.05,
    by: Any = None,
    progress: Progress = None,
) -> pd.DataFrame:
    """Whether each unit's rate departs from its baseline at any time in the response window.

    Windows of seven widths, from the whole response down to 1/32 of it, slide across it, so
    excitation, suppression and a rise followed by a dip of the same area are all found. Windows of
    2 to 32 ms cover its first 128 ms (from the event, if it holds the event), so that a brief early
    response, as in optotagging, is found however long the response window is.

    Without a response, a window's share of each trial's spikes follows from its length, whatever
    that trial's rate, so slow drift does no harm. If the times lie on a sample grid, stated or
    evident, the share follows from the samples that the window holds. It is tested as a binomial
    one whose counts are deflated by their overdispersion between trials (as in Rao and Scott 1992),
    so that a burst counts as the one event that it is. A weighted Simes rule joins the windows into
    one two-sided p-value, slightly on the safe side. Nothing is random, and p has no floor. Where
    a few large bursts hold nearly all of a unit's spikes, they can hide a weak response.

    Trials are the replicates: they should not overlap within the two windows, and a single trial
    gives NaN. Time that was blanked looks like suppression, so keep it out of the windows.

    Parameters
    ----------
    baseline, response
        Windows in seconds that do not overlap, of any lengths. By default all the time before the
        event, and all the time after it.
    alpha
        The false discovery rate at which units are called `responsive`.
    by
        A column of `trials.table`, or one label per trial: test each label's trials apart.
    progress
        Whether to show a bar, or a function to call with (done, total).

    Returns
    -------
    DataFrame
        By unit, or with `by` by `(group, unit)`: `baseline_rate`, `response_rate` and `effect`
        (response less baseline) in Hz; `p_value` (1 for a silent unit); `q_value`
        (Benjamini-Hochberg over all rows); and `responsive`, whether that is at most `alpha`.

    Examples
    --------
    >>> import spikewise as sw
    >>> trials = sw.simulate.evoked(4, 100, gain=3, seed=0).align("stimuli", (-0.5, 0.5))
    >>> sw.evoked.test(trials, baseline=(-0.5, 0), response=(0, 0.2)).responsive.tolist()
    [True, True, False, False]
    """
    store = trial_store(trials, "test")
    baseline, response = separate_windows(store, baseline, response)
    alpha = checks.fraction(alpha, "alpha")

    groups = {0: np.arange(len(trials))} if by is None else conditions(trials, by)
    rest, evoked, p = np.full((3, len(groups), store.n_units), np.nan)
    parts, grid = list(unit_parts(trials)), sample_grid(store, trials.sample_rate)
    with track(progress, len(groups), "Testing responses") as advance:
        for k, members in enumerate(groups.values()):
            for part in parts:
                if len(rows := part.among(members)):
                    chosen = part.store if by is None else part.store.take(segments=rows)
                    rest[k, part.units] = window_counts(chosen, baseline).mean(axis=1)
                    evoked[k, part.units] = window_counts(chosen, response).mean(axis=1)
                    p[k, part.units] = scan_p(chosen, baseline, response, grid, False)
            advance(1)
    rest, evoked = rest / length(baseline), evoked / length(response)
    columns = {
        "baseline_rate": rest,
        "response_rate": evoked,
        "effect": evoked - rest,
        "p_value": p,
    }
    by_group = [
        pd.DataFrame({name: values[k] for name, values in columns.items()}, trials.ids)
        for k in range(len(groups))
    ]
    table = by_group[0] if by is None else pd.concat(by_group, keys=list(groups), names=["group"])
    fewest = min(map(len, groups.values()))
    if fewest < 2:
        warn("A response cannot be tested on a single trial, so its p-values are NaN.")
    table["q_value"] = fdr(table["p_value"])
    table["responsive"] = table["q_value"] <= alpha
    table.attrs = {"units": "Hz", "baseline": baseline, "response": response, "alpha": alpha}
    return table


test.__test__ = False  # type: ignore[attr-defined]  # or pytest would run it wherever it is imported


@in_seconds("bin_size")
def zscore_responsive(
    trials: Trials,
    bin_size: float,
    *,
    baseline: Window | None = None,
    response: Window | None = None,
    threshold: float = 2,
    aggregate: str = "mean",
    by: Any = None,
) -> pd.Series:
    """Whether any bin's z-score, as in `normalized`, exceeds a threshold.

    This is SpikeLab's rule, kept to reproduce its results. It is no calibrated test: the mean
    misses most responses and the maximum flags most units. Use `test` to decide who responds.

    Parameters
    ----------
    bin_size
        Seconds.
    baseline
        The window in seconds; by default all the time before the event.
    response
        Look only at the bins that overlap this window; by default at every bin.
    threshold
        The z-score to exceed.
    aggregate
        `"mean"` or `"max"` over the trials that have a spike in their baseline.
    by
        A column of `trials.table`, or one label per trial: judge each label's trials apart.

    Returns
    -------
    Series
        True or False by unit, or with `by` by `(group, unit)`.

    Examples
    --------
    >>> import spikewise as sw
    >>> trials = sw.Spikes([[0.5, 1.1, 1.2, 1.3, 1.4], [0.5]], stop=2).align([1], (-1, 1))
    >>> sw.evoked.zscore_responsive(trials, 1.0).tolist()
    [True, False]
    """
    checks.choice(aggregate, "aggregate", ("mean", "max"))
    threshold = checks.finite(threshold, "threshold")
    store = trial_store(trials, "zscore_responsive", equal=True)
    bins, rest = binning.span_bins(store, bin_size), baseline_window(store, baseline)
    start, stop = store.span if response is None else covered_window(store, response, "response")
    inside = before(bins.edges[:-1], stop, bins.tol) & before(start, bins.edges[1:], bins.tol)
    groups = {0: np.arange(len(trials))} if by is None else conditions(trials, by)
    flags = np.empty((len(groups), store.n_units), bool)

    def run(units: slice, block: Store) -> None:
        margins = against_baseline(block, bins, rest, "zscore")[..., inside] - threshold
        for k, rows in enumerate(groups.values()):
            pooled = (np.nansum if aggregate == "mean" else np.fmax.reduce)(margins[:, rows], 1)
            flags[k, units] = (pooled > 0).any(axis=1)

    map_unit_blocks(run, store, store.n_segments * bins.count)
    parts = [pd.Series(row, trials.ids, name="responsive") for row in flags]
    result = parts[0] if by is None else pd.concat(parts, keys=list(groups), names=["group"])
    result.attrs = {
        "bin_size": bins.size,
        "baseline": rest,
        "response": (start, stop),
        "threshold": threshold,
        "aggregate": aggregate,
    }
    return result

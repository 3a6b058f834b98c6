"""Which units respond early, and which late."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..core import checks, tables
from ..core.arguments.quantities import in_seconds
from ..core.arguments.trial_windows import trial_store
from ..core.checks import Window
from ..core.errors import SpikewiseError, listing
from ..core.observed.parts import differs
from ..core.trials import Trials
from ..stats import fdr
from ._amplitudes import amplitudes
from ._differences import difference_p
from ._responsive import test, zscore_responsive
from .blocks import Schedule, schedule_of
from .design import baseline_window, conditions

_DECIMALS = 9  # amplitudes that differ only beyond these are tied


@in_seconds("bin_size")
def responsiveness_change(
    trials: Trials,
    *,
    by: Any,
    early: Any,
    late: Any,
    baseline: Window | None = None,
    response: Window | None = None,
    method: str = "test",
    alpha: float = 0.05,
    bin_size: float = 0.01,
    threshold: float = 2,
    aggregate: str = "mean",
    groups: Any = None,
) -> pd.DataFrame:
    """Which units respond in an early and in a late part of the experiment.

    Each part is judged alone, so a unit near the limit can be gained or lost by chance. The change
    itself is tested as in `tuning`, on the `amplitudes` over baseline. If the parts come in too few
    blocks, as one early and one late stretch do, a warning says that time and condition cannot be
    told apart: the flags then describe the two stretches, and the p-values are NaN. For a trend
    over time as such, use `regression`.

    Parameters
    ----------
    by
        A column of `trials.table`, or one label per trial.
    early, late
        The label, or the labels, of each part.
    baseline, response
        Windows in seconds, with the defaults of the method.
    method
        `"test"` for `test`, with `alpha`; or `"zscore"` for `zscore_responsive`, with `bin_size`,
        `threshold` and `aggregate`.
    groups
        Each trial's block or session, as in `tuning`.

    Returns
    -------
    DataFrame
        True or False by unit: `early`, `late`, `gained` (late only), `lost` (early only) and
        `preserved` (both). If units were not all observed in every trial, `compared` tells which
        have two trials or more in each part; the others are neither gained nor lost. Then the
        change's `p_value` and `q_value` (Benjamini-Hochberg over the units). The attribute
        `design` is as in `tuning`.

    Examples
    --------
    >>> import spikewise as sw
    >>> trials = sw.simulate.evoked(2, 100, gain=5, seed=0).align("stimuli", (-0.5, 0.2))
    >>> light = (["off"] * 10 + ["on"] * 10) * 5
    >>> change = sw.evoked.responsiveness_change(trials, by=light, early="off", late="on")
    >>> change.preserved.tolist()
    [True, False]
    """
    checks.choice(method, "method", ("test", "zscore"))
    trial_store(trials, "responsiveness_change")
    by_label = conditions(trials, by)
    labels, members = pd.Index(list(by_label)), list(by_label.values())
    parts = _chosen(labels, early, "early"), _chosen(labels, late, "late")
    if len(shared := np.intersect1d(*parts)):
        raise SpikewiseError(
            f"early and late share the label {listing(labels[shared])}. Put each in one part only."
        )
    flags, compared = [], np.ones(len(trials.ids), bool)
    sides = {
        name: np.concatenate([members[k] for k in positions])
        for name, positions in zip(("early", "late"), parts, strict=True)
    }
    for rows in sides.values():
        part = trials.select(trials=rows)
        if method == "test":
            found = test(part, baseline=baseline, response=response, alpha=alpha)["responsive"]
        else:
            found = zscore_responsive(
                part, bin_size, baseline=baseline, response=response, threshold=threshold,
                aggregate=aggregate,
            )  # fmt: skip
        flags.append(found.to_numpy())
        if differs(part):
            compared &= part.observed.values.sum(axis=1) >= min(len(part), 2)
    was, now = flags
    columns = {"gained": now & ~was, "lost": was & ~now, "preserved": was & now}
    if differs(trials):
        columns = {name: flag & compared for name, flag in columns.items()} | {"compared": compared}
    table = pd.DataFrame({"early": was, "late": now} | columns, trials.ids)
    schedule = schedule_of(trials, sides, groups)
    table["p_value"] = _change_p(trials, schedule, baseline, response)
    table["q_value"] = fdr(table["p_value"])
    table.attrs = found.attrs | {"method": method} | schedule.attrs
    return table


def _change_p(
    trials: Trials, schedule: Schedule, baseline: Window | None, response: Window | None
) -> np.ndarray:
    # Only the two parts' trials need to cover the windows.
    used = trials.select(trials=schedule.trials)
    store = trial_store(used, "responsiveness_change")
    found = amplitudes(used, response=response, baseline=baseline_window(store, baseline))
    own = replace(schedule, trials=np.arange(len(used)))
    return difference_p(used, found.values.round(_DECIMALS), own)


def _chosen(labels: pd.Index, wanted: Any, name: str) -> np.ndarray:
    several = np.iterable(wanted) and not isinstance(wanted, str)
    positions = tables.positions_of(labels, wanted if several else [wanted], f"{name} label")
    if not len(positions):
        raise SpikewiseError(f"{name} names no label. Choose from: {listing(labels)}.")
    return np.unique(positions)

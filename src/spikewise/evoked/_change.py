"""Which units respond early, and which late."""

from typing import Any

import numpy as np
import pandas as pd

from ..core import checks, tables
from ..core.arguments.quantities import in_seconds
from ..core.checks import Window
from ..core.errors import SpikewiseError, listing
from ..core.observed.parts import differs
from ..core.trials import Trials, trial_store
from ._responsive import test, zscore_responsive
from .design import conditions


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
) -> pd.DataFrame:
    """Which units respond in an early and in a late part of the experiment.

    Each part is judged alone, so a unit near the limit can be gained or lost by chance. To test
    the change itself, use `regression` or `tuning`.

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

    Returns
    -------
    DataFrame
        True or False by unit: `early`, `late`, `gained` (late only), `lost` (early only) and
        `preserved` (both). If units were not all observed in every trial, `compared` tells which
        have two trials or more in each part; the others are neither gained nor lost.

    Examples
    --------
    >>> import spikewise as sw
    >>> trials = sw.simulate.evoked(2, 100, gain=5, seed=0).align("stimuli", (-0.5, 0.2))
    >>> halves = ["first"] * 50 + ["second"] * 50
    >>> change = sw.evoked.responsiveness_change(trials, by=halves, early="first", late="second")
    >>> change.preserved.tolist()
    [True, False]
    """
    checks.choice(method, "method", ("test", "zscore"))
    trial_store(trials, "responsiveness_change")
    groups = conditions(trials, by)
    labels, members = pd.Index(list(groups)), list(groups.values())
    parts = _chosen(labels, early, "early"), _chosen(labels, late, "late")
    if len(shared := np.intersect1d(*parts)):
        raise SpikewiseError(
            f"early and late share the label {listing(labels[shared])}. Put each in one part only."
        )
    flags, compared = [], np.ones(len(trials.ids), bool)
    for positions in parts:
        part = trials.select(trials=np.concatenate([members[k] for k in positions]))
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
    table.attrs = found.attrs | {"method": method}
    return table


def _chosen(labels: pd.Index, wanted: Any, name: str) -> np.ndarray:
    several = np.iterable(wanted) and not isinstance(wanted, str)
    positions = tables.positions_of(labels, wanted if several else [wanted], f"{name} label")
    if not len(positions):
        raise SpikewiseError(f"{name} names no label. Choose from: {listing(labels)}.")
    return np.unique(positions)

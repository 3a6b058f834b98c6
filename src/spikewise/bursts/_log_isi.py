"""The log-ISI detector, which reads each unit's threshold from its own histogram."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core import checks
from ..core.arguments.quantities import in_seconds
from ..core.edges import NANOSECOND, before, inclusive
from ..core.observed.parts import unbroken
from ..core.spikes import Spikes
from ..core.threads import imap
from ..core.trials import Trials
from ..core.wells import require_one_well
from ._histogram import RULES, log_histogram, spans
from ._runs import burst_table, linked

_STRAY = 0.01  # of the tallest bin; a lower peak is a few stray intervals in the tail
_LONGEST = 1.0  # seconds; a valley beyond it separates something other than bursts


@dataclass(frozen=True, eq=False)
class LogISIThreshold:
    """A burst threshold, with the histogram that it was read from. Times are in seconds.

    Attributes
    ----------
    threshold
        The valley; the fallback if there is none; NaN without a burst peak.
    reason
        Which of these it is, in words.
    burst_peak, later_peak
        The centres of their bins, NaN where not found.
    valley
        The edge at which the valley's floor begins, or NaN.
    void
        1 - valley / sqrt(burst peak * later peak), of their smoothed heights.
    cutoff
        The limit below which the burst peak was sought.
    edges, counts, smoothed
        The histogram, empty if there are no intervals.
    n_duplicates
        Zero intervals, which have no logarithm and are not in the histogram.
    """

    threshold: float
    reason: str
    burst_peak: float
    valley: float
    later_peak: float
    void: float
    cutoff: float
    n_duplicates: int
    edges: np.ndarray = field(repr=False)
    counts: np.ndarray = field(repr=False)
    smoothed: np.ndarray = field(repr=False)


class LogISIThresholds(Mapping[Any, LogISIThreshold]):
    """A `LogISIThreshold` for each unit id."""

    def __init__(self, ids: pd.Index, results: list[LogISIThreshold]) -> None:
        self._ids = ids
        self._results = dict(zip(ids.tolist(), results, strict=True))

    def __getitem__(self, unit: Any) -> LogISIThreshold:
        return self._results[unit]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        return repr(self.table)

    @property
    def threshold(self) -> pd.Series:
        """Each unit's threshold in seconds, which `fixed` takes as `max_isi`."""
        return self._column("threshold", np.float64)

    @property
    def reason(self) -> pd.Series:
        """How each unit came by its threshold."""
        return self._column("reason", str)

    @property
    def table(self) -> pd.DataFrame:
        """By unit: `threshold`, `burst_peak`, `valley`, `later_peak`, `void` and `reason`."""
        names = "threshold", "burst_peak", "valley", "later_peak", "void"
        return pd.concat([*(self._column(name, np.float64) for name in names), self.reason], axis=1)

    def _column(self, name: str, dtype: type) -> pd.Series:
        return pd.Series([getattr(one, name) for one in self.values()], self._ids, dtype, name)


@in_seconds("cutoff", "fallback")
def log_isi_threshold(
    data: Spikes | Trials | ArrayLike,
    *,
    bins: int | str | None = None,
    smooth: float | None = None,
    cutoff: float = 0.1,
    min_void: float = 0.7,
    fallback: float = 0.1,
    pooled: bool = False,
) -> Any:
    """The interval that separates bursts from the rest, from the histogram of log10 ISI.

    The burst peak is the tallest below `cutoff`. The threshold is the valley before the first
    later peak whose void, 1 - valley / sqrt(peak1 * peak2), is at least `min_void` (Pasquale et
    al. 2010, J Comput Neurosci 29:213). It lies where the valley's floor begins: at the left edge
    of the first bin within counting error of the lowest.

    Parameters
    ----------
    data
        A recording, trials, or an array of intervals in seconds.
    bins
        By default 10 to a decade. Or their number, or a numpy rule such as `"auto"`.
    smooth
        The SD, in bins, of the Gaussian that smooths the histogram; 0 for none. By default a
        twentieth of a decade.
    cutoff
        The burst peak lies below this many seconds. Without one that reaches a hundredth of the
        tallest bin, the threshold is NaN.
    min_void
        From 0 to 1. With 0, the first valley is taken however shallow.
    fallback
        The threshold where there is a burst peak but no valley. NaN for none.
    pooled
        Put the intervals of all units in one histogram. They must lie in one well.

    Returns
    -------
    LogISIThreshold or LogISIThresholds
        One threshold with its evidence, for an array or if `pooled`. Otherwise a mapping of these
        by unit id, whose `threshold` and `reason` are Series, and `table` a DataFrame.

    Examples
    --------
    >>> import spikewise as sw
    >>> found = sw.bursts.log_isi_threshold([0.011] * 50 + [2.0] * 10)
    >>> round(found.burst_peak, 3), round(found.threshold, 3), found.void
    (0.011, 0.016, 1.0)
    """
    if isinstance(bins, str):
        checks.choice(bins, "rule for bins", RULES)
    elif bins is not None:
        bins = checks.integer(bins, "bins", 3)
    smooth = None if smooth is None else checks.non_negative(smooth, "smooth")
    cutoff, min_void = checks.positive(cutoff, "cutoff"), checks.fraction(min_void, "min_void")
    if not (isinstance(fallback, float) and math.isnan(fallback)):
        fallback = checks.positive(fallback, "fallback")
    rule = bins, smooth, cutoff, min_void, fallback

    if not isinstance(data, Spikes | Trials):
        return _threshold(checks.intervals(data), NANOSECOND, *rule)
    store = unbroken(data)
    units = range(store.n_units)
    if pooled:
        require_one_well(data, "A pooled log-ISI threshold")
        isis = np.concatenate([np.empty(0), *(spans(store, unit) for unit in units)])
        return _threshold(isis, store.tol, *rule)
    results = imap(lambda unit: _threshold(spans(store, unit), store.tol, *rule), units)
    return LogISIThresholds(data.ids, list(results))


def _threshold(
    isis: np.ndarray,
    tol: float,
    bins: int | str | None,
    smooth: float | None,
    cutoff: float,
    min_void: float,
    fallback: float,
) -> LogISIThreshold:
    histogram = log_histogram(isis, tol, bins, smooth)
    heights = histogram.smoothed
    peaks = histogram.peaks()
    threshold = burst_peak = valley = later_peak = void = math.nan
    reason = f"no burst peak below {cutoff:g} s" if peaks else "no intervals"
    early = [peak for peak in peaks if before(histogram.centre(peak), cutoff, tol)]
    if early and heights[early].max() >= _STRAY * heights.max():
        tallest = early[int(heights[early].argmax())]
        burst_peak = histogram.centre(tallest)
        threshold, reason = fallback, f"no valley with a void of {min_void:g}: fallback"
        for peak in peaks[peaks.index(tallest) + 1 :]:
            dip = histogram.valley(tallest, peak)
            if dip.void >= min_void:
                threshold = valley = dip.start
                later_peak, void, reason = histogram.centre(peak), dip.void, "valley"
                break
    duplicates = len(isis) - int(histogram.counts.sum())
    return LogISIThreshold(
        threshold, reason, burst_peak, valley, later_peak, void, cutoff, duplicates, *histogram
    )


@in_seconds("cutoff", "fallback")
def log_isi(
    spikes: Spikes | Trials,
    *,
    min_spikes: int = 3,
    bins: int | str | None = None,
    smooth: float | None = None,
    cutoff: float = 0.1,
    min_void: float = 0.7,
    fallback: float = 0.1,
    pooled: bool = False,
) -> pd.DataFrame:
    """Bursts at the threshold that `log_isi_threshold` finds for each unit (Pasquale et al. 2010).

    With a threshold up to `cutoff`, bursts are the runs at it, as in `fixed`. With one between
    `cutoff` and 1 s, cores are found at `cutoff`, then joined and extended at the threshold.
    Above 1 s, `fallback` takes its place. A unit without a burst peak has no bursts.

    Parameters
    ----------
    spikes
        A recording, or trials.
    min_spikes
        The fewest spikes in a burst, counted once its cores are joined and before it is extended.
    bins, smooth, cutoff, min_void, fallback, pooled
        As in `log_isi_threshold`.

    Returns
    -------
    DataFrame
        A row per burst, as from `fixed`. `.attrs["threshold"]` has the threshold used for each
        unit.

    Examples
    --------
    >>> import spikewise as sw
    >>> train = [second + 0.011 * k for second in range(20) for k in range(5)]
    >>> found = sw.bursts.log_isi(sw.Spikes([train]))
    >>> len(found), found["n_spikes"].unique().tolist()
    (20, [5])
    """
    store = unbroken(spikes)
    min_spikes = checks.integer(min_spikes, "min_spikes", 2)
    rule: dict[str, Any] = {"bins": bins, "smooth": smooth, "cutoff": cutoff}
    rule |= {"min_void": min_void, "fallback": fallback, "pooled": pooled}
    found = log_isi_threshold(spikes, **rule)
    limits = np.full(store.n_units, found.threshold, np.float64)
    limits[before(max(_LONGEST, cutoff), limits, store.tol)] = fallback
    runs = linked(store, inclusive(limits, store.tol), min_spikes)
    cores = linked(store, inclusive(np.minimum(limits, cutoff), store.tol), 2)
    # Every core lies in a run, which is what joining and extending its cores would give.
    firsts, lasts = np.searchsorted(cores.begins, runs)
    cored = lasts > firsts
    joined = cores.ends[lasts[cored] - 1] - cores.begins[firsts[cored]]
    return burst_table(
        spikes,
        runs.where(cored).where(joined >= min_spikes),
        method="log_isi",
        min_spikes=min_spikes,
        threshold=dict(zip(spikes.ids.tolist(), limits.tolist(), strict=True)),
        **rule,
    )

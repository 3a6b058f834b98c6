"""Network bursts: runs of the pooled train, in which all units of a well are merged."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core import checks
from ..core.arguments.quantities import in_seconds
from ..core.edges import exclusive, inclusive
from ..core.errors import plural
from ..core.jit import kernel
from ..core.observed.parts import Part, common_part, well_parts
from ..core.spikes import Spikes
from ..core.store import Store, Trains
from ..core.threads import map_chunks
from ..core.trials import Trials
from ._histogram import log_histogram, spans
from ._runs import Runs, linked, pooled_train, scan

_PEAK_WINDOW = 0.02  # seconds
_MIN_VOID = 0.5  # the share of a second mode's height by which the valley must lie below it
_MIN_RISE = 3.0  # counting errors by which a second mode must rise above the valley


class _Descriptions(NamedTuple):
    """By network burst."""

    peaks: np.ndarray  # the time of the middle spike of its busiest window
    firing: np.ndarray  # how many units take part


@in_seconds("max_isi")
def network(
    spikes: Spikes | Trials,
    *,
    max_isi: float = 0.1,
    min_spikes: int = 50,
    min_fraction: float = 0.35,
    n_electrodes: int | None = None,
) -> pd.DataFrame:
    """Network bursts as runs of the pooled train in which enough units fire (Axion's rule).

    Where the pooled rate is so high that no interval reaches `max_isi`, the whole recording is
    one run. Units that fire or burst independently pass the rule too, if they are busy enough.
    `network_auto` has neither fault.

    Parameters
    ----------
    spikes
        A recording, or trials. A plate is analysed well by well.
    max_isi
        Every interval in a burst is below this many seconds.
    min_spikes
        The fewest spikes in a burst.
    min_fraction
        The least share of the units that fire in a burst.
    n_electrodes
        What that is a share of: the electrodes in a well, where the file lists only those that
        fired. By default a plate's `meta["electrodes_per_well"]`, or else the number of units. If
        only some of a well's listed electrodes are selected, the default shrinks in proportion:
        5 of the 10 that fired on 16 electrodes stand for 8. `.attrs` has the number, by well.

    Returns
    -------
    DataFrame
        A row per burst: `start` and `stop` (first and last spike), `peak` (the middle spike of
        its busiest 20 ms), `n_spikes`, `n_units` and `duration`. Trials add `trial`, and a plate
        of several wells `well`. It is ready for `spikes.align(table, window, on="peak")`.

    Examples
    --------
    >>> import spikewise as sw
    >>> spikes = sw.Spikes([[1.0, 1.05, 4.0], [1.045, 1.055, 1.125], []])
    >>> sw.bursts.network(spikes, min_spikes=5)
       start   stop  peak  n_spikes  n_units  duration
    0    1.0  1.125  1.05         5        2     0.125
    """
    max_isi = checks.positive(max_isi, "max_isi")
    min_spikes = checks.integer(min_spikes, "min_spikes", 2)
    min_fraction = checks.fraction(min_fraction, "min_fraction")
    if n_electrodes is not None:
        n_electrodes = checks.integer(n_electrodes, "n_electrodes", 1)

    def detect(part: Part) -> tuple[pd.DataFrame, dict[str, Any]]:
        store = part.store
        train, owners = pooled_train(store)
        runs = linked(train, exclusive(max_isi, store.tol), min_spikes)
        table = describe(train, owners, store.n_units, runs)
        electrodes = n_electrodes or _electrodes(part.whole)
        enough = table["n_units"] / (electrodes or store.n_units) >= min_fraction
        return table[enough], {} if n_electrodes else {"n_electrodes": electrodes}

    return by_well(
        spikes,
        detect,
        method="network",
        max_isi=max_isi,
        min_spikes=min_spikes,
        min_fraction=min_fraction,
        n_electrodes=n_electrodes,
    )


def _electrodes(well: Spikes | Trials) -> int | None:
    """How many electrodes the units of one well stand for, if its plate says."""
    meta, units = well.meta, well.units
    names = units["well"].dropna().unique().tolist() if "well" in units else [None]
    if not names or not meta.get("electrodes_per_well"):
        return None
    listed = {entry["well"]: entry.get("n_units") for entry in meta.get("wells", ())}.get(names[0])
    selected = min(len(units) / listed, 1) if listed else 1
    return max(round(selected * meta["electrodes_per_well"]), len(units))


@in_seconds("threshold")
def network_isi_n(
    spikes: Spikes | Trials, *, n: int = 10, threshold: float | None = None
) -> pd.DataFrame:
    """Network bursts as the spikes in any run of `n` that takes at most `threshold` (ISI_N).

    Runs of the pooled train that share a spike are one burst (Bakkum et al. 2014, Front Comput
    Neurosci 7:193).

    Parameters
    ----------
    spikes
        A recording, or trials. A plate is analysed well by well.
    n
        The size of the smallest burst.
    threshold
        In seconds. By default the valley between the two main modes of the log histogram of the
        times that runs of `n` take. If it has no clear valley, as with steady firing, there are
        no bursts.

    Returns
    -------
    DataFrame
        A row per burst, as from `network`. `.attrs` has the `threshold`, NaN if none was found,
        and the `reason` for it; for a plate of several wells, each as a dict by well.

    Examples
    --------
    >>> import spikewise as sw
    >>> found = sw.bursts.network_isi_n(sw.Spikes([[1.0, 2.0], [1.5, 3.0]]))
    >>> len(found), found.attrs["threshold"], found.attrs["reason"]
    (0, nan, 'no run of 10 among 4 spikes')
    """
    n = checks.integer(n, "n", 2)
    given = None if threshold is None else checks.positive(threshold, "threshold")

    def detect(part: Part) -> tuple[pd.DataFrame, dict[str, Any]]:
        store = part.store
        train, owners = pooled_train(store)
        limit, reason = _valley(train, n) if given is None else (given, "given")
        runs = scan(train, _dense, n, inclusive(limit, store.tol))
        table = describe(train, owners, store.n_units, runs)
        return table, {"threshold": limit, "reason": reason}

    return by_well(spikes, detect, method="network_isi_n", n=n)


def _valley(train: Store, n: int) -> tuple[float, str]:
    """The threshold between the tallest mode and the one that stands out most beside it."""
    lengths = spans(train, 0, n)
    if not len(lengths):
        return math.nan, f"no run of {n} among {plural(len(train.times), 'spike')}"
    histogram = log_histogram(lengths, train.tol)
    heights = histogram.smoothed
    modes = sorted(histogram.peaks(), key=lambda peak: -heights[peak])
    candidates = []
    for peak in modes[1:]:
        dip = histogram.valley(modes[0], peak)
        rise, noise = heights[peak] - dip.height, math.sqrt(heights[peak] + dip.height)
        if rise >= max(_MIN_VOID * heights[peak], _MIN_RISE * noise):
            candidates.append((rise, dip.start))
    if not candidates:
        return math.nan, f"no valley in the histogram of the times that {n} spikes take"
    _, threshold = max(candidates)
    return threshold, "valley"


def by_well(
    data: Spikes | Trials,
    detect: Callable[[Part], tuple[pd.DataFrame, dict[str, Any]]],
    **parameters: Any,
) -> pd.DataFrame:
    """One table from a detector that gives a well's bursts, and notes on it for `.attrs`."""

    def detect_in(part: Part) -> tuple[pd.DataFrame, dict[str, Any]]:
        table, notes = detect(part)
        return table.assign(trial=part.trials[table["trial"]]), notes

    if wells := well_parts(data, "Finding network bursts"):
        results = {well: detect_in(part) for well, part in wells.items()}
        tables, all_notes = zip(*results.values(), strict=True)
        table = pd.concat(tables)
        table["well"] = pd.Index(list(wells)).repeat([len(part) for part in tables])
        notes = {
            key: {well: own[key] for well, (_, own) in results.items()} for key in all_notes[0]
        }
    else:
        table, notes = detect_in(common_part(data, "Finding network bursts"))
    table = table.drop(columns=[] if isinstance(data, Trials) else "trial").reset_index(drop=True)
    seconds = dict.fromkeys(["start", "stop", "peak", "duration"], "s")
    table.attrs = {**parameters, **notes, "units": seconds}
    return table


def describe(train: Store, owners: np.ndarray, n_units: int, runs: Runs) -> pd.DataFrame:
    n_spikes = runs.ends - runs.begins
    out = _Descriptions(np.empty(len(n_spikes)), np.empty(len(n_spikes), np.int64))
    map_chunks(
        lambda first, last: _peaks_and_units(
            train.times, owners, runs, train.tol, np.full(n_units, -1), out, first, last
        ),
        5 * n_spikes,
    )
    start, stop = train.times[runs.begins], train.times[runs.ends - 1]
    return pd.DataFrame(
        {
            "start": start,
            "stop": stop,
            "peak": out.peaks,
            "n_spikes": n_spikes,
            "n_units": out.firing,
            "duration": stop - start,
            "trial": runs.segments(train),
        }
    )


@kernel
def _dense(trains: Trains, n: int, bound: float, found: Runs, first: int, last: int) -> int:
    """A detector for `scan`: any `n` spikes within `bound`, joined where they share a spike."""
    times, offsets, _ = trains
    begins, ends = found
    count, end = 0, 0
    for row in range(first, last):
        for i in range(offsets[row], offsets[row + 1] - n + 1):
            if times[np.uint64(i + n - 1)] - times[np.uint64(i)] < bound:
                if i >= end:
                    begins[count] = i
                    count += 1
                ends[count - 1] = end = i + n
    return count


@kernel
def _peaks_and_units(
    times: np.ndarray,
    owners: np.ndarray,
    runs: Runs,
    tol: float,
    seen_in: np.ndarray,
    out: _Descriptions,
    first: int,
    last: int,
) -> None:
    """Find each run's busiest `_PEAK_WINDOW`, and count its distinct units, in one pass.

    A new spike can beat the fullest window so far by one at most, so a single look back tells
    whether it does. `seen_in` holds the latest run in which each unit fired, and so never needs
    clearing.
    """
    begins, ends = runs
    peaks, firing = out
    for k in range(first, last):
        # The fullest window so far holds `most` spikes; of several as full, the tightest wins.
        most, tightest, middle, units = 0, 0.0, begins[k], 0
        for i in range(begins[k], ends[k]):
            unit, time = np.uint64(owners[np.uint64(i)]), times[np.uint64(i)]
            units += int(seen_in[unit] != k)
            seen_in[unit] = k
            fuller = time - times[np.uint64(i - most)] < _PEAK_WINDOW - tol
            most += int(fuller)
            span = time - times[np.uint64(i - most + 1)]
            if fuller or span < tightest - tol:
                tightest, middle = span, i - most // 2
        peaks[k], firing[k] = times[middle], units

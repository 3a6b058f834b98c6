"""Spike times that start again in every trial, put on one clock."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...core.errors import plural
from ..request import Request
from . import thresholds


def overlap(times: np.ndarray, parts: np.ndarray) -> bool:
    """Whether parts of a recording (codes from 0) lie over each other in time, not in a row."""
    spans = pd.Series(times).groupby(parts).agg(["min", "max"]).dropna().sort_values("min")
    if len(spans) < 2:
        return False
    covered = (spans["max"] - spans["min"]).sum()
    overlaps = spans["min"].to_numpy()[1:] < spans["max"].cummax().to_numpy()[:-1]
    return bool(
        overlaps.mean() >= thresholds.OVERLAPPING_SHARE
        and covered > thresholds.OVERLAPPING_COVER * np.ptp(spans.to_numpy())
    )


def restarts(times: np.ndarray, trials: np.ndarray) -> bool:
    """Whether trials each start their own clock, rather than taking turns on one."""
    if not overlap(times, trials):
        return False
    changes = np.count_nonzero(np.diff(trials[np.argsort(times, kind="stable")]))
    if_mixed = 1 - np.sum((np.bincount(trials) / len(trials)) ** 2)
    return bool(changes > thresholds.INTERLEAVED_SHARE * if_mixed * len(trials))


def end_to_end(
    times: np.ndarray,
    trials: np.ndarray,
    table: Mapping[str, Any],
    request: Request,
    window: tuple[float | None, float | None] = (None, None),
) -> tuple[np.ndarray, dict[str, Any]]:
    """The times with trial after trial, and the details of a `Found` that describe those trials.

    An unobserved gap, as long as a trial, parts each from the next, so that no interval or lag
    spans two.
    """
    finite = times[np.isfinite(times)]
    low = min(float(finite.min()), window[0] or 0.0)
    high = max(float(finite.max()), window[1] or -np.inf)
    frame = pd.DataFrame(table).rename(
        columns={n: f"original_{n}" for n in ("time", "start", "stop")}
    )
    zeros = np.arange(len(frame)) * np.ceil(2 * (high - low)) - np.floor(low)
    clock = pd.DataFrame({"time": zeros, "start": zeros + low, "stop": zeros + high})
    request.warn(
        f"Its times start again in each of {plural(len(frame), 'trial')}. These were laid end to "
        "end, with unobserved gaps between them, and are listed in the event table 'trials'."
    )
    return times + zeros[trials], {
        "start": zeros[0] + low,
        "stop": zeros[-1] + high,
        "observed": clock[["start", "stop"]].to_numpy(),
        "events": {"trials": pd.concat([clock, frame], axis=1)},
    }

"""Which unit a file's times are in, and how they become seconds."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.errors import ReadError
from .. import naming
from ..found import Found
from ..request import Request, argument
from . import thresholds
from .thresholds import DAY, HOUR

_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9, "min": 1 / 60, "h": 1 / HOUR}
_ASK = f"{argument('time_unit', 'ms')}, or us, samples or s"


class _Doubt(NamedTuple):
    """Why times may not be seconds, and whether that is reason enough to refuse them."""

    reason: str
    is_decisive: bool


def ticks_per_second(unit: str, sample_rate: float | None) -> float:
    if unit != "samples":
        return _PER_SECOND[unit]
    if sample_rate is None:
        raise ReadError(
            "Its times are in samples, and nothing gives their rate. "
            f"Give it in Hz, as in {argument('sample_rate', 30000)}."
        )
    return sample_rate


def to_seconds(found: Found, request: Request) -> None:
    """Convert all times in place. Those of each unit must be sorted and finite."""
    if request.sample_rate is not None:
        if found.sample_rate and not np.isclose(found.sample_rate, request.sample_rate, rtol=1e-9):
            request.warn(
                f"It states a sample rate of {found.sample_rate:.10g} Hz; "
                f"the {request.sample_rate:.10g} Hz given was used instead."
            )
        found.sample_rate = request.sample_rate
    unit = _unit(found, request)
    if unit == "s":
        return
    ticks = ticks_per_second(unit, found.sample_rate)
    found.times /= ticks
    found.start = None if found.start is None else found.start / ticks
    found.stop = None if found.stop is None else found.stop / ticks
    if isinstance(found.observed, list):
        found.observed = [own / ticks for own in found.observed]
    elif found.observed is not None:
        found.observed = found.observed / ticks
    found.invalid = None if found.invalid is None else found.invalid / ticks
    # A signal may be in seconds though the spikes are not, so it is tried both ways.
    found.periods = [
        *(period._replace(stretches=period.stretches / ticks) for period in found.periods),
        *(period for period in found.periods if period.table is None),
    ]
    for table in found.events.values():
        convert_columns(table, unit, found.sample_rate)
    if unit != (found.stated or found.usual):
        intervals = _intervals(found)
        enough = len(intervals) >= thresholds.FEWEST_INTERVALS_TO_OBJECT
        if enough and np.median(intervals) < thresholds.REFRACTORY_PERIOD:
            request.warn(
                f"Read as {unit}, most spikes follow their unit's last by under 0.5 ms. "
                "Check time_unit=."
            )


def convert_columns(
    table: pd.DataFrame, unit: str | None, sample_rate: float | None, on: Hashable = None
) -> None:
    """Put an event table's time columns in seconds. A unit in a name wins over `unit`."""
    for name in table.select_dtypes("number").columns:
        # A numbered 'event' column is a code unless it is the only candidate, and then it is `on`.
        if name == on or (naming.is_event_time(str(name)) and naming.key(str(name)) != "event"):
            own = naming.parse(str(name)).unit or unit or "s"
            if own != "s" or name == on:
                table[name] = table[name].astype(np.float64) / ticks_per_second(own, sample_rate)


def _unit(found: Found, request: Request) -> str:
    given, stated = request.time_unit, found.stated
    doubt = _doubt(found) if stated == "s" and not found.exact else None
    if doubt and doubt.is_decisive:
        if given is None:
            request.warn(
                f"It says seconds, but then {doubt.reason}. If that is wrong, give {_ASK}."
            )
        return given or "s"
    if stated is not None:
        if given not in (None, stated):
            request.warn(
                f"It states its spike times in {stated}, so {given} was not applied to them."
            )
        return stated
    if given is not None:
        return given
    if found.usual is None:
        raise ReadError(f"Nothing says what unit its times are in. Give {_ASK}.")
    if found.usual == "s" and (doubt := _doubt(found)):
        if doubt.is_decisive:
            raise ReadError(f"Its times are hardly seconds, for {doubt.reason}. Give {_ASK}.")
        request.warn(
            f"Its times were taken as seconds, but {doubt.reason}. If wrongly, give {_ASK}."
        )
    return found.usual


def _doubt(found: Found) -> _Doubt | None:
    if not len(found.times):
        return None
    first, last = float(found.times.min()), float(found.times.max())
    earliest, latest = thresholds.CALENDAR_CLOCK
    length = last - (first if earliest < first and last < latest else min(first, 0.0))
    if length < thresholds.SURELY_SECONDS_BELOW:
        return None
    intervals = _intervals(found)
    typical = float(np.median(intervals)) if len(intervals) else np.inf
    is_slow = typical > thresholds.SLOW_INTERVAL
    if length > thresholds.LONGEST_RECORDING or (length > DAY and is_slow):
        return _Doubt(f"the recording would last {length / DAY:,.1f} days", is_decisive=True)
    if len(intervals) < thresholds.FEWEST_INTERVALS:
        return None
    if (found.times[: thresholds.SAMPLED_SPIKES] % 1 == 0).all():
        is_long = length > thresholds.LONGEST_IN_WHOLE_SECONDS
        return _Doubt("every one is a whole number", is_decisive=is_long and is_slow)
    return _doubt_of_slowness(typical, float(np.mean(intervals < 1)), length)


def _doubt_of_slowness(typical: float, short_share: float, length: float) -> _Doubt | None:
    """From the median interval, and the share of intervals under a second."""
    if typical <= thresholds.DOUBTFUL_INTERVAL:
        return None
    if short_share >= thresholds.SHORT_SHARE_FACTOR * typical**-0.5:
        return None
    return _Doubt(
        f"units would hardly ever fire twice in a second in {length / HOUR:,.1f} hours",
        is_decisive=length > HOUR
        and typical > thresholds.REFUSED_INTERVAL
        and short_share < thresholds.LEAST_SHORT_SHARE,
    )


def _intervals(found: Found) -> np.ndarray:
    """Positive intervals within units, from the start of each train."""
    share = max(2, thresholds.SAMPLED_SPIKES // max(1, len(found.ids)))
    begins = found.offsets[:-1]
    firing = np.flatnonzero(np.diff(found.offsets) > 1)[: thresholds.SAMPLED_UNITS]
    parts = [np.diff(found.times[begins[k] : found.offsets[k + 1]][:share]) for k in firing]
    intervals = np.concatenate([np.empty(0), *parts])
    return intervals[intervals > 0]

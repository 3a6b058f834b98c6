"""A branching process: the model behind avalanche exponents and the branching ratio."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from ..core import checks
from ..core.arguments.quantities import in_hertz, in_seconds
from ..core.edges import exclusive, inclusive, tolerance
from ..core.errors import SpikewiseError
from ..core.memory import ensure_fits
from ..core.spikes import Spikes


@in_seconds("duration", "step")
@in_hertz("drive", "sample_rate")
def branching(
    n_units: int = 1000,
    duration: float = 600.0,
    *,
    m: float = 1.0,
    step: float = 0.004,
    drive: float | None = None,
    subsample: float = 1.0,
    max_size: int = 100_000,
    sample_rate: float | None = None,
    seed: checks.Seed = None,
) -> Spikes:
    """A process in which each spike causes a Poisson number of spikes, `m` on average, a step on.

    Each spike falls on a random unit, at a random time within its step.

    Parameters
    ----------
    n_units
        The number of units.
    duration
        The length of the recording in seconds.
    m
        The branching ratio: below 1 subcritical, 1 critical, above 1 supercritical.
    step
        The length of a generation in seconds. Analyse with this as `bin_size`.
    drive
        Spikes per second that come from outside, in all. The population then fires at
        `drive / (1 - m)` Hz, so `m` must be below 1. Without a drive avalanches are separated:
        one spike starts the next after a silent step. At `m = 1` their sizes and lifetimes have
        the exponents 1.5 and 2.
    subsample
        The probability that a spike is recorded.
    max_size
        A separated avalanche ends once it has this many spikes, as in a finite network.
    sample_rate
        If given, spikes fall on the samples of a clock of this rate in Hz.
    seed
        An int or a numpy Generator.

    Returns
    -------
    Spikes
        With the truth in `.meta`: `m`, `step`, `tau` = -step / ln m, `drive`, `subsample`,
        `activity` (spikes in each step, recorded or not) and, without a drive, `avalanches` (a
        table of `start_bin`, `lifetime` and `n_spikes`).

    Examples
    --------
    >>> import spikewise as sw
    >>> spikes = sw.simulate.branching(100, 10.0, m=0.98, drive=500, subsample=0.05, seed=0)
    >>> round(spikes.meta["tau"], 3)
    0.198
    """
    n_units, max_size = (
        checks.integer(n_units, "n_units", 1),
        checks.integer(max_size, "max_size", 1),
    )
    duration, step = checks.positive(duration, "duration"), checks.positive(step, "step")
    m, subsample = checks.non_negative(m, "m"), checks.fraction(subsample, "subsample")
    tol = tolerance(duration)
    if sample_rate is not None and checks.positive(sample_rate, "sample_rate") * (step + tol) < 1:
        raise SpikewiseError(f"step ({step:g} s) is shorter than a sample. Raise sample_rate.")
    n_steps = int(inclusive(duration, tol) / step)
    ensure_fits((n_steps, 4), np.int64, "The steps", "Shorten duration or lengthen step.")
    rng = checks.generator(seed)
    truth: dict[str, object] = {"format": "simulation", "m": m, "step": step}
    truth |= {"drive": drive, "subsample": subsample}
    truth["tau"] = math.inf if m >= 1 else -step / math.log(m) if m else 0.0
    if drive is None:
        activity = _separated(n_steps, m, max_size, rng)
        truth["avalanches"] = _avalanches(activity)
    else:
        activity = _driven(n_steps, m, checks.positive(drive, "drive") * step, rng)
    truth["activity"] = activity

    recorded = rng.binomial(activity, subsample)
    ensure_fits((int(recorded.sum()), 4), np.float64, "The spikes", "Lower duration or subsample.")
    steps = np.repeat(np.arange(n_steps), recorded)
    phases = rng.random(len(steps))
    if sample_rate is None:
        times = steps * step + phases * exclusive(step, 2 * tol)
    else:
        firsts = np.ceil(exclusive(np.arange(n_steps + 1) * step, tol) * sample_rate)
        times = (firsts[steps] + np.floor(phases * np.diff(firsts)[steps])) / sample_rate
    units = pd.DataFrame(index=pd.RangeIndex(n_units, name="unit"))
    owners = rng.integers(n_units, size=len(times))
    return Spikes.from_labels(times, owners, 0.0, duration, units, sample_rate, truth)


def _separated(n_steps: int, m: float, max_size: int, rng: np.random.Generator) -> np.ndarray:
    activity = np.zeros(n_steps, np.int64)
    active = size = 0
    for k in range(1, n_steps):
        if active:
            active = min(rng.poisson(m * active), max_size - size)
            size += active
        else:
            active = size = 1
        activity[k] = active
    return activity


def _driven(n_steps: int, m: float, drive: float, rng: np.random.Generator) -> np.ndarray:
    if m >= 1:
        raise SpikewiseError(
            f"With a drive, m = {m:g} grows without bound. Use m below 1, or leave drive out."
        )
    activity = np.zeros(n_steps, np.int64)
    active = drive / (1 - m)
    for k in range(n_steps):
        activity[k] = active = rng.poisson(m * active + drive)
    return activity


def _avalanches(activity: np.ndarray) -> pd.DataFrame:
    starts, stops = np.flatnonzero(np.diff(activity > 0, prepend=0, append=0)).reshape(-1, 2).T
    summed = np.r_[0, np.cumsum(activity)]
    sizes = summed[stops] - summed[starts]
    return pd.DataFrame({"start_bin": starts, "lifetime": stops - starts, "n_spikes": sizes})

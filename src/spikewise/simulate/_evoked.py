"""Units that respond to stimuli."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core import checks
from ..core.arguments.quantities import in_hertz, in_seconds
from ..core.errors import SpikewiseError
from ..core.spikes import Spikes
from ._poisson import episodes, per_unit, recording, steady


@in_seconds("latency", "response_duration", "interval")
@in_hertz("rate", "sample_rate")
def evoked(
    n_units: int = 20,
    n_events: int = 100,
    *,
    rate: ArrayLike = 5.0,
    gain: ArrayLike = 2.0,
    latency: ArrayLike = 0.02,
    response_duration: float = 0.1,
    fraction_responsive: float = 0.5,
    n_conditions: int = 1,
    interval: float = 2.0,
    sample_rate: float | None = None,
    seed: checks.Seed = None,
) -> Spikes:
    """Poisson units, some of whose rates step up or down after each stimulus.

    `.events["stimuli"]` has each stimulus's `time` and `condition`. `.meta` has the truth per
    unit: `responsive`, `latency` (NaN without a response), `gain` and `preferred` condition.

    Parameters
    ----------
    n_units, rate, sample_rate, seed
        As in `poisson`.
    n_events, interval
        How many stimuli, and how many seconds from each other and from the recording's ends.
    gain
        The factor on the rate during a response; below 1 is suppression. One, or one per unit.
    latency, response_duration
        When the response starts (one time, or one per unit) and how long it lasts, in seconds.
    fraction_responsive
        The share of units that respond: the first ones.
    n_conditions
        Conditions 0, 1, ... come equally often, in random order. They lie on a circle, and a
        response falls off with the distance from the unit's preferred one.

    Examples
    --------
    >>> spikes = evoked(4, 10, seed=0)
    >>> spikes.meta["responsive"], len(spikes.align("stimuli", (-0.5, 0.5)))
    ([True, True, False, False], 10)
    """
    rng = checks.generator(seed)
    rates, delays = per_unit(rate, n_units, "rate"), per_unit(latency, n_units, "latency")
    length = checks.positive(response_duration, "response_duration")
    if delays.max() + length > checks.positive(interval, "interval"):
        raise SpikewiseError("A response must end before the next stimulus. Raise interval.")
    share = checks.fraction(fraction_responsive, "fraction_responsive")
    gains = np.where(
        np.arange(n_units) < round(share * n_units), per_unit(gain, n_units, "gain"), 1
    )
    times = interval * np.arange(1, checks.integer(n_events, "n_events", 1) + 1, dtype=np.float64)
    conditions = rng.permutation(
        np.arange(n_events) % checks.integer(n_conditions, "n_conditions", 1)
    )
    preferred = np.arange(n_units) % n_conditions
    duration = times[-1] + interval
    trains = []
    for unit in range(n_units):
        tuning = np.cos(np.pi * (conditions - preferred[unit]) / n_conditions) ** 4
        onsets = times + delays[unit]
        train = steady(rng, rates[unit], duration)
        responding = np.searchsorted(onsets, train) > np.searchsorted(onsets + length, train)
        response = episodes(rng, onsets, length, rates[unit] * (1 + (gains[unit] - 1) * tuning))
        trains.append(np.concatenate([train[~responding], response]))
    truth = {
        "responsive": (gains != 1).tolist(),
        "latency": np.where(gains != 1, delays, np.nan).tolist(),
        "gain": gains.tolist(),
        "preferred": preferred.tolist(),
    }
    stimuli = pd.DataFrame({"time": times, "condition": conditions})
    return recording(trains, duration, sample_rate, truth, events={"stimuli": stimuli})

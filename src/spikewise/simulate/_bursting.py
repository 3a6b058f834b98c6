"""Units that burst, alone or together."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core import checks
from ..core.arguments.quantities import in_hertz, in_seconds
from ..core.errors import SpikewiseError
from ..core.spikes import Spikes
from ._poisson import episodes, per_unit, recording, steady


@in_seconds("duration", "burst_duration")
@in_hertz("rate", "burst_rate", "rate_in_burst", "sample_rate")
def bursting(
    n_units: int = 10,
    duration: float = 300.0,
    *,
    rate: ArrayLike = 0.5,
    burst_rate: float = 0.1,
    burst_duration: float = 0.3,
    rate_in_burst: ArrayLike = 100.0,
    participation: float = 1.0,
    synchronous: bool = False,
    sample_rate: float | None = None,
    seed: checks.Seed = None,
) -> Spikes:
    """Poisson units with bursts on top.

    `.meta["bursts"]` is the truth: `unit`, `start` and `stop` of the periods of fast firing. If
    `synchronous`, `.meta["network_bursts"]` has the `start` and `stop` that the units share.

    Parameters
    ----------
    n_units, duration, sample_rate, seed
        As in `poisson`.
    rate, rate_in_burst
        The steady rate, and the rate added in a burst, in Hz; one for all units, or one each.
    burst_rate
        Bursts per second. They are at least one `burst_duration` apart.
    burst_duration
        In seconds.
    participation
        The chance that a unit joins a burst.
    synchronous
        Whether all units burst at the same times, as a culture does.

    Examples
    --------
    >>> bursting(2, 60.0, seed=0).meta["bursts"].columns.tolist()
    ['unit', 'start', 'stop']
    """
    rng = checks.generator(seed)
    rates = per_unit(rate, n_units, "rate")
    fast = per_unit(rate_in_burst, n_units, "rate_in_burst")
    duration = checks.positive(duration, "duration")
    length = checks.positive(burst_duration, "burst_duration")
    checks.fraction(participation, "participation")
    pause = 1 / checks.positive(burst_rate, "burst_rate") - 2 * length
    if pause < 0:
        raise SpikewiseError(
            f"Bursts of {length:g} s cannot stay apart at {burst_rate:g} a second. "
            "Lower burst_rate or burst_duration."
        )

    def onsets() -> np.ndarray:
        starts = np.cumsum(2 * length + rng.exponential(pause, int(2 * burst_rate * duration) + 30))
        return starts[starts + length <= duration]

    shared = onsets()
    trains, joined = [], []
    for unit in range(n_units):
        starts = shared if synchronous else onsets()
        joined.append(starts[rng.random(len(starts)) < participation])
        inside = episodes(rng, joined[-1], length, fast[unit])
        trains.append(np.concatenate([steady(rng, rates[unit], duration), inside]))
    starts, units = np.concatenate(joined), np.repeat(range(n_units), list(map(len, joined)))
    truth = {"bursts": pd.DataFrame({"unit": units, "start": starts, "stop": starts + length})}
    if synchronous:
        truth["network_bursts"] = pd.DataFrame({"start": shared, "stop": shared + length})
    return recording(trains, duration, sample_rate, truth)

"""Independent Poisson units, and the steps that the other simulators share with them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.arguments.quantities import in_hertz, in_seconds
from ..core.errors import SpikewiseError
from ..core.spikes import Spikes


@in_seconds("duration")
@in_hertz("rate", "sample_rate")
def poisson(
    n_units: int = 10,
    duration: float = 60.0,
    *,
    rate: ArrayLike = 5.0,
    sample_rate: float | None = None,
    seed: checks.Seed = None,
) -> Spikes:
    """Independent Poisson units. The true rates are in `.meta["rates"]`.

    Parameters
    ----------
    n_units, duration
        How many units, for how many seconds.
    rate
        In Hz: one for all units, or one each.
    sample_rate
        Put spikes on this grid, at most one per sample and unit.
    seed
        An int or a numpy Generator.

    Examples
    --------
    >>> poisson(3, 10.0, rate=[0, 5, 50], seed=0)
    Spikes(3 units, ... spikes, 0 to 10 s)
    """
    rng = checks.generator(seed)
    rates = per_unit(rate, n_units, "rate")
    duration = checks.positive(duration, "duration")
    trains = [steady(rng, unit_rate, duration) for unit_rate in rates]
    return recording(trains, duration, sample_rate, {"rates": rates.tolist()})


def per_unit(value: ArrayLike, n_units: int, name: str) -> np.ndarray:
    """One value for each unit, none of them negative."""
    values = checks.times(value, name)
    n_units = checks.integer(n_units, "n_units", 1)
    if len(values) not in (1, n_units) or not (np.isfinite(values) & (values >= 0)).all():
        raise SpikewiseError(f"{name} must be 0 or more: one number, or {n_units}, one per unit.")
    return np.broadcast_to(values, n_units).copy()


def steady(rng: np.random.Generator, rate: float, duration: float) -> np.ndarray:
    """A Poisson train from time 0."""
    return np.sort(rng.uniform(0, duration, rng.poisson(rate * duration)))


def episodes(rng: np.random.Generator, starts: np.ndarray, lengths: Any, rates: Any) -> np.ndarray:
    """Poisson spikes within each of some episodes."""
    lengths = np.broadcast_to(lengths, starts.shape)
    episode = np.repeat(np.arange(len(starts)), rng.poisson(rates * lengths))
    return starts[episode] + lengths[episode] * rng.random(len(episode))


def recording(
    trains: list[np.ndarray],
    duration: float,
    sample_rate: float | None,
    truth: dict[str, Any],
    **details: Any,
) -> Spikes:
    """The trains' spikes from 0 to `duration`, on the sample grid if there is one."""
    trains = [train[(train >= 0) & (train < duration)] for train in trains]
    if sample_rate is not None:
        rate = checks.positive(sample_rate, "sample_rate")
        trains = [np.unique(np.floor(train * rate)) / rate for train in trains]
    meta = {"format": "simulation", **truth}
    return Spikes(trains, 0.0, duration, sample_rate=sample_rate, meta=meta, **details)

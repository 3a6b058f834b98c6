"""The recordings that benchmarks run on."""

from functools import cache

import numpy as np

import spikewise as sw

SAMPLE_RATE = 30_000.0
WINDOW = (-0.5, 1.5)


@cache
def standard(n_units: int = 300, duration: float = 1800.0) -> sw.Spikes:
    """Poisson units with log-normal rates (sigma 1) that average 5 Hz, on a 30 kHz grid."""
    rates = np.random.default_rng(0).lognormal(0, 1, n_units)
    return sw.simulate.poisson(
        n_units, duration, rate=5 * rates / rates.mean(), sample_rate=SAMPLE_RATE, seed=1
    )


@cache
def culture() -> sw.Spikes:
    """64 electrodes for half an hour, with most spikes crowded into network bursts."""
    return sw.simulate.bursting(
        64, 1800.0, rate=0.5, burst_rate=0.2, burst_duration=0.3, rate_in_burst=150.0,
        participation=0.9, synchronous=True, sample_rate=12_500.0, seed=2,
    )  # fmt: skip


def events(count: int = 500) -> np.ndarray:
    """Times 3.5 s apart, for trials of `WINDOW`."""
    return 2.0 + 3.5 * np.arange(count)

"""Trials with a known answer, simulated apart from `sw.simulate`."""

import numpy as np

import spikewise as sw

INTERVAL = 2.5
WINDOWS = {"baseline": (-0.5, 0), "response": (0, 0.2)}
DOUBLING = [(0.02, 0.12, 2)]
NULLS = ["poisson", "bursty", "long_bursts", "drifting", "regular"]
# The steps of each kind of response, and its mean effect in Hz on a unit that fires at 5 Hz.
RESPONSES = {
    "doubling": (DOUBLING, 2.5),
    "suppression": ([(0.02, 0.12, 0.3)], -1.75),
    "rise and dip": ([(0.02, 0.07, 1.8), (0.07, 0.12, 0.2)], 0),
    "brief": ([(0.01, 0.015, 9)], 1),
}


def poisson(rng, rate, duration):
    return rng.uniform(0, duration, rng.poisson(rate * duration))


def _clusters(rng, rate, duration, size, length):
    starts = poisson(rng, rate / size, duration)
    times = np.repeat(starts, rng.poisson(size, len(starts)))
    return times + rng.uniform(0, length, len(times))


def bursty(rng, rate, duration):
    return _clusters(rng, rate, duration, 5, 0.03)


def long_bursts(rng, rate, duration):
    return np.r_[_clusters(rng, 0.8 * rate, duration, 30, 0.5), poisson(rng, 0.2 * rate, duration)]


def drifting(rng, rate, duration):
    times = poisson(rng, 2 * rate, duration)
    return times[2 * rng.random(len(times)) < 1 + np.sin(times / 15 + rng.uniform(0, 7))]


def regular(rng, rate, duration):
    return np.cumsum(rng.gamma(5, 0.2 / rate, int(1.5 * rate * duration) + 20))


def simulate(process=poisson, steps=(), *, n_units=400, n_trials=100, rate=5.0, seed=0):
    """Each step (start, stop, gain) multiplies the rate for that time after every event."""
    rng = np.random.default_rng(seed)
    duration = INTERVAL * (n_trials + 1)
    top = max([1, *(gain for _, _, gain in steps)])
    trains = []
    for _ in range(n_units):
        times = process(rng, top * rate, duration)
        gains = np.ones(len(times))
        for start, stop, gain in steps:
            gains[(times % INTERVAL >= start) & (times % INTERVAL < stop)] = gain
        trains.append(times[(top * rng.random(len(times)) < gains) & (times < duration)])
    return sw.Spikes(trains, 0, duration).align(INTERVAL * np.arange(1, n_trials + 1), (-1, 1))


def with_brief_response(latency, window, *, n_units=400, seed=0):
    """Units at 5 Hz, with one more spike within 3 ms from the latency in a tenth of 100 trials."""
    rng, events = np.random.default_rng(seed), 3.0 * np.arange(1, 101)
    trains = []
    for _ in range(n_units):
        causes = events[rng.random(len(events)) < 0.1]
        added = causes + latency + rng.uniform(0, 0.003, len(causes))
        trains.append(np.r_[poisson(rng, 5, 303), added])
    return sw.Spikes(trains, 0, 303).align(events, window)


def on_a_grid(sample_rate, events, *, n_units=100, n_trials=1000, decimals=12, added=None, seed=0):
    """Steady units at 20 Hz on a grid that is not stated.

    `events` are "on" samples, "between" them anywhere, or all at one "offset" from them. `added`
    is the latency from which the rate is five times as high for 50 ms.
    """
    rng, duration = np.random.default_rng(seed), 0.4 * (n_trials + 1)
    phases = {"on": 0, "offset": 0.37, "between": rng.random(n_trials)}[events]
    times = (np.round(0.4 * np.arange(1, n_trials + 1) * sample_rate) + phases) / sample_rate
    trains = []
    for _ in range(n_units):
        train = poisson(rng, 20, duration)
        if added is not None:
            causes = np.repeat(times, rng.poisson(4, n_trials))
            train = np.r_[train, causes + added + rng.uniform(0, 0.05, len(causes))]
        trains.append((np.floor(train * sample_rate) / sample_rate).round(decimals))
    return sw.Spikes(trains, 0, duration).align(times, (-0.2, 0.15))

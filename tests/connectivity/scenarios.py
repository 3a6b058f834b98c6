"""Trials without connections, and the score of detected synapses."""

import numpy as np

import spikewise as sw


def unconnected(kind, n_units=40, n_trials=80, rate=15.0, sample_rate=None, seed=0):
    """Units that share a stimulus response, a slowly changing gain, or both, and nothing else."""
    rng = np.random.default_rng(seed)
    events = 1 + 1.5 * np.arange(n_trials) + rng.uniform(0, 0.2, n_trials)
    clock = np.arange(0, events[-1] + 2, 0.001)
    gain = np.ones(len(clock))
    if "stimulus" in kind:
        since = clock - events[np.maximum(np.searchsorted(events, clock) - 1, 0)]
        gain *= 1 + 4 * np.exp(-0.5 * ((since - 0.2) / 0.03) ** 2)
    if "drift" in kind:
        gain *= 1 + 0.7 * np.sin(2 * np.pi * clock / 40)
    trains = [clock.repeat(rng.poisson(gain * rate * 0.001)) for _ in range(n_units)]
    trains = [train + rng.uniform(0, 0.001, len(train)) for train in trains]
    if sample_rate:
        trains = [np.rint(train * sample_rate) / sample_rate for train in trains]
    return sw.Spikes(trains, stop=clock[-1] + 1, sample_rate=sample_rate).align(events, (0, 1))


def f1(table, truth):
    """With the sign: a synapse found with the wrong one is both a miss and a false alarm."""
    found, true = (
        set(map(tuple, rows[["source", "target", "sign"]].to_numpy()))
        for rows in (table[table["significant"]], truth)
    )
    return 2 * len(found & true) / (len(found) + len(true))

"""Small simulated recordings that have something for every analysis and every kind of metadata."""

import numpy as np
import pandas as pd

import spikewise as sw

SAMPLE_RATE = 20_000.0
STOP = 64.0
WINDOW = (-0.5, 1.0)
_OBSERVED = [(0.0, 30.0), (32.0, STOP)]
_STIMULI = np.r_[1.0:29:2, 33.0:63:2]


def _trains(count, seed):
    """Background spikes, a shared burst after each stimulus, and a last unit that is silent."""
    rng, trains = np.random.default_rng(seed), []
    for _ in range(count - 1):
        evoked = np.repeat(_STIMULI, rng.poisson(12, len(_STIMULI)))
        times = np.r_[rng.uniform(0, STOP, 120), evoked + rng.uniform(0.02, 0.15, len(evoked))]
        times = np.unique(np.floor(times * SAMPLE_RATE)) / SAMPLE_RATE
        trains.append(times[(times < _OBSERVED[0][1]) | (times >= _OBSERVED[1][0])])
    return [*trains, np.empty(0)]


def _events():
    number = np.arange(len(_STIMULI))
    stimuli = {
        "time": _STIMULI,
        "angle": 90 * (number % 2),
        "block": pd.Categorical(np.where(number < 15, "early", "late"), ordered=True),
    }
    epochs = {"start": [0.0, 32.0], "stop": [30.0, STOP], "drug": ["none", "5 µM TTX"]}
    return {"stimuli": pd.DataFrame(stimuli), "epochs": pd.DataFrame(epochs)}


def probe(seed=0):
    """Six sorted units with whole-number ids, attributes of each type, a gap, events and `meta`."""
    units = {
        "depth": [120.0, 240.5, np.nan, 480.0, 600.0, 720.0],
        "channel": [3, 9, 17, 21, 30, 31],
        "group": ["good", "good", "mua", None, "good", "noise"],
        "curated": [True, True, False, False, True, False],
    }
    return sw.Spikes(
        dict(zip([2, 3, 5, 7, 11, 13], _trains(6, seed), strict=True)),
        start=0,
        stop=STOP,
        units=units,
        sample_rate=SAMPLE_RATE,
        meta={"subject": "simulated", "weight": 23.5, "rig": {"gains": [1, 2], "note": None}},
        events=_events(),
        observed=_OBSERVED,
    )


def plate(seed=1):
    """Four wells of three electrodes, whose ids are text, under two treatments."""
    wells = {"A1": "control", "A2": "control", "B1": "drug", "B2": "drug"}
    ids = [f"{well}_1{row}" for well in wells for row in (1, 2, 3)]
    return sw.Spikes(
        dict(zip(ids, _trains(len(ids), seed), strict=True)),
        start=0,
        stop=STOP,
        units={"well": [id_[:2] for id_ in ids], "treatment": [wells[id_[:2]] for id_ in ids]},
        sample_rate=SAMPLE_RATE,
        events=_events(),
        observed=_OBSERVED,
    )

"""A simulated recording that has something for every section of the report."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from .. import simulate
from ..core.arguments.flags import as_flags
from ..core.spikes import Spikes
from ..io.export.csv import csv_bytes
from . import output
from .analysis import report_on_file
from .settings import Settings

_UNITS, _EVENTS, _INTERVAL = 24, 200, 3.0
_SAMPLE_RATE = 20_000.0


def demo(folder: Path, starting: Callable[[str], None]) -> Path:
    """Write a recording's files to `input/` as a lab might have them, and report on those."""
    starting("Simulating")
    responses = simulate.evoked(
        _UNITS, _EVENTS, rate=np.random.default_rng(0).lognormal(1.4, 0.4, _UNITS), gain=6,
        latency=np.linspace(0.02, 0.3, _UNITS), response_duration=0.2, n_conditions=4,
        interval=_INTERVAL, seed=1,
    )  # fmt: skip
    duration = responses.duration
    bursts = simulate.bursting(
        _UNITS, duration, rate=0, burst_rate=0.05, rate_in_burst=50, participation=0.85,
        synchronous=True, seed=3,
    )  # fmt: skip
    trains = _wired([np.concatenate([responses[unit], bursts[unit]]) for unit in responses])
    spikes = Spikes([np.unique(np.floor(train * _SAMPLE_RATE)) / _SAMPLE_RATE for train in trains])
    stimuli = responses.events["stimuli"]
    stimuli["angle"] = 90 * stimuli.pop("condition")
    inputs = folder.resolve() / "input"
    output.publish(
        inputs, {"spikes.csv": csv_bytes(spikes.to_frame()), "stimuli.csv": csv_bytes(stimuli)}
    )
    settings = Settings(
        read={"sample_rate": _SAMPLE_RATE, "stop": duration},
        events={"source": inputs / "stimuli.csv", "by": "angle", "window": (-0.5, 1.0)},
        bursts={"fixed": {"max_isi": 0.03, "min_spikes": 8}},
    )
    return report_on_file(inputs / "spikes.csv", folder, settings, starting, as_flags)[1]


def _wired(trains: list[np.ndarray]) -> list[np.ndarray]:
    """Add synapses from the first half of the units to the second; every third one inhibits.

    Adding and removing spikes is cruder than `simulate.network`, but takes no time.
    """
    rng, half = np.random.default_rng(2), len(trains) // 2
    for source in range(half):
        target = half + 5 * source % half
        arrivals = np.sort(trains[source])[:-10] + rng.uniform(0.001, 0.004)
        if source % 3 == 2:
            since = trains[target] - np.r_[-1, arrivals][np.searchsorted(arrivals, trains[target])]
            trains[target] = trains[target][rng.random(len(since)) > np.exp(-since / 0.008)]
        else:
            caused = arrivals[rng.random(len(arrivals)) < rng.uniform(0.03, 0.08)]
            trains[target] = np.r_[trains[target], caused + rng.exponential(0.001, len(caused))]
    return trains

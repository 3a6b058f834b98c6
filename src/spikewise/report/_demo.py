"""A simulated recording that has something for every section of the report."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from .. import simulate
from ..core.spikes import Spikes
from ..io._csv_out import csv_bytes
from . import _folder
from ._analyze import report_on_file
from ._settings import Settings

_UNITS, _EVENTS, _INTERVAL = 24, 200, 3.0
_SAMPLE_RATE = 20_000.0


def demo(folder: Path, starting: Callable[[str], None]) -> Path:
    """Write a recording's files to `input/` as a lab might have them, and report on those."""
    starting("Simulating")
    duration = (_EVENTS + 1) * _INTERVAL
    responses = simulate.evoked(
        _UNITS, _EVENTS, rate=1.0, gain=30, latency=np.linspace(0.02, 0.3, _UNITS),
        response_duration=0.2, n_conditions=4, interval=_INTERVAL, seed=1,
    )  # fmt: skip
    wiring = simulate.network(_UNITS, duration, rate=5.0, strength=1.3, common_input=0.4, seed=2)
    bursts = simulate.bursting(
        _UNITS, duration, rate=0, burst_rate=0.05, rate_in_burst=50, participation=0.85,
        synchronous=True, seed=3,
    )  # fmt: skip
    trains = [
        np.concatenate([part[unit] for part in (responses, wiring, bursts)]) for unit in wiring
    ]
    spikes = Spikes([np.unique(np.floor(train * _SAMPLE_RATE)) / _SAMPLE_RATE for train in trains])
    stimuli = responses.events["stimuli"]
    stimuli["angle"] = 90 * stimuli.pop("condition")
    inputs = folder.resolve() / "input"
    _folder.publish(
        inputs, {"spikes.csv": csv_bytes(spikes.to_frame()), "stimuli.csv": csv_bytes(stimuli)}
    )
    settings = Settings(
        read={"sample_rate": _SAMPLE_RATE, "stop": duration},
        events={"source": inputs / "stimuli.csv", "by": "angle", "window": (-0.5, 1.0)},
        bursts={"fixed": {"max_isi": 0.03, "min_spikes": 8}},
        network_bursts={"pooled": {"max_isi": 0.006, "min_spikes": 150}},
    )
    return report_on_file(inputs / "spikes.csv", folder, settings, starting)[1]

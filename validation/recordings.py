"""The trains that nulls and effects are made from: other labs', or else simulated stand-ins."""

import warnings
from functools import cache
from pathlib import Path

import numpy as np

import spikewise as sw

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
IS_REAL = DATA.is_dir()

_FILES = {
    "v1": ("tables/v1_spikes.csv", {"time_unit": "ms"}),
    "ca1": ("tables/ca1.mat", {"time_unit": "samples", "sample_rate": 20_000}),
    "human_mtl": ("nwb/human_mtl.nwb", {}),
    "kilosort1": ("phy/kilosort1", {}),
    "kilosort4": ("phy/kilosort4", {}),
    "thalamus": ("neurosuite", {}),
    "retina": ("tables/neuroexplorer_wide.txt.gz", {}),
    "hipsc_day21": ("hdf5/hipsc_day21.h5", {}),
    "hipsc_day35": ("hdf5/hipsc_day35.h5", {}),
    "hipsc_bursting_a": ("hdf5/hipsc_bursting_a.h5", {}),
    "hipsc_bursting_b": ("hdf5/hipsc_bursting_b.h5", {}),
    "axion_well": ("axion/one_well_spike_list.csv", {}),
}
# For each stand-in: the share of spikes that open a burst, the SD of the slow log rate, the depth
# of an 8 Hz rhythm, and the clock.
_STAND_INS = {
    "bursting": (0.3, 0.2, 0.0, 20_000),
    "drifting": (0.0, 0.7, 0.0, 30_000),
    "oscillating": (0.1, 0.2, 0.9, 12_500),
    "whole_ms": (0.2, 0.5, 0.5, 1000),
}
NAMES = list(_FILES if IS_REAL else _STAND_INS)


@cache
def recording(name: str) -> sw.Spikes:
    """One of `NAMES`."""
    if name in _STAND_INS:
        return _stand_in(*_STAND_INS[name], np.random.default_rng(list(_STAND_INS).index(name)))
    path, options = _FILES[name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sw.SpikewiseWarning)
        return sw.read(DATA / path, **options)


def busiest(spikes: sw.Spikes, count: int) -> sw.Spikes:
    return spikes.select(sw.rates.spike_counts(spikes).nlargest(count).index)


def _stand_in(
    bursting: float, drift: float, rhythm: float, sample_rate: int, rng: np.random.Generator
) -> sw.Spikes:
    """30 units for 20 minutes, by thinning a Poisson train."""
    duration, trains = 1200.0, []
    knots = np.linspace(0, duration, 25)
    for rate in rng.lognormal(1, 0.8, 30):
        slow = np.exp(drift * np.cumsum(rng.normal(0, 0.4, len(knots))))
        slow /= slow.mean()
        times = rng.uniform(0, duration, rng.poisson(2 * rate * slow.max() * duration))
        phase = 2 * np.pi * 8 * times + np.interp(times, knots, rng.uniform(0, 60, len(knots)))
        chance = np.interp(times, knots, slow) / slow.max() * (1 + rhythm * np.cos(phase)) / 2
        parts = [times[rng.random(len(times)) < chance]]
        while len(parts[-1]):
            going_on = parts[-1][rng.random(len(parts[-1])) < bursting]
            parts.append(going_on + 0.003 + rng.exponential(0.002, len(going_on)))
        samples = np.unique(np.floor(np.concatenate(parts) * sample_rate))
        trains.append(samples[samples < duration * sample_rate] / sample_rate)
    return sw.Spikes(trains, 0, duration, sample_rate=sample_rate)

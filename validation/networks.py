"""Pairs and networks whose synapses are known, and the artefacts that pass for synapses."""

import numba
import numpy as np
import pandas as pd
from scipy.io import loadmat

import spikewise as sw
from validation import nulls
from validation.recordings import DATA, IS_REAL, busiest, recording

_STEP = 0.00025


def public_network(name: str) -> tuple[sw.Spikes, pd.DataFrame]:
    """One of spycon's simulated networks, and its synapses."""
    given = np.load(DATA / "truth" / f"{name}.npz")
    edges = pd.DataFrame(given["marked_edges"], columns=["source", "target", "weight"]).dropna()
    truth = edges[edges["weight"] != 0].assign(sign=lambda rows: np.sign(rows["weight"]))
    return sw.Spikes.from_labels(given["times"], given["ids"]), truth


def public_pairs() -> list[tuple[str, sw.Spikes, float]]:
    """Spivak et al.'s simulated pairs: what each is, its spikes, and unit 1's transmission."""
    saved = loadmat(DATA / "truth/pairs_with_bursts.mat", squeeze_me=True, struct_as_record=False)
    return [
        (pair.comment, sw.Spikes.from_labels(pair.T / 1000, pair.label), pair.rSTG)
        for pair in saved["simData"]
    ]


def unconnected_pairs(rng: np.random.Generator) -> list[sw.Spikes]:
    """A bursty `source` and a fast `target` that is shifted away from it by minutes."""
    if IS_REAL:
        spikes, sources, targets = recording("ca1"), (1, 2, 3, 4), (5, 6)
    else:
        spikes = busiest(recording("bursting"), 6)
        targets, sources = spikes.ids[:2], spikes.ids[2:]
    pairs = []
    for source in sources:
        for target in targets:
            pair = spikes.select([source, target]).rename({source: "source", target: "target"})
            pairs.append(sw.surrogates.shift(pair, by=[0, float(rng.integers(120, 600))]))
    return pairs


def with_synapse(
    pair: sw.Spikes, share: float, latency: float, spread: float, rng: np.random.Generator
) -> sw.Spikes:
    added = nulls.followers(pair["source"], share, latency, spread, rng)
    return nulls.with_spikes(pair, {"target": added})


def with_collisions(
    pair: sw.Spikes, reach: float, lost: float, rng: np.random.Generator
) -> sw.Spikes:
    """As a sorter does, lose a share of the spikes that come within `reach` of the other unit's."""
    trains = {}
    for unit, other in zip(pair, pair.ids[::-1], strict=True):
        near = np.diff(
            np.searchsorted(pair[other], [pair[unit] - reach, pair[unit] + reach]), axis=0
        )[0]
        trains[unit] = pair[unit][(near == 0) | (rng.random(len(near)) >= lost)]
    return sw.Spikes(trains, pair.start, pair.stop, sample_rate=pair.sample_rate)


def with_ripples(spikes: sw.Spikes, frequency: float, rng: np.random.Generator) -> sw.Spikes:
    """Every 2 s, 8 cycles in which each unit fires more, at a phase of its own."""
    onsets = rng.uniform(spikes.start, spikes.stop, int(spikes.duration / 2))
    cycles = (onsets[:, None] + np.arange(8) / frequency).ravel()
    added = {
        unit: nulls.followers(cycles, 0.12, rng.normal(0, 0.15) / frequency, 0.15 / frequency, rng)
        for unit in spikes
    }
    return nulls.with_spikes(spikes, added)


def with_common_input(spikes: sw.Spikes, spread: float, rng: np.random.Generator) -> sw.Spikes:
    """Shared volleys, which reach each unit with that spread and a small delay of its own."""
    volleys = rng.uniform(spikes.start, spikes.stop, int(2 * spikes.duration))
    added = {
        unit: nulls.followers(volleys, 0.25, rng.normal(0, spread / 2), spread, rng)
        for unit in spikes
    }
    return nulls.with_spikes(spikes, added)


def integrate_and_fire(n_units: int, duration: float, seed: int) -> tuple[sw.Spikes, pd.DataFrame]:
    """Noisy neurons under a shared slow input, a third of which burst and a fifth inhibit.

    Unlike `sw.simulate.network`, they have a membrane, and latencies from 0.25 to 7.5 ms.
    """
    rng = np.random.default_rng(seed)
    signs = np.where(np.arange(n_units) < 0.8 * n_units, 1, -1)
    linked = (rng.random((n_units, n_units)) < 3 / n_units) & ~np.eye(n_units, dtype=bool)
    sources, targets = np.nonzero(linked)
    weights = np.zeros(linked.shape)
    weights[linked] = signs[sources] * rng.lognormal(np.log(0.12), 0.35, len(sources))
    weights[signs < 0] *= 1.5
    places = rng.random((n_units, 2))
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    delays = np.clip(np.rint(distances * 0.006 / _STEP), 1, 30).astype(np.int64)
    drives = rng.normal(0.55, 0.06, n_units) + 0.12 * (signs < 0)
    rebounds = np.where(rng.random(n_units) < 1 / 3, 1.0, 0.0)
    steps, units = _integrate(weights, delays, drives, rebounds, int(duration / _STEP), rng)
    times = (steps + rng.random(len(steps))) * _STEP
    truth = pd.DataFrame({"source": sources, "target": targets, "sign": signs[sources]})
    return sw.Spikes.from_labels(times, units, stop=duration), truth


@numba.njit(cache=False)
def _integrate(
    weights: np.ndarray,
    delays: np.ndarray,
    drives: np.ndarray,
    rebounds: np.ndarray,
    n_steps: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Threshold 1; membranes of 15 ms, currents of 1 ms, and rest for 2.5 ms after a spike."""
    n = len(drives)
    voltage, current, resting = np.zeros(n), np.zeros(n), np.zeros(n, np.int64)
    arriving, shared = np.zeros((32, n)), 0.0
    steps = []
    units = []
    leak, decay = _STEP / 0.015, _STEP / 0.001
    for step in range(n_steps):
        shared += -shared * _STEP / 0.05 + 0.08 * np.sqrt(2 * _STEP / 0.05) * rng.standard_normal()
        for unit in range(n):
            current[unit] += arriving[step % 32, unit] - decay * current[unit]
            arriving[step % 32, unit] = 0
            resting[unit] -= 1
            if resting[unit] > 0:
                continue
            noise = 0.24 * np.sqrt(24 * leak) * (rng.random() - 0.5)
            voltage[unit] += leak * (drives[unit] + shared - voltage[unit]) + noise
            voltage[unit] += decay * current[unit]
            if voltage[unit] > 1:
                steps.append(step)
                units.append(unit)
                voltage[unit], resting[unit] = 0.8 * rebounds[unit], 10
                for target in range(n):
                    arriving[(step + delays[unit, target]) % 32, target] += weights[unit, target]
    return np.array(steps), np.array(units)

"""A recurrent network with known synapses, under strong common input."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core import checks
from ..core.arguments.quantities import in_hertz, in_seconds
from ..core.jit import kernel
from ..core.spikes import Spikes
from ._poisson import recording

_STEP = 0.00025
_BLOCK = 20_000  # steps whose random numbers are drawn at once
_REFRACTORY = 8  # steps
_SHORTEST_DELAY, _LONGEST_DELAY = 0.001, 0.005
_DECAYS = {1: (0.001, 0.003), -1: (0.003, 0.006)}
_WEIGHTS = {1: (0.7, 2.0), -1: (1.0, 3.0)}
_INPUT_TIMES = (0.01, 0.02, 0.05)
_SPENT = 1e-6  # a trace this small stops decaying, before it becomes a slow subnormal number


class _Synapses(NamedTuple):
    """By synapse."""

    sources: np.ndarray
    targets: np.ndarray
    weights: np.ndarray  # the step in the target's log rate
    delays: np.ndarray  # in steps
    decays: np.ndarray  # the share of the trace that outlasts one step


class _State(NamedTuple):
    """What one block of steps hands on to the next."""

    traces: np.ndarray  # by synapse: its present effect on the log rate
    resting: np.ndarray  # by unit: the steps for which it is still refractory
    fired: np.ndarray  # by (step, unit): the end of the block before, then this block


@in_seconds("duration")
@in_hertz("rate", "sample_rate")
def network(
    n_units: int = 20,
    duration: float = 1800.0,
    *,
    rate: float = 6.0,
    connection_probability: float = 0.1,
    inhibitory_fraction: float = 0.25,
    strength: float = 1.0,
    common_input: float = 0.7,
    sample_rate: float | None = None,
    seed: checks.Seed = None,
) -> Spikes:
    """Units joined by excitatory and inhibitory synapses, all driven by shared fluctuations.

    A unit's log rate is the sum of its own level, its share of three common inputs (with time
    constants of 10, 20 and 50 ms, which reach it up to 5 ms late) and its synapses. A synapse
    acts after a delay of 1 to 5 ms, and decays in 1 to 3 ms if it excites or 3 to 6 ms if it
    inhibits. The refractory period is 2 ms. `.meta["connections"]` is the truth: `source`,
    `target`, `sign`, `delay`, and `weight`, the step in the target's log rate.

    Parameters
    ----------
    n_units, duration, sample_rate, seed
        As in `poisson`.
    rate
        The median rate in Hz, roughly. Inhibitory units fire twice as fast.
    connection_probability
        The chance of a synapse from one unit to another.
    inhibitory_fraction
        The share of units whose synapses inhibit: the last ones.
    strength
        A factor on all weights, which at 1 range from 0.7 to 2 and from -1 to -3.
    common_input
        The SD of the shared fluctuation of log rates.

    Examples
    --------
    >>> network(20, 10.0, seed=0).meta["connections"].columns.tolist()
    ['source', 'target', 'sign', 'delay', 'weight']
    """
    from scipy.signal import lfilter

    rng = checks.generator(seed)
    n = checks.integer(n_units, "n_units", 2)
    n_steps = math.ceil(checks.positive(duration, "duration") / _STEP)
    share = checks.fraction(inhibitory_fraction, "inhibitory_fraction")
    signs = np.where(np.arange(n) < n - round(share * n), 1, -1)
    linked = rng.random((n, n)) < checks.fraction(connection_probability, "connection_probability")
    sources, targets = np.nonzero(linked & ~np.eye(n, dtype=bool))

    def draw(ranges: dict[int, tuple[float, float]]) -> np.ndarray:
        return np.array([rng.uniform(*ranges[sign]) for sign in signs[sources]], np.float64)

    weights = checks.positive(strength, "strength") * signs[sources] * draw(_WEIGHTS)
    delays = np.rint(rng.uniform(_SHORTEST_DELAY, _LONGEST_DELAY, len(sources)) / _STEP).astype(
        np.int64
    )
    decays = np.exp(-_STEP / draw(_DECAYS))
    loadings = rng.uniform(0.3, 1, (n, len(_INPUT_TIMES)))
    loadings *= checks.non_negative(common_input, "common_input") / np.linalg.norm(
        loadings, axis=1, keepdims=True
    )
    rates = checks.positive(rate, "rate") * rng.lognormal(0, 0.4, n) * np.where(signs > 0, 1, 2)
    levels = np.log(rates * _STEP) - common_input**2 / 2
    history = round(_LONGEST_DELAY / _STEP)
    lateness = rng.integers(0, history + 1, n)

    keeps = np.exp(-_STEP / np.array(_INPUT_TIMES))
    inputs = rng.standard_normal((len(keeps), 1)).repeat(history, axis=1)
    fired = np.zeros((history + _BLOCK, n), np.bool_)
    synapses = _Synapses(sources.copy(), targets.copy(), weights, delays, decays)
    state = _State(np.zeros(len(sources)), np.zeros(n, np.int64), fired)
    steps, owners = [], []
    for first in range(0, n_steps, _BLOCK):
        fresh = [
            lfilter([math.sqrt(1 - k * k)], [1, -k], rng.standard_normal(_BLOCK), zi=[k * past])[0]
            for k, past in zip(keeps, inputs[:, -1], strict=True)
        ]
        inputs = np.hstack([inputs[:, -history:], fresh])
        # A unit fires when its log rate exceeds the log of an exponential draw.
        margins = levels - np.log(rng.standard_exponential((_BLOCK, n)))
        for unit, late in enumerate(lateness):
            margins[:, unit] += loadings[unit] @ inputs[:, history - late :][:, :_BLOCK]
        fired[:history] = fired[-history:]
        _run(margins, synapses, state)
        step, owner = np.nonzero(fired[history:])
        steps.append(first + step)
        owners.append(owner)
    step, owner = np.concatenate(steps), np.concatenate(owners)
    times = (step + rng.random(len(step))) * _STEP
    connections = pd.DataFrame(
        {
            "source": sources,
            "target": targets,
            "sign": signs[sources],
            "delay": delays * _STEP,
            "weight": weights,
        }
    )
    trains = [times[owner == unit] for unit in range(n)]
    return recording(trains, duration, sample_rate, {"connections": connections})


@kernel
def _run(margins: np.ndarray, synapses: _Synapses, state: _State) -> None:
    """Step the network through one block, and write who fires in `state.fired`.

    `margins[step, unit]` is the log rate without synapses, less its random threshold. A unit
    fires if that is above 0 with its synapses' traces added, unless it is refractory.
    """
    sources, targets, weights, delays, decays = synapses
    traces, resting, fired = state
    history = len(fired) - len(margins)
    for step in range(len(margins)):
        now = history + step
        for s in range(len(sources)):
            # A synapse saturates: spikes in quick succession renew its effect but do not add up.
            if fired[now - delays[s], sources[s]]:
                traces[s] = weights[s]
            elif abs(traces[s]) > _SPENT:
                traces[s] *= decays[s]
            margins[step, targets[s]] += traces[s]
        for unit in range(len(resting)):
            fired[now, unit] = resting[unit] <= 0 and margins[step, unit] > 0
            resting[unit] = _REFRACTORY if fired[now, unit] else resting[unit] - 1

"""How many synapses `monosynaptic` finds, and how many it makes up."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import spikewise as sw
from spikewise.connectivity import monosynaptic
from tests.connectivity.scenarios import f1
from validation import networks, nulls
from validation.figures import check_null, check_share, show
from validation.recordings import IS_REAL, NAMES, busiest, recording

pytestmark = pytest.mark.filterwarnings("ignore::spikewise.SpikewiseWarning")
# None of the draws on which the model was tuned.
SEED = 100
MISSED_ON_STAND_INS = pytest.mark.xfail(
    not IS_REAL, strict=True, reason="a limit that real trains meet and their stand-ins miss"
)


@pytest.mark.parametrize("method", ["glm", "convolution"])
@pytest.mark.parametrize("name", NAMES)
def test_units_shifted_apart_have_no_synapses(name: str, method: str) -> None:
    rng, spikes = np.random.default_rng(SEED), busiest(recording(name), 40)
    runs = min(20, -(-4000 // len(spikes) ** 2))
    tables = [monosynaptic(nulls.shifted_apart(spikes, rng), method=method) for _ in range(runs)]
    check_null(
        f"monosynaptic ({method}), {name} shifted apart",
        [table["p_value"] for table in tables],
        [table["significant"].any() for table in tables],
        alpha=0.01,
    )


@cache
def _injected(share: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of the injected synapses, and those of their reverse directions."""
    rng = np.random.default_rng(SEED)
    pairs = networks.unconnected_pairs(rng)
    timings = [(0.7, 0.25), (1.0, 0.2), (1.6, 0.4), (2.0, 0.5), (3.0, 0.25), (4.0, 0.8)]
    found = pd.concat(
        monosynaptic(networks.with_synapse(pair, share, latency / 1000, spread / 1000, rng))
        for pair in pairs
        for latency, spread in timings
    ).set_index("source")
    return found.loc["source"], found.loc["target"]


@pytest.mark.parametrize("share", [0.05, 0.2])
def test_synapses_injected_after_bursty_sources(share: float) -> None:
    forward, reverse = _injected(share)
    what = f"synapses of {share:g} injected at 0.7 to 4 ms"
    check_share(f"{what}, found", forward["significant"] & (forward["sign"] > 0), least=0.95)
    check_share(f"{what}, doubted", forward["doubt"] != "", most=0.05)
    check_share(f"{what}, with a false reverse", reverse["significant"], most=0.05)


@MISSED_ON_STAND_INS
@pytest.mark.parametrize("share", [0.05, 0.2])
def test_transmission_of_injected_synapses(share: float) -> None:
    forward, _ = _injected(share)
    is_near = np.abs(forward["transmission"] / share - 1) < 0.1
    check_share(f"synapses of {share:g}, transmission within a tenth", is_near, least=0.9)


def _artefacts(kind: str, rng: np.random.Generator) -> list[sw.Spikes]:
    if kind == "collisions":
        steady = [sw.simulate.poisson(2, 1800, rate=15, seed=rng) for _ in range(4)]
        return [
            networks.with_collisions(pair, reach, lost, rng)
            for pair in networks.unconnected_pairs(rng) + steady
            for reach, lost in [(0.0015, 0.5), (0.001, 1.0), (0.0005, 0.8)]
        ]
    apart = nulls.shifted_apart(busiest(recording("human_mtl" if IS_REAL else "bursting"), 10), rng)
    if kind == "ripples":
        return [networks.with_ripples(apart, frequency, rng) for frequency in (130, 150, 200)]
    return [networks.with_common_input(apart, spread, rng) for spread in (0.0005, 0.001, 0.002)]


@pytest.mark.parametrize(
    "kind", ["collisions", "ripples", pytest.param("common input", marks=MISSED_ON_STAND_INS)]
)
def test_artefacts_are_not_called_synapses_without_a_doubt(kind: str) -> None:
    found = pd.concat(map(monosynaptic, _artefacts(kind, np.random.default_rng(SEED))))
    check_share(f"{kind}, called synapses", found["significant"])
    check_share(f"{kind}, with no doubt", found["significant"] & (found["doubt"] == ""), most=0.02)


def _score(what: str, spikes: sw.Spikes, truth: pd.DataFrame, least: float) -> None:
    scores = [f1(monosynaptic(spikes, method=method), truth) for method in ("glm", "convolution")]
    show(what, f"F1 {scores[0]:.2f}, by convolution {scores[1]:.2f} (n = {len(truth)} synapses)")
    assert scores[0] >= least


@pytest.mark.parametrize(
    "options", [{}, {"common_input": 1.0}, {"n_units": 30, "duration": 900.0, "rate": 10}], ids=str
)
def test_our_networks_with_common_input(options: dict) -> None:
    spikes = sw.simulate.network(seed=11, **options)
    _score(f"simulate.network({options})", spikes, spikes.meta["connections"], 0.9)


@pytest.mark.parametrize(("n_units", "duration"), [(20, 1800), (50, 600)])
def test_our_networks_with_bursting_and_inhibition(n_units: int, duration: float) -> None:
    spikes, truth = networks.integrate_and_fire(n_units, duration, SEED)
    _score(f"{n_units} integrate-and-fire neurons", spikes, truth, 0.9)


@pytest.mark.parametrize(("name", "least"), [("network20", 0.95), ("network_synchronous", 0.75)])
def test_the_public_networks(data_dir: object, name: str, least: float) -> None:
    _score(name, *networks.public_network(name), least)


def test_the_transmission_of_the_public_pairs(data_dir: object) -> None:
    for comment, pair, truth in networks.public_pairs():
        forward, reverse = monosynaptic(pair).itertuples()
        show(comment, f"{forward.transmission / truth:.2f} times the true transmission")
        assert forward.significant and not reverse.significant
        assert "Weak" in comment or forward.transmission == pytest.approx(truth, rel=0.25)


def test_a_synapse_in_ca1_is_excitatory(data_dir: object) -> None:
    for pairs in (None, [(3, 5)]):
        found = (
            monosynaptic(recording("ca1"), pairs=pairs).set_index(["source", "target"]).loc[3, 5]
        )
        show("ca1, 3 -> 5", f"transmission {found.transmission:.3f}, p = {found.p_value:.0e}")
        assert found.significant and found.sign == 1 and 0.001 <= found.lag <= 0.0015
        assert found.transmission == pytest.approx(0.02, rel=0.25)


def test_p_values_are_not_too_small_under_common_input() -> None:
    spikes = sw.simulate.network(40, 400.0, connection_probability=0, sample_rate=12_500, seed=0)
    table = monosynaptic(spikes)
    check_share("common input and no synapses, p < 0.05", table["p_value"] < 0.05, most=0.05)
    assert not table["significant"].any()


@pytest.mark.parametrize("sample_rate", [1000, 5000])
def test_a_coarse_grid_that_nobody_stated_makes_no_synapses(sample_rate: int) -> None:
    spikes = sw.simulate.network(duration=900.0, rate=10, sample_rate=sample_rate, seed=0)
    assert f1(monosynaptic(sw.Spikes(dict(spikes.items()))), spikes.meta["connections"]) >= 0.85

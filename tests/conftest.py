from pathlib import Path

import matplotlib
import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import spikewise as sw

matplotlib.use("Agg")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=60, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"
# Folders with an input and the peers' answers to it. That of real spikes is not redistributed.
PEER_FOLDERS = {"simulated": Path(__file__).parent / "peers", "v1": SHARED / "expected"}


@pytest.fixture(scope="session")
def data_dir():
    """Real recordings."""
    if not (SHARED / "data").is_dir():
        pytest.skip("needs other labs' files in ../shared/data, which are not redistributed")
    return SHARED / "data"


@pytest.fixture(
    scope="session",
    params=["simulated", "v1"] if PEER_FOLDERS["v1"].is_dir() else ["simulated"],
    ids="peers-{}".format,
)
def peer_folder(request):
    return PEER_FOLDERS[request.param]


@pytest.fixture(scope="session")
def answers(peer_folder):
    """What the peers computed from `peer_spikes` and `peer_trials`."""
    return np.load(peer_folder / "answers.npz")


@pytest.fixture(scope="session")
def peer_spikes(peer_folder):
    given = np.load(peer_folder / "input.npz")
    return sw.Spikes.from_labels(given["times"], given["unit"], start=0, stop=float(given["stop"]))


@pytest.fixture(scope="session")
def peer_trials(peer_folder, peer_spikes):
    given = np.load(peer_folder / "input.npz")
    return peer_spikes.align({"time": given["events"], "label": given["labels"]}, (-0.5, 1.5))


@pytest.fixture
def on_one_and_two_threads():
    """Call a function under both pool sizes, and give both results."""

    def run(function):
        results = []
        for count in (1, 2):
            sw.set_threads(count)
            results.append(function())
        return results

    yield run
    sw.set_threads(None)

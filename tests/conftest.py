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


def _shared(name):
    if not (SHARED / name).is_dir():
        pytest.skip(f"needs other labs' files in ../shared/{name}, which are not redistributed")
    return SHARED / name


@pytest.fixture(scope="session")
def data_dir():
    """Real recordings."""
    return _shared("data")


@pytest.fixture(scope="session")
def answers():
    """What the peers computed from `v1` and `v1_trials`."""
    return np.load(_shared("expected") / "answers.npz")


@pytest.fixture(scope="session")
def v1():
    given = np.load(_shared("expected") / "input.npz")
    return sw.Spikes.from_labels(given["times"], given["unit"], start=0, stop=float(given["stop"]))


@pytest.fixture(scope="session")
def v1_trials(v1):
    given = np.load(_shared("expected") / "input.npz")
    return v1.align({"time": given["events"], "label": given["labels"]}, (-0.5, 1.5))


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

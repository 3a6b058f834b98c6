"""Calibration runs that are too long for `make test`. `make validate` prints their figures."""

from tests.conftest import data_dir, on_one_and_two_threads
from validation.recordings import IS_REAL

__all__ = ["data_dir", "on_one_and_two_threads"]


def pytest_report_header() -> str:
    return f"trains: {'real, from ../shared' if IS_REAL else 'simulated stand-ins'}"

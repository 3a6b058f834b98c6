"""Calibration runs that are too long for `make test`. `make validate` prints their figures."""

from tests.conftest import data_dir, on_one_and_two_threads

__all__ = ["data_dir", "on_one_and_two_threads"]

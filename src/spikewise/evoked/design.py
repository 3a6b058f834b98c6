"""The design of an experiment: its baseline and response windows, and its conditions."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..core import tables
from ..core.arguments.trial_windows import covered_window
from ..core.checks import Window
from ..core.container import unit_coord
from ..core.edges import before
from ..core.errors import SpikewiseError, plural, warn
from ..core.observed.parts import differs, where_observed
from ..core.store import Store
from ..core.trials import Trials, trial_values


def baseline_window(store: Store, window: Window | None) -> Window:
    """The baseline as given, or else the time before the event that every trial covers."""
    if window is None:
        window = float(store.starts.max()), min(0.0, float(store.stops.min()))
        if not before(*window, store.tol):
            raise SpikewiseError(
                "The trials share no time before the event to serve as the baseline. "
                "Give baseline=(start, stop), or align with a window that starts earlier."
            )
    return covered_window(store, window, "baseline")


def response_window(store: Store, window: Window | None) -> Window:
    """The response as given, or else the time after the event that every trial covers."""
    if window is None:
        window = max(0.0, float(store.starts.max())), float(store.stops.min())
        if not before(*window, store.tol):
            raise SpikewiseError(
                "The trials share no time after the event to serve as the response. "
                "Give response=(start, stop), or align with a window that stops later."
            )
    return covered_window(store, window, "response")


def separate_windows(
    store: Store, baseline: Window | None, response: Window | None
) -> tuple[Window, Window]:
    """Both windows, for a comparison in which no spike may count on both sides."""
    one, other = baseline_window(store, baseline), response_window(store, response)
    (rest_start, rest_stop), (start, stop) = one, other
    if before(max(rest_start, start), min(rest_stop, stop), store.tol):
        raise SpikewiseError(
            f"The baseline ({rest_start:g}, {rest_stop:g}) and the response ({start:g}, {stop:g}) "
            "overlap. Give windows that share no time."
        )
    return one, other


def length(window: Window) -> float:
    """A window's length in seconds."""
    start, stop = window
    return stop - start


def conditions(trials: Trials, by: Any, name: str = "by") -> dict[Any, np.ndarray]:
    """Trial positions by label, in sorted order, without the trials that have no label."""
    if by is None:
        raise SpikewiseError(f"Give {name}: a column of trials.table, or one label per trial.")
    groups = tables.groups(trial_values(trials, by, name))
    unlabelled = groups.pop(None, ())
    if not groups:
        raise SpikewiseError(f"No trial has a label: every value of {name} is missing.")
    if len(unlabelled):
        warn(f"Left out {plural(len(unlabelled), 'trial')} of {len(trials):,} without a label.")
    return groups


def group_coord(groups: dict[Any, np.ndarray]) -> np.ndarray:
    """The labels as a plain array, for an xarray axis."""
    return pd.Index(list(groups), tupleize_cols=False).to_numpy()


def by_unit_and_trial(
    trials: Trials, values: np.ndarray, name: str, attrs: dict[str, Any]
) -> xr.DataArray:
    """Values labelled `(unit, trial)`, NaN where the unit was not observed."""
    coords: dict[str, Any] = {"unit": unit_coord(trials), "trial": np.arange(len(trials))}
    if differs(trials):
        coords["observed"] = trials.observed.variable
    return xr.DataArray(where_observed(trials, values), coords, ("unit", "trial"), name, attrs)

"""What an analysis of trials is given: the trials, and windows within them."""

from typing import Any

import numpy as np

from .. import checks
from ..container import store_of
from ..edges import at_most, before, exclusive
from ..errors import SpikewiseError
from ..store import Store
from ..trials import Trials


def trial_store(trials: Trials, name: str, *, equal: bool = False) -> Store:
    """The store for the analysis `name`, which needs trials, and perhaps of one window."""
    store = store_of(trials)
    if not isinstance(trials, Trials):
        raise SpikewiseError(f"{name} needs Trials. Make them with spikes.align(events, window).")
    if equal and not store.equal_segments:
        raise SpikewiseError(
            f"{name} needs trials with equal windows, but these are unequal. Cut them with "
            f"trials.between(start, stop), within {store.starts.max():g} to "
            f"{store.stops.min():g} s."
        )
    return store


def covered_window(store: Store, window: Any, name: str) -> checks.Window:
    """A relative window, checked to lie within every trial."""
    start, stop = checks.window(window, name)
    first, last = store.starts.max(), store.stops.min()
    if before(start, first, store.tol) or not at_most(stop, last, store.tol):
        raise SpikewiseError(
            f"The {name} window ({start:g}, {stop:g}) is outside the trials, which all cover only "
            f"{first:g} to {last:g} s. Narrow it, or align with a wider window."
        )
    return start, stop


def window_counts(store: Store, window: checks.Window) -> np.ndarray:
    """Spikes of each (unit, trial) in a half-open relative window."""
    start, stop = window
    return store.locate(exclusive(stop, store.tol)) - store.locate(exclusive(start, store.tol))

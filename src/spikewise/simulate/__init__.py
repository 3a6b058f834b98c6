"""Seeded recordings with known truth, which each keeps in `.meta`."""

from ._branching import branching
from ._bursting import bursting
from ._evoked import evoked
from ._network import network
from ._poisson import poisson

__all__ = ["branching", "bursting", "evoked", "network", "poisson"]

"""Multiwell plates: electrodes of different wells are never pooled or paired."""

from typing import Any

import numpy as np

from . import tables
from .container import Container, store_of
from .errors import SpikewiseError


def well_groups(data: Container) -> dict[Any, np.ndarray] | None:
    """Unit positions by well, or None unless the units lie in several wells."""
    store_of(data)
    if "well" not in data._units.columns:
        return None
    groups = tables.groups(data._units["well"])
    return groups if len(groups) > 1 else None


def pairs_within_wells(data: Container, with_self: bool = False) -> np.ndarray:
    """(n, 2) positions of each pair of units once, and never across wells."""
    groups = well_groups(data) or {None: np.arange(store_of(data).n_units)}
    above = 0 if with_self else 1
    return np.concatenate(
        [units[np.column_stack(np.triu_indices(len(units), above))] for units in groups.values()]
    )


def require_one_well(data: Container, name: str) -> None:
    """Refuse a plate of several wells for the analysis `name`, which pools its units."""
    if groups := well_groups(data):
        raise SpikewiseError(
            f"{name} pools its units, but these lie in {len(groups)} separate wells. "
            'Run it on each value of spikes.groupby("well").'
        )

"""Patterns across trials: their likeness, the order and coupling of units, and decoding."""

from ._coupling import reliability, unit_coupling
from ._decode import Decoding, decode
from ._order import active_fraction, rank_correlation, timing, unit_order
from ._similarity import group_similarity, trial_similarity

__all__ = [
    "Decoding",
    "active_fraction",
    "decode",
    "group_similarity",
    "rank_correlation",
    "reliability",
    "timing",
    "trial_similarity",
    "unit_coupling",
    "unit_order",
]

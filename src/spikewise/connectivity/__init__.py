"""Which units are connected: tests of correlogram peaks, and the detection of synapses."""

from ._jitter import jitter_test
from ._monosynaptic import monosynaptic
from ._monte_carlo import shape_filter
from ._shuffle import shuffle_test, surrogate_peaks
from .pairs import to_matrix, to_networkx, to_pairs

__all__ = [
    "jitter_test",
    "monosynaptic",
    "shape_filter",
    "shuffle_test",
    "surrogate_peaks",
    "to_matrix",
    "to_networkx",
    "to_pairs",
]

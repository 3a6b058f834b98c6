"""Which units are connected: tests of correlogram peaks, and the detection of synapses."""

from ._jitter import jitter_test
from ._monosynaptic import monosynaptic
from ._monte_carlo import shape_filter
from ._pairs import to_matrix, to_networkx, to_pairs
from ._shuffle import shuffle_test, surrogate_peaks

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

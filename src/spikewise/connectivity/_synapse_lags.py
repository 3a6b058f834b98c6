"""The correlograms on which synapses are sought, and what each method finds in them."""

from typing import NamedTuple

import numpy as np

BIN_SIZE = 0.0005
MAX_LAG = 0.04
LAGS = np.arange(-round(MAX_LAG / BIN_SIZE), round(MAX_LAG / BIN_SIZE) + 1) * BIN_SIZE
# Spike sorting loses or doubles spikes at these lags, and no synapse is that fast.
CENTRAL = np.abs(LAGS) < 0.00075


class Effects(NamedTuple):
    """Arrays by (pair, side). On side 0 the source acts on the target; side 1 is the reverse."""

    z: np.ndarray  # the evidence in standard deviations, negative for a dip
    lag: np.ndarray  # of the strongest effect
    excess: np.ndarray  # coincidences that the synapse adds
    gain: np.ndarray  # its peak effect on the log rate; 0 where that was not fitted

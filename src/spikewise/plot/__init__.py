"""Results as matplotlib axes.

Each function draws on `ax`, or on a new figure if that is `None`, returns the axes and never calls
`show`. Colours are safe for colour-blind readers, and ids and labels are never read as markup.
"""

from ._curves import correlogram, population_rate, psth
from ._distributions import branching_ratio, crackling, isi_histogram, log_isi_threshold, power_law
from ._maps import confusion, connections, matrix, plate
from ._rasters import raster, trial_raster

__all__ = [
    "branching_ratio",
    "confusion",
    "connections",
    "correlogram",
    "crackling",
    "isi_histogram",
    "log_isi_threshold",
    "matrix",
    "plate",
    "population_rate",
    "power_law",
    "psth",
    "raster",
    "trial_raster",
]

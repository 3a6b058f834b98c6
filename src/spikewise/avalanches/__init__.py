"""Neuronal avalanches, their power laws, and how near a network is to criticality."""

from ._assess import Assessment, assess
from ._branching_ratio import BranchingRatio, branching_ratio
from ._criticality import Criticality, criticality
from ._extract import extract
from ._least_squares import LeastSquaresFit, fit_least_squares
from ._power_law import PowerLawFit, fit_power_law
from ._rivals import Comparison

__all__ = [
    "Assessment",
    "BranchingRatio",
    "Comparison",
    "Criticality",
    "LeastSquaresFit",
    "PowerLawFit",
    "assess",
    "branching_ratio",
    "criticality",
    "extract",
    "fit_least_squares",
    "fit_power_law",
]

"""Cross- and autocorrelograms, of whole recordings and of paired trials."""

from ._compute import autocorrelograms, compute
from .repairing import shift_corrected, surrogates
from .shape import peaks, rescale, smooth

__all__ = [
    "autocorrelograms",
    "compute",
    "peaks",
    "rescale",
    "shift_corrected",
    "smooth",
    "surrogates",
]

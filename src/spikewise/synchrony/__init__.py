"""How closely pairs of units fire together.

Each measure gives a `(source, target)` matrix. On a plate of several wells, pairs across wells are
NaN. Trials and observed intervals are pooled, and no coincidence spans two of them. A pair is
measured in the time in which both units were observed, and is NaN if there is none.
"""

from ._pearson import pearson
from .peak import peak_correlation
from .tiling import sttc

__all__ = ["peak_correlation", "pearson", "sttc"]

"""To and from the containers of other libraries. None is imported until it is needed."""

from .neo import from_neo, to_neo
from .pynapple import from_pynapple, to_pynapple
from .spikeinterface import from_spikeinterface
from .xarray import from_xarray

__all__ = [
    "from_neo",
    "from_pynapple",
    "from_spikeinterface",
    "from_xarray",
    "to_neo",
    "to_pynapple",
]

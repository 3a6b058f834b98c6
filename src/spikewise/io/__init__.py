"""Reading and writing spike files, event tables and plate layouts; adapters to other libraries."""

from .adapters import from_neo, from_pynapple, from_spikeinterface, from_xarray, to_neo, to_pynapple
from .events import read_events
from .plate_map import read_layout
from .reader import read
from .writer import write

__all__ = [
    "from_neo",
    "from_pynapple",
    "from_spikeinterface",
    "from_xarray",
    "read",
    "read_events",
    "read_layout",
    "to_neo",
    "to_pynapple",
    "write",
]

"""Reading and writing spike files, event tables and plate layouts; adapters to other libraries."""

from ._adapters import (
    from_neo,
    from_pynapple,
    from_spikeinterface,
    from_xarray,
    to_neo,
    to_pynapple,
)
from ._events import read_events
from ._layout import read_layout
from ._read import read
from ._write import write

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

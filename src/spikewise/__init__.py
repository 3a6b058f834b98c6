"""Spikewise: from spike times to publishable results.

Times are seconds and rates are Hz. Names load on first use, so importing the package is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import (
        avalanches,
        bursts,
        ccg,
        connectivity,
        evoked,
        io,
        isi,
        patterns,
        plot,
        quality,
        rates,
        report,
        simulate,
        stats,
        surrogates,
        synchrony,
    )
    from .core.combine import concatenate, merge
    from .core.errors import ReadError, SpikewiseError, SpikewiseWarning
    from .core.spikes import Spikes
    from .core.threads import get_threads, set_threads
    from .core.trials import Trials
    from .io import read, read_events, write

__version__ = "0.1.0"

__all__ = [
    "ReadError",
    "Spikes",
    "SpikewiseError",
    "SpikewiseWarning",
    "Trials",
    "avalanches",
    "bursts",
    "ccg",
    "concatenate",
    "connectivity",
    "evoked",
    "get_threads",
    "io",
    "isi",
    "merge",
    "patterns",
    "plot",
    "quality",
    "rates",
    "read",
    "read_events",
    "report",
    "set_threads",
    "simulate",
    "stats",
    "surrogates",
    "synchrony",
    "write",
]

# Every other public name is a namespace.
_HOMES = {
    "ReadError": "core.errors",
    "SpikewiseError": "core.errors",
    "SpikewiseWarning": "core.errors",
    "Spikes": "core.spikes",
    "Trials": "core.trials",
    "concatenate": "core.combine",
    "merge": "core.combine",
    "get_threads": "core.threads",
    "set_threads": "core.threads",
    "read": "io",
    "read_events": "io",
    "write": "io",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'spikewise' has no attribute {name!r}")
    module = import_module(f".{_HOMES.get(name, name)}", __name__)
    globals()[name] = getattr(module, name) if name in _HOMES else module
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

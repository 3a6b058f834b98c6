"""The HDF5 layout of the retinal-wave and meaRtools archives: `spikes` and `sCount`."""

import numpy as np

from . import _hdf5
from ._found import Found
from ._request import Request


def read_scount(request: Request) -> Found:
    with _hdf5.open_file(request.path) as file:
        counts = _hdf5.need(file, "sCount").ravel()
        names = _hdf5.optional(file, "names")
        ids = range(len(counts)) if names is None else names.ravel().tolist()
        found = Found.from_counts(ids, _hdf5.need(file, "spikes"), counts)

        if (positions := _hdf5.optional(file, "epos")) is not None:
            for candidate in (positions, positions.T):
                if candidate.shape == (2, len(counts)) and not found.units:
                    found.units = {"x": candidate[0], "y": candidate[1]}
        for name, node in [
            *_hdf5.children(_hdf5.child(file, "meta")),
            ("array", _hdf5.child(file, "array")),
        ]:
            if getattr(node, "size", 0) == 1:
                found.meta[name] = _hdf5.values(node).item()

        span = _hdf5.optional(file, "recordingtime")
        duration = _hdf5.optional(file, "summary/duration")
    if span is not None and span.size == 2 and np.isfinite(span).all():
        found.start, found.stop = map(float, span.ravel())
    elif duration is not None and duration.size == 1 and 0 < duration.item() < np.inf:
        found.stop = float(duration.item())
    return found

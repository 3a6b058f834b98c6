"""The HDF5 files of the retinal-wave and meaRtools archives: `spikes` and `sCount`."""

import numpy as np

from ..arrays import hdf5
from ..found import Found
from ..request import Request
from .base import Format


def _sniff(request: Request) -> bool:
    return request.time_column is None and hdf5.is_such(
        request, lambda file: "sCount" in file and "spikes" in file
    )


def _read(request: Request) -> Found:
    with hdf5.open_file(request.path) as file:
        counts = hdf5.need(file, "sCount").ravel()
        names = hdf5.optional(file, "names")
        ids = range(len(counts)) if names is None else names.ravel().tolist()
        found = Found.from_counts(ids, hdf5.need(file, "spikes"), counts)

        if (positions := hdf5.optional(file, "epos")) is not None:
            for candidate in (positions, positions.T):
                if candidate.shape == (2, len(counts)) and not found.units:
                    found.units = {"x": candidate[0], "y": candidate[1]}
        for name, node in [
            *hdf5.children(hdf5.child(file, "meta")),
            ("array", hdf5.child(file, "array")),
        ]:
            if getattr(node, "size", 0) == 1:
                found.meta[name] = hdf5.values(node).item()

        span = hdf5.optional(file, "recordingtime")
        duration = hdf5.optional(file, "summary/duration")
    if span is not None and span.size == 2 and np.isfinite(span).all():
        found.start, found.stop = map(float, span.ravel())
    elif duration is not None and duration.size == 1 and 0 < duration.item() < np.inf:
        found.stop = float(duration.item())
    return found


FORMAT = Format(
    name="scount",
    sniff=_sniff,
    read=_read,
)

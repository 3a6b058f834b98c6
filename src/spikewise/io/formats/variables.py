"""What MATLAB, NumPy and plain HDF5 files share: any named variables, among which spikes may be."""

from collections.abc import Callable

from .. import folders
from ..arrays.variables import Variables
from ..found import Found
from ..infer import event_table
from ..infer.variables import find_spikes
from ..request import Request
from .base import Format


def variables_format(
    name: str,
    endings: tuple[str, ...],
    sniff: Callable[[Request], bool],
    load: Callable[[Request], Variables],
) -> Format:
    def read(request: Request) -> Found:
        return find_spikes(load(request), request)

    def holds_spikes(request: Request) -> bool:
        if folders.is_named_as_spikes(request.path):
            return True
        return not folders.is_named_as_side_file(request.path) or len(read(request).ids) > 1

    return Format(
        name=name,
        endings=endings,
        sniff=sniff,
        read=read,
        holds_spikes=holds_spikes,
        events=lambda request: event_table.from_variables(load(request), request),
    )

"""NumPy's .npz archives and single .npy arrays."""

from .. import signatures
from ..arrays.variables import numpy_variables
from ..request import Request
from .variables import variables_format


def _sniff(request: Request) -> bool:
    start = signatures.first_bytes(request)
    if not start.startswith(signatures.ZIP):
        return start.startswith(signatures.NUMPY)
    names = signatures.members(request.path)
    return bool(names) and all(name.endswith(".npy") for name in names)


FORMAT = variables_format("npz", (".npz", ".npy"), _sniff, numpy_variables)

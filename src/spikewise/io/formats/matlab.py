"""MATLAB files of any version."""

from .. import signatures
from ..arrays.variables import matlab_variables
from ..request import Request
from .variables import variables_format


def _sniff(request: Request) -> bool:
    if signatures.is_matlab(request):
        return True
    # Version 4 has no signature.
    is_binary = b"\0" in signatures.first_bytes(request)
    return request.path.suffix.lower() == ".mat" and is_binary and not signatures.is_marked(request)


FORMAT = variables_format("mat", (".mat",), _sniff, matlab_variables)

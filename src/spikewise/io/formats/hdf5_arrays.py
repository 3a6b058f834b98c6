"""Any HDF5 file that no other format claims."""

from .. import signatures
from ..arrays.variables import hdf5_variables
from .variables import variables_format

FORMAT = variables_format("hdf5", (".h5", ".hdf5"), signatures.is_hdf5, hdf5_variables)

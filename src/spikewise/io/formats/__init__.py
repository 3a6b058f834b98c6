"""The formats that are read: a module for each, and one list of them."""

from . import (
    alf,
    axion,
    hdf5_arrays,
    matlab,
    mcs_analyzer,
    mcs_hdf5,
    mcs_multiwell,
    nest,
    neurosuite,
    npz,
    nwb,
    parquet,
    phy,
    scount,
    sonata,
    sonata_csv,
    table,
    tad,
    tad_json,
    wide,
)
from .base import Format

# The first to claim a file reads it.
FORMATS: list[Format] = [
    phy.FORMAT,
    alf.FORMAT,
    neurosuite.FORMAT,
    matlab.FORMAT,
    nwb.FORMAT,
    mcs_hdf5.FORMAT,
    scount.FORMAT,
    sonata.FORMAT,
    tad.FORMAT,
    parquet.FORMAT,
    npz.FORMAT,
    tad_json.FORMAT,
    mcs_analyzer.FORMAT,
    mcs_multiwell.FORMAT,
    axion.FORMAT,
    sonata_csv.FORMAT,
    nest.FORMAT,
    wide.FORMAT,
    # These take any HDF5 file and any table, so they stay last.
    hdf5_arrays.FORMAT,
    table.FORMAT,
]

"""HDF5, MATLAB and NumPy files as named variables."""

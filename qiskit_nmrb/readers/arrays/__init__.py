"""Arrays in NetCDF, HDF5, NumPy and MATLAB files."""

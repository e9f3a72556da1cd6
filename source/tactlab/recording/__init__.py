"""Episodes of touch in HDF5 files."""

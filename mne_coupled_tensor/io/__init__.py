"""HDF5 files and tables."""

"""Writing and reading recordings: episodes of tactile readings in HDF5 files, as `tactlab record` makes them."""

"""Reading vivarium's HDF artifacts."""

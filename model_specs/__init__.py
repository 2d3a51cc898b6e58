"""Example specs, which `simulate run` finds by name."""

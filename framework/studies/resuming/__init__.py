"""Keeping work as it is done, so that a run that was cut short can be completed."""

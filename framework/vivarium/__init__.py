"""Reading what was written for vivarium: its specs and its artifacts."""

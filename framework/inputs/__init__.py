"""Data sources: from what a spec names to a tidy, checked table."""

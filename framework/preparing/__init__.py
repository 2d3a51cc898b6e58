"""Getting data ready for a run: artifacts, the usual steps on tables, and starter models."""

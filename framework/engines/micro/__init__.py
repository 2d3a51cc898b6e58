"""The engine of `simulate run`: every life, event by event."""

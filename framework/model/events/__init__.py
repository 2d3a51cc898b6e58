"""Hazards, timers, listeners and steps."""

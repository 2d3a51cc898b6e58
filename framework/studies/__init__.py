"""Runs and sets of runs: `Model` and `Simulation`, scenarios, workers and resuming."""

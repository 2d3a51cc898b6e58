"""Forecasts from a history: Lee-Carter for rates by age, and time series for anything else."""

"""Uncertain inputs: from the spec's `uncertainty` and a draw's number to the values of settings."""

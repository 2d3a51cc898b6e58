"""Lookup tables: from a tidy table to a value for each person."""

"""Translating specs that were written for vivarium."""

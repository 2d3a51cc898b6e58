"""Checks for the tests of any component. Each raises AssertionError. Fixtures are in `demarium.testing.fixtures`."""

from .cohorts import cohort_spec
from .lives import check_same_lives
from .rates import check_rate

__all__ = ["check_rate", "check_same_lives", "cohort_spec"]

"""Checks for the tests of any component. Each raises AssertionError. Fixtures are in `demarium.testing.fixtures`."""

from demarium.testing.cohorts import cohort_spec
from demarium.testing.lives import check_same_lives
from demarium.testing.rates import check_rate

__all__ = ["check_rate", "check_same_lives", "cohort_spec"]

"""Couples, households and kin."""

from .families import Families
from .households import Households
from .kinship import Kinship
from .unions import Unions

__all__ = ["Families", "Households", "Kinship", "Unions"]

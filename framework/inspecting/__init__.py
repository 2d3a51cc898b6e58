"""Looking into a model and its results, as from a notebook."""

from .explaining import explain
from .plotting import plot
from .values import get_values

__all__ = ["explain", "get_values", "plot"]

"""Looking into a model and its results, as from a notebook."""

from demarium.inspecting.explaining import explain
from demarium.inspecting.plotting import plot
from demarium.inspecting.values import get_values

__all__ = ["explain", "get_values", "plot"]

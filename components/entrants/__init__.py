"""People who come from outside the model: those at the start, and immigrants."""

from .base_population import BasePopulation
from .immigration import Immigration

__all__ = ["BasePopulation", "Immigration"]

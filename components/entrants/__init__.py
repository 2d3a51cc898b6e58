"""People who come from outside the model: those at the start, and immigrants."""

from demarium.components.entrants.base_population import BasePopulation
from demarium.components.entrants.immigration import Immigration

__all__ = ["BasePopulation", "Immigration"]

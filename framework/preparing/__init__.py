"""Getting data ready for a run: artifacts, and the usual steps on tables."""

from .rates import rates_from_events
from .splitting import split_ages

__all__ = ["rates_from_events", "split_ages"]

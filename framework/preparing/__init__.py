"""Getting data ready for a run: artifacts, and the usual steps on tables."""

from demarium.preparing.rates import rates_from_events
from demarium.preparing.splitting import split_ages

__all__ = ["rates_from_events", "split_ages"]

"""Getting data ready for a run: artifacts, the usual steps on tables, and starter models."""

from demarium.preparing.rates import rates_from_events
from demarium.preparing.splitting import split_ages

__all__ = ["rates_from_events", "split_ages"]

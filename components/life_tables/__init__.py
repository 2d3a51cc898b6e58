"""Life tables and indicators, from simulated events and exposure."""

from demarium.components.life_tables.indicators import Indicators
from demarium.components.life_tables.life_table import LifeTable
from demarium.components.life_tables.multiregional import MultiregionalLifeTable

__all__ = ["Indicators", "LifeTable", "MultiregionalLifeTable"]

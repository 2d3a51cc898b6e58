"""Life tables and indicators, from simulated events and exposure."""

from .healthy import HealthyLifeExpectancy
from .indicators import Indicators
from .life_table import LifeTable
from .multiregional import MultiregionalLifeTable

__all__ = ["HealthyLifeExpectancy", "Indicators", "LifeTable", "MultiregionalLifeTable"]

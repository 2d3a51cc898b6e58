"""Life tables and indicators, from simulated events and exposure."""

from .cause_deleted import CauseDeletedLifeExpectancy
from .healthy import HealthyLifeExpectancy
from .indicators import Indicators
from .life_table import LifeTable
from .multiregional import MultiregionalLifeTable

__all__ = ["CauseDeletedLifeExpectancy", "HealthyLifeExpectancy", "Indicators", "LifeTable", "MultiregionalLifeTable"]

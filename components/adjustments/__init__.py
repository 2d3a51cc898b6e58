"""Changes to other components' rates and results."""

from .alignment import Alignment
from .control_totals import ControlTotals
from .scale_rate import ScaleRate

__all__ = ["Alignment", "ControlTotals", "ScaleRate"]

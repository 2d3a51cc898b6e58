"""Changes to other components' rates."""

from demarium.components.adjustments.alignment import Alignment
from demarium.components.adjustments.scale_rate import ScaleRate

__all__ = ["Alignment", "ScaleRate"]

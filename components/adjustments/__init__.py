"""Changes to other components' rates."""

from .alignment import Alignment
from .scale_rate import ScaleRate

__all__ = ["Alignment", "ScaleRate"]

"""Changes to other components' rates."""

from demarium.components.adjustments.scale_rate import ScaleRate

__all__ = ["ScaleRate"]

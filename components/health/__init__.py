"""Diseases, risks, interventions and their burden."""

from .burden import Burden
from .disease import Disease
from .intervention import Intervention
from .risk import Risk

__all__ = ["Burden", "Disease", "Intervention", "Risk"]

"""Diseases, risks, interventions and their burden."""

from .burden import Burden
from .disease import Disease
from .infection import Infection
from .intervention import Intervention
from .risk import Risk

__all__ = ["Burden", "Disease", "Infection", "Intervention", "Risk"]

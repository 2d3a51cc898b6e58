"""Births."""

from .age_specific import FertilityAgeSpecificRates
from .crude_birth_rate import FertilityCrudeBirthRate
from .deterministic import FertilityDeterministic
from .emod import FertilityDistribution
from .pregnancy import FertilityWithPregnancy

__all__ = [
    "FertilityAgeSpecificRates",
    "FertilityCrudeBirthRate",
    "FertilityDeterministic",
    "FertilityDistribution",
    "FertilityWithPregnancy",
]

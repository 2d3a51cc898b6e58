"""Births."""

from demarium.components.fertility.age_specific import FertilityAgeSpecificRates
from demarium.components.fertility.crude_birth_rate import FertilityCrudeBirthRate
from demarium.components.fertility.deterministic import FertilityDeterministic
from demarium.components.fertility.emod import FertilityDistribution
from demarium.components.fertility.pregnancy import FertilityWithPregnancy

__all__ = [
    "FertilityAgeSpecificRates",
    "FertilityCrudeBirthRate",
    "FertilityDeterministic",
    "FertilityDistribution",
    "FertilityWithPregnancy",
]

"""What a spec written for vivarium-public-health runs on: our demography, with vivarium's settings and output."""

from demarium.components.vivarium.fertility import (
    FertilityAgeSpecificRates,
    FertilityCrudeBirthRate,
    FertilityDeterministic,
)
from demarium.components.vivarium.mortality import Mortality
from demarium.components.vivarium.observer import MortalityObserver
from demarium.components.vivarium.population import BasePopulation

__all__ = [
    "BasePopulation",
    "FertilityAgeSpecificRates",
    "FertilityCrudeBirthRate",
    "FertilityDeterministic",
    "Mortality",
    "MortalityObserver",
]

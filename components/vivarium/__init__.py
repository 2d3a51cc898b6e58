"""What a spec written for vivarium-public-health runs on: our demography, with vivarium's settings and output."""

from .fertility import FertilityAgeSpecificRates, FertilityCrudeBirthRate, FertilityDeterministic
from .mortality import Mortality
from .observer import MortalityObserver
from .population import BasePopulation

__all__ = [
    "BasePopulation",
    "FertilityAgeSpecificRates",
    "FertilityCrudeBirthRate",
    "FertilityDeterministic",
    "Mortality",
    "MortalityObserver",
]

"""The built-in demography. It uses only the public API, and registers as any other package would."""

from demarium import Component, hookimpl
from demarium.components.base_population import BasePopulation
from demarium.components.emigration import Emigration
from demarium.components.fertility_age_specific import FertilityAgeSpecificRates
from demarium.components.immigration import Immigration
from demarium.components.internal_migration import InternalMigration
from demarium.components.mortality import Mortality
from demarium.components.scale_rate import ScaleRate

__all__ = [
    "BasePopulation",
    "Emigration",
    "FertilityAgeSpecificRates",
    "Immigration",
    "InternalMigration",
    "Mortality",
    "ScaleRate",
]


@hookimpl
def demarium_components() -> list[type[Component]]:
    return [globals()[name] for name in __all__]

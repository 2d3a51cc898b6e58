"""Births."""

from demarium.components.fertility.age_specific import FertilityAgeSpecificRates

__all__ = ["FertilityAgeSpecificRates"]

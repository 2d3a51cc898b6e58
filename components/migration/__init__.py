"""Residents who move or leave."""

from demarium.components.migration.emigration import Emigration
from demarium.components.migration.internal import InternalMigration

__all__ = ["Emigration", "InternalMigration"]

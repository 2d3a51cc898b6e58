"""Residents who move or leave."""

from demarium.components.migration.emigration import Emigration
from demarium.components.migration.internal import InternalMigration
from demarium.components.migration.net import NetMigration

__all__ = ["Emigration", "InternalMigration", "NetMigration"]

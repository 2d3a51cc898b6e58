"""Residents who move or leave."""

from .emigration import Emigration
from .internal import InternalMigration
from .net import NetMigration

__all__ = ["Emigration", "InternalMigration", "NetMigration"]

"""Population microsimulation in continuous time. The manual's page "What is public" lists the API."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .core.errors import DemariumError as DemariumError
    from .core.time import Duration as Duration
    from .core.time import Time as Time
    from .inputs.meaning import Meaning as Meaning
    from .inputs.table import DataTable as DataTable
    from .model.builder import Builder as Builder
    from .model.component import Component as Component
    from .model.events.steps import Event as Event
    from .model.events.totals import Totals as Totals
    from .model.events.totals import Trial as Trial
    from .model.plugins import hookimpl as hookimpl
    from .model.population.labels import Labels as Labels
    from .model.population.people import People as People
    from .results.reading import open_results as open_results
    from .results.survival import Survival as Survival
    from .spec.config import ComponentConfig as ComponentConfig
    from .spec.source import DataSource as DataSource
    from .studies.comparing import compare as compare
    from .studies.model import Model as Model
    from .studies.simulation import Simulation as Simulation

# Each name is imported when first used, so that `simulate --help` need not wait for pandas and numba.
_MODULES = {
    "Builder": "model.builder",
    "Component": "model.component",
    "ComponentConfig": "spec.config",
    "DataSource": "spec.source",
    "DataTable": "inputs.table",
    "DemariumError": "core.errors",
    "Duration": "core.time",
    "Event": "model.events.steps",
    "Labels": "model.population.labels",
    "Meaning": "inputs.meaning",
    "Model": "studies.model",
    "People": "model.population.people",
    "Simulation": "studies.simulation",
    "Survival": "results.survival",
    "Time": "core.time",
    "Totals": "model.events.totals",
    "Trial": "model.events.totals",
    "compare": "studies.comparing",
    "hookimpl": "model.plugins",
    "open_results": "results.reading",
}

if not TYPE_CHECKING:
    __all__ = list(_MODULES)

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module 'demarium' has no attribute '{name}'")
        return getattr(import_module(f"demarium.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__

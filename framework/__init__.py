"""Population microsimulation in continuous time. The manual's page "What is public" lists the API."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from demarium.builder import Builder as Builder
    from demarium.component import Component as Component
    from demarium.data.source import DataSource as DataSource
    from demarium.data.table import DataTable as DataTable
    from demarium.errors import DemariumError as DemariumError
    from demarium.events.steps import Event as Event
    from demarium.plugins import hookimpl as hookimpl
    from demarium.population.labels import Labels as Labels
    from demarium.population.people import People as People
    from demarium.results.reading import open_results as open_results
    from demarium.results.survival import Survival as Survival
    from demarium.running.simulation import Simulation as Simulation
    from demarium.scenarios.comparing import compare as compare
    from demarium.spec.config import ComponentConfig as ComponentConfig
    from demarium.spec.time import Duration as Duration
    from demarium.spec.time import Time as Time
    from demarium.studies.model import Model as Model

# Each name is imported when first used, so that `simulate --help` need not wait for pandas and numba.
_MODULES = {
    "Builder": "builder",
    "Component": "component",
    "ComponentConfig": "spec.config",
    "DataSource": "data.source",
    "DataTable": "data.table",
    "DemariumError": "errors",
    "Duration": "spec.time",
    "Event": "events.steps",
    "Labels": "population.labels",
    "Model": "studies.model",
    "People": "population.people",
    "Simulation": "running.simulation",
    "Survival": "results.survival",
    "Time": "spec.time",
    "compare": "scenarios.comparing",
    "hookimpl": "plugins",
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

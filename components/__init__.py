"""The built-in demography. It uses only the public API, and registers as any other package would."""

from demarium import Component, hookimpl
from demarium.components.adjustments import *  # noqa: F403
from demarium.components.entrants import *  # noqa: F403
from demarium.components.fertility import *  # noqa: F403
from demarium.components.life_tables import *  # noqa: F403
from demarium.components.migration import *  # noqa: F403
from demarium.components.mortality import Mortality as Mortality
from demarium.components.transition import Transition as Transition


@hookimpl
def demarium_components() -> list[type[Component]]:
    classes = [value for value in globals().values() if isinstance(value, type)]
    return [kind for kind in classes if issubclass(kind, Component) and kind is not Component]

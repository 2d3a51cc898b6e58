"""The built-in demography. It uses only the public API, and registers as any other package would."""

from demarium import Component, hookimpl

from .adjustments import *  # noqa: F403
from .entrants import *  # noqa: F403
from .families import *  # noqa: F403
from .fertility import *  # noqa: F403
from .health import *  # noqa: F403
from .life_tables import *  # noqa: F403
from .migration import *  # noqa: F403
from .mortality import Mortality as Mortality
from .mother_at_birth import MotherAtBirth as MotherAtBirth
from .transition import Transition as Transition


@hookimpl
def demarium_components() -> list[type[Component]]:
    classes = [value for value in globals().values() if isinstance(value, type)]
    return [kind for kind in classes if issubclass(kind, Component) and kind is not Component]

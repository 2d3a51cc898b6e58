"""The base class of components."""

import re
from collections.abc import Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar

from ..spec.config import ComponentConfig

if TYPE_CHECKING:
    from .builder import Builder
    from .events.steps import Event

START_OF_STEP = ("on_time_step_prepare", "on_time_step", "on_time_step_cleanup")
END_OF_STEP = "on_collect_metrics"
END_OF_RUN = "on_simulation_end"


class Component:
    """One topic of a model. Its settings stand in the block called `name`: by default the class's, in snake case."""

    Config: ClassVar[type[ComponentConfig]] = ComponentConfig
    # An instance of `Config`. Were it typed so, pyright would refuse a subclass's `config: Config`.
    config: Any
    name: str
    # The attributes that change during a run. With None, a checkpoint searches the component for them.
    saved_attributes: ClassVar[tuple[str, ...] | None] = None
    # True says that its step hooks and censuses treat each person alone, so that standard errors still hold.
    keeps_lives_independent: ClassVar[bool] = False
    _settings: Mapping[str, Any] = MappingProxyType({})

    def __init__(self, **settings: Any) -> None:
        self._settings = settings

    def setup(self, builder: "Builder") -> None:
        """Register columns, pipelines and events."""

    def post_setup(self, builder: "Builder") -> None:
        """Register what depends on other components: it runs once every `setup` has."""

    def on_time_step_prepare(self, event: "Event") -> None:
        """Runs at the start of each step, before any `on_time_step`."""

    def on_time_step(self, event: "Event") -> None:
        """Runs at the start of each step, on the whole population."""

    def on_time_step_cleanup(self, event: "Event") -> None:
        """Runs at the start of each step, after every `on_time_step`."""

    def on_collect_metrics(self, event: "Event") -> None:
        """Runs once each step has been lived through. It may look but not change."""

    def on_simulation_end(self, event: "Event") -> None:
        """Runs once, on the final population. It may look but not change."""

    def save_state(self) -> dict[str, Any]:
        """What has changed since set-up, for a checkpoint or a fork. By default, its classes' `saved_attributes`."""
        declared = (vars(kind).get("saved_attributes") or () for kind in type(self).__mro__)
        return {name: getattr(self, name) for names in declared for name in names}

    def restore_state(self, state: dict[str, Any]) -> None:
        """Take over what `save_state` gave. It runs after set-up, on a new component."""
        for name, value in state.items():
            setattr(self, name, value)


def default_name(kind: type[Component]) -> str:
    return getattr(kind, "name", None) or re.sub(
        r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", kind.__name__
    ).lower().lstrip("_")


def given_settings(component: Component) -> Mapping[str, Any]:
    """The keywords that it was made with."""
    return component._settings


def defines(component: Component, hook: str) -> bool:
    return getattr(type(component), hook) is not getattr(Component, hook)


def listens_to_steps(component: Component) -> bool:
    return any(defines(component, hook) for hook in (*START_OF_STEP, END_OF_STEP))

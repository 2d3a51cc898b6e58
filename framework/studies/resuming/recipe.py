"""What a `Simulation` was made from, kept so that its model can be set up again."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from typing import Any

import pandas as pd

from ...model.component import Component
from ...model.copying import own_copy
from ...model.definition import ComponentLike, SpecLike
from ...model.instance import Instance
from ...model.specification import Specification

_CONTAINERS = (list, dict, set)


class Recipe:
    """Components that were passed as objects stay the ones that run, since the caller may read and set them."""

    def __init__(
        self, spec: SpecLike, components: Iterable[ComponentLike], configuration: Mapping[str, Any] | None,
        scenario: str | None,
    ) -> None:  # fmt: skip
        self._scenario = scenario
        self._settings: dict[str, Any] = {}
        # Each such component, and a copy of it from before its set-up.
        self._objects: dict[int, tuple[Component, Component]] = {}
        self._parts = _rebuilt([spec, list(components), configuration], self._note)

    @property
    def has_objects(self) -> bool:
        return bool(self._objects)

    def set_up(self) -> Instance:
        """A model on these very objects. One that was set up on them earlier is of no more use."""
        for component, original in self._objects.values():
            vars(component).clear()
            vars(component).update(vars(original))
            vars(original).update(
                {name: copy(item) for name, item in vars(original).items() if type(item) in _CONTAINERS}
            )
        spec, components, configuration = self._parts
        model = Instance(
            Specification(spec, components, configuration, (), self._scenario, settings=self._settings, midway=True)
        )
        for component, original in self._objects.values():
            # A container that set-up leaves alone may be the caller's own, and must stay so.
            held = vars(component)
            vars(original).update(
                {name: held[name] for name, item in vars(original).items() if _alike(item, held.get(name))}
            )
        return model

    def changed(self, settings: Mapping[str, Any]) -> "Recipe":
        """The same objects, with one more layer of settings."""
        other = copy(self)
        other._settings = dict(self._settings)
        for key, value in _rebuilt(settings, lambda component: component).items():
            # The newest goes last, so that it wins over an earlier change to a part of it.
            earlier = other._settings.pop(key, None)
            extends = isinstance(earlier, Mapping) and isinstance(value, Mapping) and "file" not in value
            other._settings[key] = {**earlier, **value} if extends else value
        return other

    def on_copies(self) -> "Recipe":
        """The same settings, with components of its own."""
        other = copy(self)
        with self._before_set_up() as components:
            originals = own_copy(components)
        copies, other._objects = dict(zip(self._objects, originals, strict=True)), {}
        other._parts = _rebuilt(self._parts, lambda component: other._note(copies[id(component)]))
        return other

    @contextmanager
    def _before_set_up(self) -> Iterator[list[Component]]:
        """The objects themselves as they then were, since what they hold may refer back to them."""
        held = [(component, vars(component)) for component, _ in self._objects.values()]
        try:
            for component, original in self._objects.values():
                component.__dict__ = vars(original)
            yield [component for component, _ in held]
        finally:
            for component, attributes in held:
                component.__dict__ = attributes

    def _note(self, component: Component) -> Component:
        self._objects[id(component)] = component, copy(component)
        return component


def _rebuilt(given: Any, replace: Callable[[Component], Component]) -> Any:
    """With mappings, lists and DataFrames of its own, which the caller's later edits do not reach."""
    if isinstance(given, Component):
        return replace(given)
    if isinstance(given, Mapping):
        return {_rebuilt(key, replace): _rebuilt(value, replace) for key, value in given.items()}
    if type(given) in (list, tuple):
        return type(given)(_rebuilt(item, replace) for item in given)
    return given.copy() if type(given) is pd.DataFrame else given


def _alike(before: Any, after: Any) -> bool:
    """Whether two containers hold the very same objects."""
    if type(before) not in _CONTAINERS or type(before) is not type(after):
        return False
    first, second = ([*item, *item.values()] if type(item) is dict else [*item] for item in (before, after))
    return sorted(map(id, first)) == sorted(map(id, second))

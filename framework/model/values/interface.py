"""`builder.value`."""

from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any, TypeAlias

from ...core.callbacks import Callback, Owner
from ...core.errors import DemariumError, suggest
from ..lookup.table import LookupTable
from ..population.columns import Columns
from ..population.people import People
from .pipeline import Pipeline, Requirement, Stage

Producer: TypeAlias = Callable[[People], object] | float
Modifier: TypeAlias = Callable[[People, Any], object]


class ValueInterface:
    """`requires` lists columns, tables and pipelines. It must list those that are read only in some cases."""

    def __init__(self, owner: Owner, columns: Columns, pipelines: dict[str, Pipeline]) -> None:
        self._owner, self._columns, self._pipelines = owner, columns, pipelines

    def register_value_producer(
        self,
        name: str,
        source: Producer,
        *,
        requires: Iterable[Requirement] = (),
        post_processors: Iterable[Modifier] = (),
    ) -> Pipeline:
        """Start a pipeline that other components can read and modify."""
        pipeline = self.get_value(name)
        if pipeline.source:
            raise DemariumError(f"the pipeline '{name}' already has a source, from {pipeline.source.callback.owner}.")
        pipeline.source = self._stage(source, f"the source of '{name}'", requires)
        pipeline.post_processors = [self._stage(item, f"a post-processor of '{name}'", ()) for item in post_processors]
        return pipeline

    def register_rate_producer(
        self,
        name: str,
        source: Producer,
        *,
        requires: Iterable[Requirement] = (),
        post_processors: Iterable[Modifier] = (),
    ) -> Pipeline:
        """Start a pipeline of events per person-year. It is checked after every stage."""
        pipeline = self.register_value_producer(name, source, requires=requires, post_processors=post_processors)
        pipeline.is_rate = True
        return pipeline

    def register_modifier(
        self,
        name: str,
        modifier: Modifier,
        *,
        requires: Iterable[Requirement] = (),
        priority: float = 5,
        optional: bool = False,
    ) -> None:
        """Change a pipeline's values. Modifiers apply by priority, lowest first, then by their component's name.

        It is an error if no component produces the pipeline, unless the modifier is `optional`.
        """
        stage = self._stage(modifier, f"a modifier of '{name}'", requires, priority)

        def add() -> None:
            if pipeline := self._pipelines.get(name):
                pipeline.modifiers.append(stage)
                pipeline.modifiers.sort(key=lambda other: (other.priority, other.callback.owner.name))

        if not optional:
            self.get_value(name)
        self._columns.when_settled(self._owner, add)

    def get_value(self, name: str) -> Pipeline:
        """A pipeline to call during the run. Its source may be registered later in set-up."""
        pipeline = self._pipelines.setdefault(name, Pipeline(name))

        def check() -> None:
            if not pipeline.source:
                known = [other for other, item in self._pipelines.items() if item.source]
                raise DemariumError(f"no component produces a pipeline '{name}'. {suggest(name, known)}")

        self._columns.when_settled(self._owner, check)
        return pipeline

    def has_value(self, name: str) -> bool:
        """Whether a component produces this pipeline. Ask in `post_setup`."""
        return name in self._pipelines and self._pipelines[name].source is not None

    def _stage(self, function: Any, role: str, requires: Iterable[Requirement], priority: float = 0) -> Stage:
        return make_stage(self._owner, self._columns, function, role, requires, priority)


def make_stage(
    owner: Owner, columns: Columns, function: Any, role: str, requires: Iterable[Requirement], priority: float = 0
) -> Stage:
    needed = (requires,) if isinstance(requires, str) else tuple(requires)
    names = [name for name in needed if isinstance(name, str)]
    columns.when_settled(owner, lambda: [columns[name] for name in names if not columns.varies_with_time(name)])
    if not callable(function) and not isinstance(function, Real):
        raise DemariumError(f"{role} must be a function or a number. Make a data source into one with build_table.")
    callback = Callback(owner, function if callable(function) else lambda *_: function, role)
    return Stage(callback, needed, priority, is_given=isinstance(function, Real | LookupTable | Pipeline))

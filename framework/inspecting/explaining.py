"""What a spec amounts to, once its components are set up."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..core.callbacks import Callback, Owner
from ..core.errors import listing
from ..model.component import END_OF_RUN, END_OF_STEP, START_OF_STEP, defines
from ..model.events.clocks import Hazard
from ..model.lookup.table import LookupTable
from ..model.values.pipeline import Pipeline
from ..spec.layers import Origin
from .text import aligned, written

if TYPE_CHECKING:
    from ..model.instance import Instance
    from ..model.specification import Specification
    from ..studies.simulation import Simulation

Rows = Iterator[tuple[object, ...]]


class Explanation(dict[str, pd.DataFrame]):
    """DataFrames by topic, which print as a page."""

    def __repr__(self) -> str:
        return "\n\n".join(
            f"{topic.capitalize()}\n{aligned([list(frame), *frame.to_numpy().tolist()])}"
            for topic, frame in self.items()
            if len(frame)
        )

    def _repr_html_(self) -> str:
        return "".join(f"<h4>{topic.capitalize()}</h4>{frame.to_html(index=False)}" for topic, frame in self.items())


def explain(simulation: "Simulation") -> Explanation:
    """The model's components, columns, pipelines, events, tables and settings, as DataFrames under those names."""
    from ..studies.simulation import run_of

    return explain_model(run_of(simulation).model)


def explain_model(model: "Instance") -> Explanation:
    topics = {
        "components": ("component class place hooks", _components(model)),
        "columns": ("column holds owner", _columns(model)),
        "pipelines": ("pipeline stage function owner priority", _pipelines(model)),
        "events": ("event kind owner rate reads effect listeners", _events(model)),
        "tables": ("table owner by measures", _tables(model)),
        "settings": ("setting value origin", _settings(model.spec)),
    }
    return Explanation({name: pd.DataFrame(rows, columns=header.split()) for name, (header, rows) in topics.items()})


def _components(model: "Instance") -> Rows:
    for entry in model.spec.entries:
        hooks = [hook for hook in (*START_OF_STEP, END_OF_STEP, END_OF_RUN) if defines(entry.component, hook)]
        hooks += ["census" for census in model.events.censuses if census.owner == entry.owner]
        yield entry.owner.name, entry.reference, _place(model.spec, entry.origin), listing(hooks)


def _columns(model: "Instance") -> Rows:
    columns = model.columns
    for name, column in columns.stored.items():
        holds = column.dtype.name if column.categories is None else listing(column.categories, 6)
        yield name, holds, _name(column.owner)
    for name, since in columns.durations.items():
        yield name, f"years since {since}", _name(columns[since].owner)


def _pipelines(model: "Instance") -> Rows:
    for name, pipeline in sorted(model.pipelines.items()):
        assert pipeline.source
        stages = {"source": [pipeline.source], "modifier": pipeline.modifiers}
        for role, group in (stages | {"post-processor": pipeline.post_processors}).items():
            for stage in group:
                priority = f"{stage.priority:g}" if role == "modifier" else ""
                yield name, role, _function(stage.callback), stage.callback.owner.name, priority


def _events(model: "Instance") -> Rows:
    events = model.events
    clocks = {clock.name: clock for clock in events.clocks}
    for name in events.names:
        clock, rate, reads = clocks.get(name), "", ""
        if isinstance(clock, Hazard):
            factors = [f"a factor of {stage.callback.owner.name}" for stage in clock.factors]
            rate = " x ".join([_function(clock.stage.callback), *factors])
            needs = model.surfaces[clock].needs
            reads = listing(sorted({*needs.values, *needs.edges}))
        kind = type(clock).__name__.lower() if clock else "announced"
        listeners = listing(dict.fromkeys(listener.owner.name for listener in events.listeners.get(name, ())))
        effect = _function(clock.effect) if clock and clock.effect else ""
        yield name, kind, _name(events.owners.get(name)), rate, reads, effect, listeners


def _tables(model: "Instance") -> Rows:
    for request in model.tables.values():
        owner = request.owner.name if request.owner else "the spec"
        yield request.name, owner, written(request.table.by), written(request.table.measures)


def _settings(spec: "Specification") -> Rows:
    def leaves(key: tuple[str, ...], value: Any) -> Rows:
        if isinstance(value, dict) and value:
            for name, item in value.items():
                yield from leaves((*key, name), item)
            return
        try:
            # A file that is written alone is resolved as {file: ...} once it has options.
            spec.given(*(key[:-1] if key[-1] == "file" else key))
            origin = _place(spec, spec.origin(*key))
        except KeyError:
            origin = "default"
        yield ".".join(key), written(value), origin

    return leaves((), spec.resolved()["configuration"])


def _place(spec: "Specification", origin: Origin) -> str:
    return origin.place.replace(str(spec.path), spec.path.name) if spec.path else origin.place


def _name(owner: Owner | None) -> str:
    return owner.name if owner else "the engine"


def _function(callback: Callback) -> str:
    function = callback.function
    if isinstance(function, Pipeline):
        return function.name
    if isinstance(function, LookupTable):
        table = function.grid.table
        return f"table {Path(table.name).name}" if len(table.frame.columns) > 1 else f"{table.frame['value'].iloc[0]:g}"
    name: str = getattr(function, "__qualname__", type(function).__name__)
    return "a constant" if name.startswith("make_stage.") else name.rpartition("<locals>.")[2]

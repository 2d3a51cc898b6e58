"""A spec's components, set up and checked against one another."""

from collections.abc import Callable
from difflib import get_close_matches
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from loguru import logger

from ..core.callbacks import Owner
from ..core.errors import DemariumError
from ..core.kernel.lifelines import BUDGET
from ..core.time import INSTANT, Timeline
from ..inputs.interface import DataInterface
from ..inputs.loader import DataLoader, Use
from ..inputs.table import DataTable
from .builder import Builder
from .component import END_OF_RUN, END_OF_STEP, START_OF_STEP, Component, defines
from .events.clocks import Hazard
from .events.interface import EventInterface
from .events.registry import Events
from .events.surface import Surface
from .lookup.interface import LookupInterface
from .population.columns import Columns
from .population.entrants import Entrants, unit_weight
from .population.interface import PopulationInterface, adopt_attributes
from .population.regions import check_regions
from .population.store import DUE, EXIT, LINEAGE, TIME
from .randomness.stream import RandomnessInterface
from .region_map import region_map
from .specification import Specification
from .tables import ResultsInterface, tables_of_spec, values_of_spec
from .values.interface import ValueInterface
from .values.needs import Resolution
from .values.pipeline import Pipeline
from .vivarium import open_artifact

if TYPE_CHECKING:
    from .uncertainty.draw import Draw

_HOOKS = ("setup", "post_setup", *START_OF_STEP, END_OF_STEP, END_OF_RUN)


class Instance:
    """The third stage of a model: an instance of its definition, bound to settings and a seed.

    It holds all that blocks of people share, and every cache that depends on settings, but no people. `record` hears
    of each data source that a component reads.
    """

    def __init__(self, spec: Specification, record: Callable[[Use], None] | None = None) -> None:
        self.spec, self.settings, self._record = spec, spec.settings, record
        time, interpolation = spec.settings.time, spec.settings.interpolation
        self.timeline = Timeline(time.start, time.end, time.step_size)
        self.seed = spec.settings.randomness.random_seed
        inputs, path = spec.definition.inputs, spec.artifact_path
        self.artifact = inputs.pinned(("artifact", path), lambda: open_artifact(path)) if path else None
        draw = spec.settings.input_data.input_draw_number
        self.loader = DataLoader(
            *(spec.plugins, self.artifact, self.timeline, interpolation.extrapolate, draw),
            draw_seed=spec.settings.randomness.seed_of_draws,
            inputs=inputs,
            record=record,
        )
        self.draw: Draw | None = None
        if spec.uncertainty:
            from .uncertainty import draw as drawing

            with spec.problems.apart(relies=True):
                self.draw = drawing.Draw(spec, self.loader, self.timeline.year_edges)
            self.settings = spec.settings
        self.columns, self.events = Columns(), Events()
        self.pipelines: dict[str, Pipeline] = {}
        self.entrants: list[Entrants] = []
        self.tables = tables_of_spec(spec)
        self._shared: dict[str, Any] = {}
        self._streams: dict[str, Owner] = {}
        self.resolution = Resolution(interpolation.resolution, self.timeline)
        self.surfaces: dict[Hazard, Surface] = {}

        self._set_up_components()
        with spec.problems.apart(relies=True):
            self.map = region_map(spec, self.loader, self.columns.categories_of("region") or ())
        self.unit_weight = unit_weight(self.entrants)
        self._plan_entrants()
        with spec.problems.apart():
            self.loader.question(self._base_population())
        self._tabulate_rates()

    @cached_property
    def baseline(self) -> "Instance":
        """The model without its scenario and swept values."""
        try:
            return Instance(self.spec.baseline(), self._record)
        except DemariumError as error:
            cause = "it keeps the calibration that the spec has outside its scenarios, so that must be a whole model"
            raise DemariumError(f"{cause}. But {error}") from None

    def _baseline_config(self, name: str) -> Any:
        models = (self.baseline, self) if self.spec.differs_from_baseline(name) else (self,)
        entries = (entry for model in models for entry in model.spec.entries)
        return next(entry.component.config for entry in entries if entry.component.name == name)

    def _base_population(self) -> DataTable | None:
        tables = [source.table for source in self.entrants if source.entrance == "start"]
        return tables[0] if len(tables) == 1 else None

    def headlines(self) -> dict[str, list[str]]:
        """What each input with a known meaning comes to, by its setting."""
        return self.loader.reviews.headlines(self._base_population())

    def _set_up_components(self) -> None:
        spec, problems = self.spec, self.spec.problems
        for hook in ("setup", "post_setup"):
            for entry in spec.entries:
                if entry.owner.name not in problems.broken:
                    with problems.apart(entry.owner.name, relies=hook == "post_setup"), entry.owner.blamed(hook):
                        if hook == "setup":
                            _check_spelling(entry.component)
                            self.loader.reviews.expect(entry.owner.name, entry.component.config)
                        getattr(entry.component, hook)(self._builder(entry.owner))
        self.result_values = values_of_spec(spec, self._builder, self.columns, self.pipelines)
        self.observed: dict[str, DataTable] = {}
        for name, series in self.settings.results.observed.items():
            with problems.apart():
                self.observed |= {name: self.loader.load(series.data)} if series else {}
        with problems.apart("attributes", relies=True):
            adopt_attributes(self.columns, self.entrants)
        if self.draw:
            with problems.apart(relies=True):
                self.draw.check_use()
        self.loader.files.free()
        self.columns.settle(problems)
        with problems.apart(relies=True):
            self.events.bind_feedbacks(self.columns, self.timeline)

    def _plan_entrants(self) -> None:
        for source in self.entrants:
            with self.spec.problems.apart(source.owner.name, relies=True), source.owner.blamed():
                check_regions(source, self.columns, self.loader)
                source.plan(self.columns, self.timeline, self.unit_weight, self.seed)
                source.rescale()
                logger.trace("{:,} simulants enter by '{}' from {}.", source.size, source.entrance, source.table.name)

    def _tabulate_rates(self) -> None:
        time, interpolation = self.settings.time, self.settings.interpolation
        for hazard in self.events.hazards:
            with self.spec.problems.apart(relies=True):
                self.surfaces[hazard] = self.surface(hazard, time.start, time.end)
                for name in sorted(self.surfaces[hazard].needs.blurred):
                    logger.warning(
                        "The rate of '{}' compares '{}' with a value of each person's own, so it changes up to {:.0f} "
                        "days early or late. A duration (register_duration) is exact, as is birth_time for a cohort.",
                        hazard.name, name, interpolation.resolution * 365 / 2,
                    )  # fmt: skip
        for census in self.events.censuses:
            if census.times.size and not ((census.times > time.start - INSTANT) & (census.times < time.end)).any():
                logger.warning("No census of {} falls within the run. Its times are decimal years.", census.owner)

    def follow_feedbacks(self) -> None:
        """Take up the values that feedbacks have been given. Call it before anyone has lived."""
        for source in self.entrants:
            source.rescale()
        self.surfaces |= {item: self.surface(item, self.timeline.start, self.timeline.end) for item in self.surfaces}

    @property
    def listens_to_steps(self) -> bool:
        return any(entry.owner.listens_to_steps for entry in self.spec.entries)

    @property
    def dtypes(self) -> dict[str, np.dtype[Any]]:
        """What is stored for each person."""
        own: dict[str, np.dtype[Any]] = {
            TIME: np.dtype(float),
            LINEAGE: np.dtype(np.uint32),
            EXIT: np.dtype(np.int8),
            DUE: np.dtype((float, (1 + len(self.events.clocks),))),
        }
        budgets = {hazard.budgets: BUDGET for hazard in self.events.hazards}
        return {name: column.dtype for name, column in self.columns.stored.items()} | own | budgets

    def surface(self, hazard: Hazard, start: float, end: float) -> Surface:
        blame = hazard.stage.callback
        return Surface(hazard.rate, blame, self.columns, self.resolution, start, end, self.events.censuses)

    def _builder(self, owner: Owner) -> Builder:
        order = self.settings.interpolation.order
        return Builder(
            PopulationInterface(owner, self.columns, self.entrants),
            RandomnessInterface(owner, self.seed, self._streams),
            LookupInterface(owner, self.columns, self.loader, order, self.resolution, self.spec.problems),
            ValueInterface(owner, self.columns, self.pipelines),
            EventInterface(owner, self.columns, self.events, self.seed),
            ResultsInterface(owner, self.columns, self.events, self.tables),
            DataInterface(self.loader, self.timeline),
            self.timeline,
            self._shared,
            partial(self._baseline_config, owner.name),
        )


def _check_spelling(component: Component) -> None:
    """A misspelt hook would never be called."""
    unused = [name for name in _HOOKS if not defines(component, name)]
    for name in dir(type(component)):
        if not name.startswith("_") and name not in _HOOKS and callable(getattr(type(component), name, None)):
            for hook in get_close_matches(name, unused, n=1, cutoff=0.9):
                raise DemariumError(f"the engine calls no method '{name}'. Did you mean '{hook}'? If not, rename it.")

"""`Simulation`: a run, from Python."""

import os
from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import pandas as pd

from ..core.errors import DemariumError
from ..core.time import INSTANT, decimal_year
from ..model.definition import ComponentLike, SpecLike
from ..results.folder import output_folder
from .resuming.branching import Branch
from .resuming.recipe import Recipe
from .run import Run


class Simulation:
    """A model and its people.

    `spec` is a file, the name of an example, or a mapping. `components` adds to its list, and `configuration` is a
    layer over its settings. `scenario` names one of its scenarios, to be applied below those two. With
    `report=False`, nothing is gathered for `report.html`, and `save` writes none.
    """

    def __init__(
        self,
        spec: SpecLike = None,
        *,
        components: Iterable[ComponentLike] = (),
        configuration: Mapping[str, Any] | None = None,
        scenario: str | None = None,
        report: bool = True,
    ) -> None:
        self._take(Branch.begun(Recipe(spec, components, configuration, scenario), report))
        with self._run.working():
            self._model.spec.warn_of_sweep()

    @property
    def time(self) -> float:
        """The decimal year that has been reached."""
        return self._engine.time

    def run(self) -> Mapping[str, pd.DataFrame]:
        """Run to the end, and give the results."""
        with self._run.working():
            self._run.results.interactions.go_on()
            self._engine.run(keep_population=True)
        return _Later(self)

    def step(self) -> Mapping[str, pd.DataFrame]:
        """Run to the end of the current step, and give the results so far."""
        edges = self._model.timeline.step_edges
        if self._engine.finished:
            raise DemariumError(f"the run has reached its end, {self.time:g}.")
        return self.run_until(float(edges[edges > self.time + INSTANT][0]))

    def run_until(self, moment: object) -> Mapping[str, pd.DataFrame]:
        """Run to a date or a decimal year, and give the results so far."""
        try:
            until, end = decimal_year(moment), self._model.timeline.end
        except ValueError as error:
            raise DemariumError(f"run_until: {error}.") from None
        if not self.time - INSTANT <= until <= end + INSTANT:
            raise DemariumError(f"run_until: {until:g} is not between now, {self.time:g}, and the end, {end:g}.")
        with self._run.working():
            self._run.results.interactions.go_on()
            self._engine.advance(until)
            if not self._engine.finished:
                self._run.results.interactions.pause()
        return _Later(self)

    def change(self, settings: Mapping[str, Any]) -> None:
        """Change settings from now on, as in `change({"mortality.rate": 0.01})`. The keys are those of `--set`.

        A setting that cannot change midway is refused, and the simulation then stays as it was.
        """
        if not isinstance(settings, Mapping) or not all(isinstance(key, str) for key in settings):
            raise DemariumError("change: give a mapping of settings to values, such as {'mortality.rate': 0.01}.")
        if settings:
            self._take(self._branch.change(settings))

    def fork(self) -> Self:
        """A copy that goes on by itself. With no `change`, it lives the very same lives as this one."""
        other = copy(self)
        other._take(self._branch.fork())
        return other

    def get_population(self) -> pd.DataFrame:
        """Everyone who is present now."""
        with self._run.working():
            return self._engine.population()

    def get_results(self) -> dict[str, pd.DataFrame]:
        """The result tables so far, by name."""
        return self._run.tables()

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the results so far, as `simulate run` does."""
        with output_folder(Path(folder), overwrite) as staging:
            self._run.write(staging, self.get_results())

    def _take(self, branch: Branch) -> None:
        self._branch, self._run = branch, branch.run
        self._model, self._engine = branch.run.model, branch.run.micro


def run_of(simulation: Simulation) -> Run:
    """The run behind a simulation, for the functions that inspect one."""
    return simulation._run


class _Later(Mapping[str, pd.DataFrame]):
    """Results that are only put together if they are read, so that a loop of steps stays fast."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation, self._time = simulation, simulation.time

    @cached_property
    def _tables(self) -> dict[str, pd.DataFrame]:
        if self._simulation.time != self._time:
            raise DemariumError(f"the run has moved on since {self._time:g}. To keep results, call get_results().")
        return self._simulation.get_results()

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self._tables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def __repr__(self) -> str:
        return f"<results at {self._time:g}>"

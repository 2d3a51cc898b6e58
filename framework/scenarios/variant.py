"""The spec as one job sees it."""

import os
from dataclasses import replace
from pathlib import Path

from demarium.scenarios.plan import Change, Job, Plan
from demarium.spec.layers import Origin
from demarium.spec.settings import Settings
from demarium.spec.specification import Specification


class Variant(Specification):
    """Layers, lowest first: the spec, the scenario, swept values, `--set`, the replicate's seed and input draw."""

    def __init__(self, plan: Plan, job: Job) -> None:
        self._plan, self._job = plan, job
        # A run may be resumed from another folder than it was started in.
        self._directory = Path() if Path(plan.directory) == Path.cwd() else Path(plan.directory)
        super().__init__(self._spec_file(), scenario=job.scenario.declared)

    def _spec_file(self) -> os.PathLike[str]:
        return self._directory / self._plan.spec

    def _validate(self) -> Settings:
        self._add_layers()
        settings, replicate = super()._validate(), self._job.replicate
        seed = settings.randomness.random_seed + replicate.number if replicate.seed is None else replicate.seed
        draw = settings.input_data.input_draw_number if replicate.draw is None else replicate.draw
        return replace(
            settings,
            randomness=settings.randomness.model_copy(update={"random_seed": seed}),
            input_data=settings.input_data.model_copy(update={"input_draw_number": draw}),
        )

    def _add_layers(self) -> None:
        for change in self._job.scenario.changes:
            self._add_change(change)
        for assignment in self._plan.assignments:
            self._layers.assign(assignment, (*self._folders, self._directory))

    def _add_change(self, change: Change) -> None:
        value, origin = change.value, Origin(change.place, (Path(change.folder), *self._folders))
        for name in reversed(change.key):
            value = {name: value}
        self._layers.add(value, lambda _: origin)

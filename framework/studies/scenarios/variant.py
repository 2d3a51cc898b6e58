"""The spec as one job sees it."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...core.errors import DemariumError
from ...inputs.kept import Inputs
from ...model.definition import Definition
from ...model.specification import Specification
from ...spec.layers import Layer, Paths
from ...spec.settings import Settings
from ..plan import Job, Plan, Replicate


def definition_of(plan: Plan, inputs: Inputs | None = None, reusable: bool = False) -> Definition:
    if not plan.spec:
        raise DemariumError(
            "this run was begun in Python, with objects that are not saved. Run it there again, with overwrite=True."
        )
    # A run may be resumed from another folder than it was started in.
    directory = Path() if Path(plan.directory) == Path.cwd() else Path(plan.directory)
    return Definition(directory / plan.spec, directory=directory, inputs=inputs, reusable=reusable)


def specify(
    plan: Plan,
    job: Job,
    definition: Definition,
    settings: Mapping[str, Any] | None = None,
    *,
    beneath: Iterable[Layer] = (),
    paths: Paths | None = None,
) -> Specification:
    """Layers, lowest first: the spec, the scenario, `beneath`, swept values, `--set` or `settings`, the replicate."""
    swept = [Layer.at(key, value, place, Path(folder)) for key, value, place, folder in job.scenario.changes]
    spec = Specification(
        definition,
        assignments=plan.assignments,
        scenario=job.scenario.declared,
        swept=[*beneath, *swept],
        settings=settings,
        paths=paths,
    )
    spec.settings = _of_replicate(spec.settings, job.replicate)
    return spec


def _of_replicate(settings: Settings, replicate: Replicate) -> Settings:
    seed = settings.randomness.random_seed + replicate.number if replicate.seed is None else replicate.seed
    draw = settings.input_data.input_draw_number if replicate.draw is None else replicate.draw
    seeds = {"random_seed": seed, **({} if draw is None else {"draw_seed": settings.randomness.seed_of_draws})}
    return replace(
        settings,
        randomness=settings.randomness.model_copy(update=seeds),
        input_data=settings.input_data.model_copy(update={"input_draw_number": draw}),
    )

"""Pipelines and hazards, evaluated for the people who are present."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import pandas as pd

from ..core.arrays import Array
from ..core.errors import DemariumError, suggest
from ..model.population.batch import Batch

if TYPE_CHECKING:
    from ..studies.simulation import Simulation


def get_values(simulation: "Simulation", *names: str) -> pd.DataFrame:
    """Each present person's `id` and value of these pipelines or hazards, in the rows of `get_population()`.

    Without names it gives every hazard, which is 0 for those not at risk. A name that is both means the pipeline.
    """
    from ..studies.simulation import run_of

    run = run_of(simulation)
    model = run.model
    hazards = {hazard.name: hazard.rate for hazard in model.events.hazards}
    known: dict[str, Callable[[Batch], Array]] = {**hazards, **(model.pipelines if names else {})}
    for name in names:
        if name not in known:
            raise DemariumError(f"there is no pipeline or hazard '{name}'. {suggest(name, known)}")
    with run.working():
        people = run.micro.everyone().everyone(None)
    # Reading changes no one, so a pipeline that fails here must not end the simulation.
    return pd.DataFrame({"id": people.stored("id"), **{name: known[name](people) for name in names or hazards}})

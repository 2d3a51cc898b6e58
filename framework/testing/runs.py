"""The runs that a check makes of a model."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from ..model.definition import SpecLike
from ..model.instance import Instance
from ..model.specification import Specification
from ..studies.run import Run

WITH_RECORDS = ("results.persons=true", "results.events=true")


def fresh_run(
    spec: SpecLike, configuration: Mapping[str, Any] | None, *assignments: str, backwards: bool = False
) -> Run:
    """It has its own copy of any component instances in the spec. `assignments` are as for `--set`."""

    def set_up() -> Instance:
        specification = Specification(deepcopy(spec), (), configuration, assignments)
        entries = specification.entries
        specification.entries = entries[::-1] if backwards else entries
        model = Instance(specification)
        specification.entries = entries
        return model

    return Run(set_up)

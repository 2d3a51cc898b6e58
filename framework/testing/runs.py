"""One of the several runs that a check makes of a model."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import pandas as pd

from demarium.results.results import Results
from demarium.running.engine import Engine
from demarium.running.model import Model
from demarium.spec.specification import Specification, SpecLike


class Run:
    """A model with its own copy of any component instances in the spec. `assignments` are as for `--set`."""

    def __init__(
        self, spec: SpecLike, configuration: Mapping[str, Any] | None, *assignments: str, backwards: bool = False
    ) -> None:
        specification = Specification(deepcopy(spec), (), configuration, assignments)
        entries = specification.entries
        specification.entries = entries[::-1] if backwards else entries
        self.model = Model(specification)
        specification.entries = entries
        self.engine = Engine(self.model, Results(self.model))

    def finish(self) -> dict[str, pd.DataFrame]:
        self.engine.run(keep_population=True)
        return self.engine.tables()

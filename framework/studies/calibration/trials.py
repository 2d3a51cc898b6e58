"""A model's figures at each choice of the settings that are sought."""

import json
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from loguru import logger

from ...core.arrays import Floats
from ...core.errors import DemariumError
from ...core.threads import Threads
from ...engines.expected.coverage import obstacle
from ...model.instance import Instance
from ...model.specification import Specification
from ...results.log import Log
from ..resuming.archive import reading, whole
from ..run import EngineName, Run

SpecOf: TypeAlias = Callable[[Mapping[str, Any]], Specification]


class Trials:
    """Each trial is made once. With `saved` they are kept in that file, so a resumed search repeats none."""

    def __init__(self, spec_of: SpecOf, first: Instance, saved: Path | None) -> None:
        self._spec_of, self._saved, self._threads = spec_of, saved, first.settings.execution.threads
        self._known: dict[str, list[float]] = {}
        self.engine: EngineName = "expected"
        if cause := " ".join(obstacle(first).split()):
            logger.info("Each trial is a run with the same seed, since {}", cause)
            self.engine = "micro"
        if saved and saved.is_file():
            with reading(saved):
                self._known = dict(json.loads(saved.read_bytes()))

    def __len__(self) -> int:
        return len(self._known)

    def figures(self, choices: Sequence[Mapping[str, float]]) -> list[Floats]:
        """The simulated figure for each observed one, series after series."""
        keys = [json.dumps(choice) for choice in choices]
        new = {key: choice for key, choice in zip(keys, choices, strict=True) if key not in self._known}
        # A run uses all threads by itself.
        with Threads(self._threads if self.engine == "expected" else 1) as threads:
            waiting = list(new)
            for first in range(0, len(waiting), threads.count):
                batch = waiting[first : first + threads.count]
                self._known |= zip(batch, threads.each(self._try, [new[key] for key in batch]), strict=True)
                self._save()
        return [np.array(self._known[key]) for key in keys]

    def _try(self, choice: Mapping[str, float]) -> list[float]:
        try:
            run = Run(lambda: self._without_other_tables(choice), engine=self.engine, log=Log(keep=False))
            with run.working():
                run.engine.run(keep_population=False)
                tables = run.engine.tables()
            figures = []
            for series in run.observed:
                if (simulated := series.simulated(tables)["simulated"]).isna().any():
                    raise DemariumError(f"the model has no figure for some cells of '{series.name}'.")
                figures += simulated.tolist()
        except DemariumError as error:
            tried = ", ".join(f"{key}={value:g}" for key, value in choice.items())
            raise DemariumError(f"{error}\n  in the trial of {tried}") from None
        return figures

    def _without_other_tables(self, choice: Mapping[str, float]) -> Instance:
        model = Instance(self._spec_of({**choice, "results.persons": False, "results.events": False}))
        compared = {series.table for series in model.settings.results.observed.values() if series}
        for name in model.tables.keys() - compared:
            del model.tables[name]
        return model

    def _save(self) -> None:
        if self._saved:
            self._saved.parent.mkdir(exist_ok=True)
            with whole(self._saved) as file:
                file.write(json.dumps(self._known).encode())

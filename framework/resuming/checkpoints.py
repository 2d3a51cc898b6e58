"""The state of one long job, saved from time to time."""

import math
import time
from collections.abc import Callable
from pathlib import Path

from loguru import logger

from demarium.errors import DemariumError
from demarium.results.metadata import inputs_of
from demarium.resuming.archive import load_state, reading, save_state
from demarium.running.run import Run

_SECONDS = 30
# By default, checkpoints take at most this share of the time.
_MOST_COST = 0.05


class Checkpoints:
    """Each replaces the one before. `seconds` is the time between two, if it was chosen."""

    def __init__(
        self, run: Run, folder: Path, seconds: float | None, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._run, self._path, self._seconds, self._clock = run, folder / "checkpoint.npz", seconds, clock
        self._began = clock()
        self._next = self._began + (_SECONDS if seconds is None else seconds)

    def is_due(self) -> bool:
        return self._clock() >= self._next

    def save(self) -> None:
        from demarium.resuming.component_state import component_state

        run, began = self._run, self._clock()
        try:
            components = component_state(run.model) if run.results.can_be_saved else None
        except RecursionError:
            components = None
        if components is None:
            logger.warning("This model's state cannot be saved. If the run is stopped, it starts again when resumed.")
            self._next = math.inf
            return
        self._path.parent.mkdir(exist_ok=True)
        state = {
            "engine": run.engine.state(),
            "components": components,
            "inputs": list(inputs_of(run.model).values()),
            "log": run.log.lines,
            "seconds": run.seconds + began - self._began,
        }
        save_state(state, self._path)
        now = self._clock()
        self._next = now + (max(_SECONDS, (now - began) / _MOST_COST) if self._seconds is None else self._seconds)
        logger.trace("Saved a checkpoint in {:.2f} s.", now - began)

    def restore(self) -> None:
        """Take the run to its last checkpoint, if it has one and the components can follow."""
        if not self._path.is_file():
            return
        from demarium.resuming.component_state import UnsavedError, restore_components

        run, state = self._run, load_state(self._path)
        with reading(self._path):
            for name, digest in inputs_of(run.model).items():
                # A path may have come to lead to another file, as when a link is moved.
                if digest not in state["inputs"]:
                    raise DemariumError(f"{name} is not what the run began with. Undo that, or use --overwrite.")
            try:
                restore_components(run.model, state["components"])
            except UnsavedError as error:
                logger.warning(
                    "The run starts again from its beginning, since a checkpoint cannot hold {}. "
                    "Components that keep only numbers, text, arrays, lists and dicts can go on from one.",
                    error,
                )
                self._path.unlink()
                return
            run.engine.restore(state["engine"])
            run.log.lines[:], run.seconds = state["log"], state["seconds"]
        logger.info("Going on from the last checkpoint.")

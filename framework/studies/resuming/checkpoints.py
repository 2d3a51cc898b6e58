"""The state of one long job, saved from time to time."""

import math
import time
from collections.abc import Callable
from pathlib import Path

from loguru import logger

from ...core.errors import DemariumError
from ...results.metadata import inputs_of
from ..run import Run
from .archive import FORMAT_VERSION, load_state, reading, save_state
from .component_state import component_state, places_at_set_up, restore_components
from .earlier import RESUMED, check_fit, from_version_1
from .searching import StartAgain

_SECONDS = 30
# By default, checkpoints take at most this share of the time.
_MOST_COST = 0.05


class Checkpoints:
    """Each replaces the one before. `seconds` is the time between two, if it was chosen."""

    def __init__(
        self, run: Run, folder: Path, seconds: float | None, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._run, self._path, self._seconds, self._clock = run, folder / "checkpoint.npz", seconds, clock
        self._places, self._began = places_at_set_up(run.model), clock()
        self._next = self._began + (_SECONDS if seconds is None else seconds)

    def is_due(self) -> bool:
        return self._clock() >= self._next

    def save(self) -> None:
        run, began = self._run, self._clock()
        try:
            if not run.results.can_be_saved:
                raise DemariumError("its results cannot be given halfway.")
            components = component_state(run.model, self._places)
        except DemariumError as error:
            logger.warning("This model's state cannot be saved, so a resumed run starts again: {}", error)
            self._next = math.inf
            return
        self._path.parent.mkdir(exist_ok=True)
        state = {
            "engine": run.micro.state(),
            "components": components,
            "inputs": list(inputs_of(run.model).values()),
            "log": [*map(str, run.log.lines)],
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
        run, (state, version) = self._run, load_state(self._path)
        with reading(self._path):
            for name, digest in inputs_of(run.model).items():
                # A path may have come to lead to another file, as when a link is moved.
                if digest not in state["inputs"]:
                    raise DemariumError(f"{name} is not what the run began with. Undo that, or use --overwrite.")
            try:
                state = from_version_1(state, run.model) if version < FORMAT_VERSION else state
                check_fit(state["engine"], run)
                restore_components(run.model, state["components"])
            except StartAgain as reason:
                logger.warning("The run starts again from its beginning, since {}", reason)
                self._path.unlink()
                return
            run.micro.restore(state["engine"])
            run.log.lines[:], run.seconds = state["log"], state["seconds"]
        logger.info(RESUMED)

"""The two ways through a run: independent blocks on threads, or everyone together a step at a time."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future

import numpy as np
import pandas as pd
from loguru import logger

from demarium.component import END_OF_RUN, defines
from demarium.population.entrants import Entrants
from demarium.population.store import TIME, Store
from demarium.results.results import Results
from demarium.running.block import Block
from demarium.running.model import Model
from demarium.running.rounds import Rounds
from demarium.running.threads import Threads
from demarium.running.together import Together, call_hook

_Stretch = tuple[Entrants, int, int]


class Engine:
    def __init__(self, model: Model, results: Results) -> None:
        self._model, self._results = model, results
        self._start, self._end = model.timeline.start, model.timeline.end
        self.time = self._start
        self.on_progress: Callable[[float], None] = lambda share: None
        self._stop = threading.Event()
        self._together: Together | None = None
        self._survivors: Block | None = None
        self._spare: deque[Store] = deque()

    @property
    def finished(self) -> bool:
        return self.time == self._end

    def run(self, keep_population: bool) -> None:
        model = self._model
        if self._together or model.listens_to_steps or model.events.censuses or model.events.alignments:
            self.advance(self._end)
        elif not self.finished:
            self._run_blocks(keep_population or any(defines(item.component, END_OF_RUN) for item in model.spec.entries))

    def advance(self, until: float) -> None:
        """Move everyone together."""
        if not self.finished:
            self._everyone()
            assert self._together
            self._together.advance(until, self._reach)
            if self.finished:
                call_hook(self._together.block, END_OF_RUN, self.time, 0.0)

    def population(self) -> pd.DataFrame:
        return self._everyone().everyone(None).to_frame()

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = self._results.tables(self.time, None if self.finished else self._everyone())
        for alignment in self._model.events.alignments:
            found = alignment.tables()
            for name in found.keys() & tables.keys():
                raise alignment.owner.error(f"there is already a table called '{name}'. Rename one.")
            tables |= found
        return tables

    def _reach(self, time: float) -> None:
        self.time = time
        self.on_progress((time - self._start) / (self._end - self._start))

    def _everyone(self) -> Block:
        if self._survivors:
            return self._survivors
        self._together = self._together or Together(self._model, self._results)
        return self._together.block

    def _run_blocks(self, keep: bool) -> None:
        size = self._model.settings.execution.block_size
        threads = Threads(self._model.settings.execution.threads)
        total = sum(source.size for source in self._model.entrants)
        logger.trace("{:,} independent lineages go in blocks of {:,} on {} threads.", total, size, threads.count)
        survivors, done = Block(self._model), 0
        running: deque[tuple[Future[Block], int]] = deque()

        def collect() -> None:
            nonlocal done
            # In the order of the blocks, so that sums round the same way whatever the number of threads.
            future, lineages = running.popleft()
            block = future.result()
            self._results.absorb(block, np.arange(block.store.size))
            if keep:
                survivors.store.append(block.store, block.store.present(), [*self._model.columns.stored, TIME])
            self._spare.append(block.store)
            done += lineages
            self.on_progress(done / total)

        with threads:
            try:
                for stretches in _blocks(self._model.entrants, size):
                    lineages = sum(stop - first for _, first, stop in stretches)
                    running.append((threads.start(self._live, stretches), lineages))
                    if len(running) > threads.count:
                        collect()
                while running:
                    collect()
            except BaseException:
                self._stop.set()
                raise
        self._spare.clear()
        self.time, self._survivors = self._end, survivors
        call_hook(survivors, END_OF_RUN, self.time, 0.0)

    def _live(self, stretches: list[_Stretch]) -> Block:
        try:
            store = self._spare.pop()
            store.clear()
        except IndexError:
            store = None
        block = Block(self._model, store)
        block.observers = self._results.observers(block.store)
        for source, first, stop in stretches:
            block.admit(source.between(first, stop))
        Rounds(block, self._stop).advance(self._end)
        return block


def _blocks(sources: list[Entrants], size: int) -> Iterator[list[_Stretch]]:
    """All entrants in order, cut into blocks of `size`."""
    stretches: list[_Stretch] = []
    room = size
    for source in sources:
        first = 0
        while first < source.size:
            stop = min(first + room, source.size)
            stretches.append((source, first, stop))
            first, room = stop, room - (stop - first)
            if not room:
                yield stretches
                stretches, room = [], size
    if stretches:
        yield stretches

"""The two ways through a run: independent blocks on threads, or everyone together a step at a time."""

import contextvars
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
import pandas as pd
from loguru import logger

from demarium.component import END_OF_RUN, END_OF_STEP, START_OF_STEP, defines
from demarium.events.steps import Event
from demarium.population.entrants import Entrants, Newcomers
from demarium.population.store import TIME
from demarium.results.results import Results
from demarium.running.block import Block
from demarium.running.model import Model
from demarium.running.rounds import Rounds
from demarium.spec.time import INSTANT

_NO_ONE = np.empty(0, np.int64)
_Stretch = tuple[Entrants, int, int]


class Engine:
    def __init__(self, model: Model, results: Results) -> None:
        self._model, self._results = model, results
        self._start, self._end = model.timeline.start, model.timeline.end
        self.time = self._start
        self.on_progress: Callable[[float], None] = lambda share: None
        self._stop = threading.Event()
        # The block that holds everyone, once there is one.
        self._whole: Block | None = None
        self._edges = model.timeline.step_edges if model.listens_to_steps else np.array([self._start, self._end])
        self._step, self._step_begun = 0, False
        self._waiting: list[Newcomers] = []
        self._made_until = -np.inf

    @property
    def finished(self) -> bool:
        return self.time == self._end

    def run(self, keep_population: bool) -> None:
        if self._whole or self._model.listens_to_steps:
            self.advance(self._end)
        elif not self.finished:
            entries = self._model.spec.entries
            self._run_blocks(keep_population or any(defines(entry.component, END_OF_RUN) for entry in entries))

    def advance(self, until: float) -> None:
        """Move everyone together, calling the step hooks on the way."""
        block = self._everyone()
        while self.time < until - INSTANT:
            start, end = map(float, self._edges[self._step : self._step + 2])
            if not self._step_begun:
                for hook in START_OF_STEP:
                    self._call(block, hook, end - start)
                self._rounds.renew(start, end)
            stop = until if until < end - INSTANT else end
            self._admit_arrivals(block, stop)
            self._rounds.advance(stop)
            self.time, self._step_begun = stop, stop < end
            if stop == end:
                self._call(block, END_OF_STEP, end - start)
                self._step += 1
            self._forget_the_gone(block)
            self.on_progress((stop - self._start) / (self._end - self._start))
            if self.finished:
                self._results.absorb(block, np.arange(block.store.size))
                self._call(block, END_OF_RUN, 0.0)

    def population(self) -> pd.DataFrame:
        block = self._everyone()
        return block.people(block.store.present(), None).to_frame()

    def tables(self) -> dict[str, pd.DataFrame]:
        return self._results.tables(self.time, None if self.finished else self._everyone())

    def _run_blocks(self, keep: bool) -> None:
        size = self._model.settings.execution.block_size
        threads = self._model.settings.execution.threads or _cores()
        total = sum(source.size for source in self._model.entrants)
        logger.trace("Lives are independent: {:,} lineages go in blocks of {:,} on {} threads.", total, size, threads)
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
            done += lineages
            self.on_progress(done / total)

        with ThreadPoolExecutor(threads) as pool:
            try:
                for stretches in _blocks(self._model.entrants, size):
                    lineages = sum(stop - first for _, first, stop in stretches)
                    running.append((pool.submit(contextvars.copy_context().run, self._live, stretches), lineages))
                    if len(running) > threads:
                        collect()
                while running:
                    collect()
            except BaseException:
                self._stop.set()
                raise
        self.time, self._whole = self._end, survivors
        self._call(survivors, END_OF_RUN, 0.0)

    def _live(self, stretches: list[_Stretch]) -> Block:
        block = self._new_block()
        for source, first, stop in stretches:
            block.admit(source.between(first, stop))
        Rounds(block, self._stop).advance(self._end)
        return block

    def _new_block(self) -> Block:
        block = Block(self._model)
        block.observers = self._results.observers(block.store)
        return block

    def _everyone(self) -> Block:
        if self._whole is None:
            block = self._new_block()
            self._rounds = Rounds(block, self._stop)
            for source in self._model.entrants:
                if source.entrance == "start" and source.size:
                    block.admit(source.between(0, source.size))
            block.announce()
            self._whole = block
        return self._whole

    def _admit_arrivals(self, block: Block, until: float) -> None:
        later = [source for source in self._model.entrants if source.entrance != "start"]
        self._waiting += [source.beginning(self._made_until, until + INSTANT) for source in later]
        self._made_until = until + INSTANT
        waiting = []
        for newcomers in self._waiting:
            due = newcomers.values[TIME] < until - INSTANT
            block.admit(newcomers[due])
            if not due.all():
                waiting.append(newcomers[~due])
        self._waiting = waiting

    def _forget_the_gone(self, block: Block) -> None:
        if not self.finished and block.store.count_present() < 0.75 * block.store.size:
            present = block.store.present()
            self._results.absorb(block, np.delete(np.arange(block.store.size), present))
            self._rounds.forget(present)

    def _call(self, block: Block, hook: str, step_size: float) -> None:
        for entry in self._model.spec.entries:
            if defines(entry.component, hook):
                actor = entry.owner if hook in START_OF_STEP else None
                with block.during(entry.owner.name, _NO_ONE), entry.owner.blamed(f"{hook}, at time {self.time:.3f},"):
                    event = Event(block.people(block.store.present(), actor), self.time, step_size)
                    getattr(entry.component, hook)(event)
                block.announce()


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


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

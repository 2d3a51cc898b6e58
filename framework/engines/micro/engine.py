"""The two ways through a run: independent blocks on threads, or everyone together a step at a time."""

import itertools
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from typing import Protocol

import numpy as np
import pandas as pd
from loguru import logger

from ...core.state import State
from ...core.threads import Threads
from ...model.component import END_OF_RUN, defines
from ...model.events.feedback import add_tables
from ...model.instance import Instance
from ...model.population.entrants import Entrants
from ...model.population.store import TIME, Store
from ...results.results import Results
from .block import Block
from .changing_rates import refuse_changes, take_up_changes
from .lockstep import LockstepRun, call_hook
from .rounds import Rounds

_EntrantRange = tuple[Entrants, int, int]
_MANY_SIMULANTS = 1e9


class Saver(Protocol):
    """Asked wherever the run could be taken up again."""

    def is_due(self) -> bool: ...

    def save(self) -> None: ...


class Engine:
    """Takes a model's people from the start to the end, and hands what happens to the results."""

    def __init__(self, model: Instance, results: Results) -> None:
        self._model, self._results = model, results
        self._start, self._end = model.timeline.start, model.timeline.end
        self.time = self._start
        self.on_progress: Callable[[float], None] = lambda share: None
        self.saver: Saver | None = None
        self._blocks_done = 0
        self._kept = Block(model)
        self._stop = threading.Event()
        self._together: LockstepRun | None = None
        self._survivors: Block | None = None
        self._spare: deque[Store] = deque()

    @property
    def finished(self) -> bool:
        return self.time == self._end

    @property
    def can_be_spread(self) -> bool:
        """Whether blocks can be run elsewhere: no component needs to see everyone."""
        return not self._in_step and not self._shows_survivors and self._results.can_be_saved

    @property
    def _in_step(self) -> bool:
        model = self._model
        events, links = model.events, model.columns.links
        return bool(self._together or model.listens_to_steps or events.censuses or events.alignments or links)

    @property
    def _shows_survivors(self) -> bool:
        return any(defines(entry.component, END_OF_RUN) for entry in self._model.spec.entries)

    def run(self, keep_population: bool) -> None:
        if self._in_step:
            self.advance(self._end)
        elif not self.finished:
            self._run_blocks(keep_population or self._shows_survivors)

    def run_elsewhere(self, results_of: Callable[[range], Iterable[State]]) -> None:
        """`results_of` gives what `run_block` gives for each of these blocks, in their order."""
        count = sum(1 for _ in self._blocks(0))
        for state in results_of(range(self._blocks_done, count)):
            self._results.merge(state, None)
            self._blocks_done += 1
            self.on_progress(self._blocks_done / count)
            if self.saver and self.saver.is_due():
                self.saver.save()
        self.time, self._survivors = self._end, self._kept

    def run_block(self, number: int) -> State:
        block = self._live(next(self._blocks(number)))
        refuse_changes(self._model, self._model.surfaces, self._start, self._end)
        self._results.absorb(block, np.arange(block.store.size))
        return self._results.state(None)

    def state(self, settings_change: bool = False) -> State:
        """All that is needed to go on. With `settings_change`, the model that goes on may have other rates."""
        if self._together:
            # The results go first: to give their state, some take over what their observers hold.
            results = self._results.state(self._together.block)
            return {"results": results, "together": self._together.state(settings_change)}
        store = self._kept.store
        kept = {name: array[: store.size] for name, array in store.arrays.items()}
        return {"results": self._results.state(None), "blocks": self._blocks_done, "kept": kept}

    def restore(self, state: State) -> None:
        """Call it before anything has been run."""
        if "together" in state:
            self._together = LockstepRun(self._model, self._results, state["together"])
            self.time = self._together.time
        else:
            self._blocks_done, store = state["blocks"], self._kept.store
            store.arrays, store.size = dict(state["kept"]), len(state["kept"][TIME])
        self._results.merge(state["results"], self._together.block if self._together else None)

    def advance(self, until: float) -> None:
        """Move everyone together."""
        if not self.finished:
            self.everyone()
            assert self._together
            self._together.advance(until, self._reach)
            if self.finished:
                call_hook(self._together.block, END_OF_RUN, self.time, 0.0)

    def population(self) -> pd.DataFrame:
        return self.everyone().everyone(None).to_frame()

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = self._results.tables(self.time, None if self.finished else self.everyone())
        for alignment in self._model.events.alignments:
            add_tables(tables, alignment.owner, alignment.tables())
        for feedback in self._model.events.feedbacks if self.finished else ():
            if feedback.method == "exact":
                feedback.finish()
            add_tables(tables, feedback.owner, feedback.tables)
        return tables

    def _reach(self, time: float) -> None:
        self.time = time
        self.on_progress((time - self._start) / (self._end - self._start))
        if self.saver and not self.finished and self.saver.is_due():
            self.saver.save()

    def _blocks(self, first: int) -> Iterator[list[_EntrantRange]]:
        return itertools.islice(_cut(self._model.entrants, self._model.settings.execution.block_size), first, None)

    def everyone(self) -> Block:
        if self._survivors:
            return self._survivors
        self._together = self._together or LockstepRun(self._model, self._results)
        return self._together.block

    def _run_blocks(self, keep: bool) -> None:
        take_up_changes(self._model)
        size = self._model.settings.execution.block_size
        threads = Threads(self._model.settings.execution.threads)
        total = sum(source.size for source in self._model.entrants)
        logger.trace("{:,} independent lineages go in blocks of {:,} on {} threads.", total, size, threads.count)
        if total > _MANY_SIMULANTS:
            logger.warning(
                "This run has {:,} simulants. A thousand million take some ten minutes for 50 years on two cores. "
                "A lower population_size gives the same expected results sooner.",
                total,
            )
        survivors, done = self._kept, self._blocks_done * size
        running: deque[tuple[Future[Block], int]] = deque()
        self._spare.extend(Store(self._model.dtypes) for _ in range(threads.count + 1))
        peers = list(self._spare)
        for store in peers:
            store.peers = peers

        def collect() -> None:
            nonlocal done
            # In the order of the blocks, so that sums round the same way whatever the number of threads.
            future, lineages = running.popleft()
            block = future.result()
            self._results.absorb(block, np.arange(block.store.size))
            if keep:
                survivors.store.append(block.store, block.store.present(), [*self._model.columns.stored, TIME])
            self._spare.append(block.store)
            done, self._blocks_done = done + lineages, self._blocks_done + 1
            self.on_progress(done / total)

        with threads:
            try:
                for ranges in self._blocks(self._blocks_done):
                    if running and self.saver and self.saver.is_due():
                        # With no block under way, what components have counted agrees with the results.
                        while running:
                            collect()
                        self.saver.save()
                    lineages = sum(stop - first for _, first, stop in ranges)
                    running.append((threads.start(self._live, ranges), lineages))
                    if len(running) > threads.count:
                        collect()
                while running:
                    collect()
            except BaseException:
                self._stop.set()
                raise
        self._spare.clear()
        peers.clear()
        refuse_changes(self._model, self._model.surfaces, self._start, self._end)
        self.time, self._survivors = self._end, survivors
        call_hook(survivors, END_OF_RUN, self.time, 0.0)

    def _live(self, ranges: list[_EntrantRange]) -> Block:
        try:
            store = self._spare.pop()
            store.clear()
        except IndexError:
            store = None
        block = Block(self._model, store)
        block.observers = self._results.observers(block.store)
        for source, first, stop in ranges:
            block.admit(source.between(first, stop))
        Rounds(block, self._stop).advance(self._end)
        return block


def _cut(sources: list[Entrants], size: int) -> Iterator[list[_EntrantRange]]:
    """All entrants in order, cut into blocks of `size`."""
    ranges: list[_EntrantRange] = []
    room = size
    for source in sources:
        first = 0
        while first < source.size:
            stop = min(first + room, source.size)
            ranges.append((source, first, stop))
            first, room = stop, room - (stop - first)
            if not room:
                yield ranges
                ranges, room = [], size
    if ranges:
        yield ranges

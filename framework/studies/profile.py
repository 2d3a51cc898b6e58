"""Where a run's time goes, from looking at its threads' stacks many times a second. The engine itself times nothing."""

import sys
import threading
import time
from collections import Counter
from types import FrameType
from typing import Self

from ..core.callbacks import Callback, Owner
from ..model.events.clocks import Hazard
from ..model.instance import Instance

_INTERVAL = 0.004
_ENGINE = "(engine)"
# What the engine is doing, by the start of a module's name.
_WORK = {
    "demarium.inputs": "reading data",
    "demarium.model.lookup": "building tables",
    "demarium.report": "the report",
    "demarium.results.tables": "result tables",
    "demarium.results": "accounts and records",
    "demarium.spec": "reading the spec",
    "demarium.model.specification": "reading the spec",
    "demarium.engines.micro.aligning": "alignment trials",
    "demarium.engines.micro": "moving and storing people",
}


class Profile:
    def __init__(self) -> None:
        self._seconds: dict[tuple[str, str], float] = {}
        self._done = threading.Event()
        self._watcher = threading.Thread(target=self._watch, daemon=True)

    def __enter__(self) -> Self:
        self._watcher.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._watcher.join()

    def describe(self, model: Instance) -> str:
        total = sum(self._seconds.values()) or 1.0
        lines = ["Time, added up over threads:"]
        for (who, what), seconds in Counter(self._seconds).most_common():
            if seconds >= total / 200:
                lines.append(f"{seconds:8.2f} s {seconds / total:4.0%}  {who}: {what}")
        slow = slow_paths(model)
        return "\n".join([*lines, "Off the fast path:" if slow else "The whole model is on the fast path.", *slow])

    def _watch(self) -> None:
        before = time.perf_counter()
        while not self._done.wait(_INTERVAL):
            now = time.perf_counter()
            for frame in sys._current_frames().values():
                if work := _work_of(frame):
                    self._seconds[work] = self._seconds.get(work, 0.0) + now - before
            before = now


def _work_of(innermost: FrameType) -> tuple[str, str] | None:
    if innermost.f_globals.get("__name__") in ("threading", "concurrent.futures.thread", __name__):
        return None
    frame: FrameType | None = innermost
    found = None
    while frame:
        module, function = frame.f_globals.get("__name__", ""), frame.f_code.co_name
        if module.startswith("numba.core"):
            return _ENGINE, "loading or compiling the kernel"
        if module == "demarium.core.callbacks" and isinstance(callback := frame.f_locals.get("self"), Callback):
            return callback.owner.name, callback.role
        if module == "demarium.model.events.clocks" and isinstance(hazard := frame.f_locals.get("self"), Hazard):
            return hazard.owner.name, f"finding the times of '{hazard.name}'"
        if function == "_call" and isinstance(owner := frame.f_locals.get("owner"), Owner):
            return owner.name, str(frame.f_locals.get("role"))
        work = next((work for prefix, work in _WORK.items() if module.startswith(prefix)), None)
        if work and not module.startswith(("demarium.engines.micro", "demarium.model.lookup")):
            return _ENGINE, work
        found = found or work
        frame = frame.f_back
    return (_ENGINE, found) if found else None


def slow_paths(model: Instance) -> list[str]:
    together = {entry.owner.name: "listens to steps" for entry in model.spec.entries if entry.owner.listens_to_steps}
    together |= {census.owner.name: "takes a census" for census in model.events.censuses}
    together |= {alignment.owner.name: "aligns a hazard" for alignment in model.events.alignments}
    together |= {link.owner.name: "links people" for link in model.columns.links.values()}
    lines = [f"  {name} {reason}, so everyone is in memory at once." for name, reason in together.items()]
    for hazard, surface in model.surfaces.items():
        if surface.per_person:
            lines.append(f"  '{hazard.name}' is evaluated person by person: {surface.per_person}.")
        if watching := sorted(owner.name for owner in surface.needs.authors if owner.name in together):
            lines.append(f"  '{hazard.name}' is evaluated anew at each step, for {' and '.join(watching)}.")
    return lines

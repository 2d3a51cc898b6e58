"""With one seed, every life is the same however the model is run."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import DemariumError
from ..core.formats import RECORDS
from ..model.definition import SpecLike
from ..studies.run import Run
from .runs import WITH_RECORDS, fresh_run
from .state import state_of, watching_generators

# In years, about 30 seconds.
_ROUNDING = 1e-6


def check_same_lives(spec: SpecLike, *, configuration: Mapping[str, Any] | None = None) -> None:
    """Assert that no component uses a global generator or keeps a run's state, and that lives are the same when the
    model is run again, paused, cut into small blocks on two threads, given another step size or set up in reverse.

    A component with a step hook or a census may keep state, and with a step hook the step size may matter.
    """
    __tracebackhide__ = True
    _check_hidden_state(spec, configuration)

    def run(*assignments: str, backwards: bool = False) -> Run:
        return fresh_run(spec, configuration, *WITH_RECORDS, *assignments, backwards=backwards)

    def paused() -> Run:
        other = run()
        other.micro.advance(0.63 * timeline.start + 0.37 * timeline.end)
        return other

    first = run()
    timeline, expected = first.model.timeline, first.finish()
    if expected["persons"].empty:
        raise AssertionError("the model has no people, so there is nothing to compare.")
    block_size = max(sum(source.size for source in first.model.entrants) // 5, 1)
    step = first.model.settings.time.step_size.years * 0.37 * 365.25
    ways: dict[str, Callable[[], Run]] = {
        "run again": run,
        "run in smaller blocks on two threads": lambda: run(
            f"execution.block_size={block_size}", "execution.threads=2"
        ),
        "paused and continued": paused,
        "set up in the reverse order": lambda: run(backwards=True),
    }
    if not first.model.listens_to_steps:
        ways["given another step size"] = lambda: run(f"time.step_size={max(step, 0.05)}")
    for way, start in ways.items():
        try:
            found = start().finish()
        except DemariumError as error:
            raise AssertionError(f"the model fails when it is {way}: {error}") from error
        for table in RECORDS:
            if difference := _difference(expected[table], found[table], table):
                raise AssertionError(f"lives change when the model is {way}: {difference}.")


def _check_hidden_state(spec: SpecLike, configuration: Mapping[str, Any] | None) -> None:
    __tracebackhide__ = True
    with watching_generators() as faults:
        try:
            kept = _kept_state(fresh_run(spec, configuration, "execution.threads=1"))
        except DemariumError:
            # The engine refuses a rate that it finds to be random, but cannot say why it is.
            if not faults:
                raise
    if faults:
        raise AssertionError("\n".join([*faults, "Draw from builder.randomness.get_stream instead."]))
    if kept:
        raise AssertionError("\n".join([*kept, "Keep a run's state in columns, and draw from a stream."]))


def _kept_state(run: Run) -> list[str]:
    model = run.model
    lookers = {census.owner for census in model.events.censuses}
    watched = [entry for entry in model.spec.entries if not entry.owner.listens_to_steps and entry.owner not in lookers]
    before = [state_of(entry.component) for entry in watched]
    # Just short of the end, since on_simulation_end may keep what it saw.
    run.micro.advance(model.timeline.end - _ROUNDING)
    after = [state_of(entry.component) for entry in watched]
    run.finish()
    return [
        f"component '{entry.owner.name}' changes self.{name} during the run."
        for entry, old, new in zip(watched, before, after, strict=True)
        for name in sorted({*old, *new})
        if name not in old or name not in new or old[name] != new[name]
    ]


def _difference(expected: pd.DataFrame, found: pd.DataFrame, table: str) -> str:
    if set(expected) != set(found):
        return f"only one run has the column '{min(map(str, set(expected) ^ set(found)))}'"
    if len(expected) != len(found):
        return f"there are {len(found):,} {table}, not {len(expected):,}"
    expected, found = (frame.sort_values("id", kind="stable", ignore_index=True) for frame in (expected, found))
    for name in expected:
        old, new = expected[name], found[name]
        if old.dtype.kind == "f":
            before, after = (column.to_numpy(float, na_value=np.nan) for column in (old, new))
            differs = ~np.isclose(before, after, rtol=1e-12, atol=_ROUNDING, equal_nan=True)
        else:
            differs = (
                (old.astype("string") != new.astype("string")).fillna(False) | (old.isna() != new.isna())
            ).to_numpy(bool)
        if differs.any():
            row = int(differs.argmax())
            return (
                f"'{name}' differs for {differs.sum():,} of {len(expected):,} {table}. "
                f"For id {expected['id'][row]} it is {new[row]}, not {old[row]}"
            )
    return ""

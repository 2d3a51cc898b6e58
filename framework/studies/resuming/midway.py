"""Which settings can change in the middle of a run: those that leave its people and its results so far valid."""

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...core.state import State
from ...core.time import INSTANT
from ...engines.micro.block import Block
from ...engines.micro.lockstep import stops_of
from ...model.instance import Instance
from ...model.population.entrants import Entrants
from ...model.population.store import DUE
from ...results.tables.layout import Layout
from .searching import StartAgain

_FIXED_BLOCKS = {
    "time": "the steps and reporting years are laid out at the start.",
    "randomness": "people have already drawn the times of their next events.",
    "results": "the results so far were gathered without it.",
}
# The people whose first values are compared: this many from each of so many places in a table.
_PEOPLE, _PLACES = 100, 8


def check_change(old: Instance, new: Instance, together: State) -> None:
    """Raises `StartAgain` with the reason, unless `new` can go on from what `old` has reached. Neither has been run."""
    for block, reason in _FIXED_BLOCKS.items():
        if getattr(old.settings, block).model_dump() != getattr(new.settings, block).model_dump():
            raise StartAgain(reason)
    if not _same_start(old, new):
        raise StartAgain("it decides who is there at the start.")
    for what, describe in (("column", _columns), ("event", _events), ("table", _tables)):
        before, after = describe(old), describe(new)
        for name in sorted({*before, *after}):
            if before.get(name) != after.get(name):
                verb = "add" if name not in before else "remove" if name not in after else "alter"
                raise StartAgain(f"it would {verb} the {what} '{name}'.")
    _check_alignments(old, new, together)
    _check_feedbacks(old, new, together["time"])


def compare_first_values(old: Instance, new: Instance) -> list[str]:
    """The columns and timers that people get otherwise on entering. It spoils both models for a run.

    A timer that everyone is given once, such as a highest age, would never follow the new setting, and is refused.
    """
    before, after = _first_values(old), _first_values(new)
    names = [name for name in before if before[name].tobytes() != after[name].tobytes()]
    for timer in old.events.timers:
        if timer.name in names and any(np.isfinite(values[timer.name]).all() for values in (before, after)):
            raise StartAgain(f"it sets the timer '{timer.name}' when people enter, and those present have theirs.")
    return names


def _same_start(old: Instance, new: Instance) -> bool:
    before, after = (
        [table.frame for source in _starters(model) for table in (source.table, source.records)] for model in (old, new)
    )
    return len(before) == len(after) and all(map(pd.DataFrame.equals, before, after))


def _starters(model: Instance) -> list[Entrants]:
    return [source for source in model.entrants if source.entrance == "start"]


def _columns(model: Instance) -> dict[str, object]:
    return {name: (column.dtype, column.categories) for name, column in model.columns.stored.items()}


def _events(model: Instance) -> dict[str, object]:
    """People's due times are stored in the order of the clocks, which only matters if they are the same ones."""
    clocks = {clock.name: type(clock) for clock in model.events.clocks}
    return {name: clocks.get(name, "signal") for name in model.events.names}


def _tables(model: Instance) -> dict[str, object]:
    """People's stocks are valued to the end as they enter them, so whatever decides a value is part of its table."""
    settings, tables = model.spec.resolved()["configuration"], {}
    for name, request in model.tables.items():
        valuations = Layout(model, request).valuations.values()
        stocks = [item for item in valuations if item.is_of_a_stock]
        owners = {owner.name: settings.get(owner.name) for item in stocks for owner in item.value.owners}
        tables[name] = request.table, [item.tally for item in valuations], owners, [item.sample() for item in stocks]
    return dict(tables)


def _check_alignments(old: Instance, new: Instance, together: State) -> None:
    before, after = old.events.alignments, new.events.alignments
    if [(item.hazard.name, item.size) for item in before] != [(item.hazard.name, item.size) for item in after]:
        raise StartAgain("it would alter what is aligned, or by which strata.")
    for first, second, state in zip(before, after, together["alignments"], strict=True):
        first.restore(state)
        second.restore(state)
        ours, theirs = first.tables(), second.tables()
        if not np.array_equal(first.edges, second.edges) or not all(ours[key].equals(theirs[key]) for key in ours):
            raise StartAgain(f"it would alter the periods or strata of '{first.owner.name}'.")
    if before and together["begun"]:
        stop = next(stop for stop in stops_of(old, together["changes"]) if stop > together["time"])
        raise StartAgain(
            f"'{before[0].owner.name}' has already found its factors up to {stop:g}. Run until then first."
        )


def _check_feedbacks(old: Instance, new: Instance, now: float) -> None:
    """Expected totals are solved for from the start, so the new settings must give the past that the run has had."""
    before, after = (
        [(item.owner.name, item.method, item.values.shape) for item in model.events.feedbacks] for model in (old, new)
    )
    if before != after:
        raise StartAgain("it would alter what depends on the population's totals, or when.")
    if expected := old.events.expected_feedbacks:
        from ...engines.expected.solution import solve_first

        first, second = (solve_first(model).select_dtypes("number") for model in (old, new))
        begun = first["year_start"] < now - INSTANT
        if not np.allclose(first[begun], second[begun], rtol=1e-5):
            raise StartAgain(
                f"'{expected[0].owner.name}' follows the expected totals, which this would alter in years already "
                "begun. Give the change a start in a later year, or use 'method: exact'."
            )


def _first_values(model: Instance) -> dict[str, Array]:
    block = Block(model)
    for source in _starters(model):
        for first in range(0, source.size, max(source.size // _PLACES, _PEOPLE)):
            block.admit(source.between(first, min(first + _PEOPLE, source.size)))
    store, clocks = block.store, model.events.clocks
    values = {column.name: store[column.name] for column in model.columns.attributes}
    values |= {timer.name: store[DUE][:, 1 + clocks.index(timer)] for timer in model.events.timers}
    return {name: array[: store.size] for name, array in values.items()}

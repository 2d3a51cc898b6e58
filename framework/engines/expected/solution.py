"""The expected values of a model's results."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd
from loguru import logger

from ...core.errors import DemariumError
from ...core.threads import Threads
from ...model.events.feedback import add_tables
from ...model.instance import Instance
from ...model.values.needs import Needs
from .accounts import ExpectedAccounts
from .coverage import Coverage, merge, obstacle
from .projection import Projection
from .tables import ExpectedTable

# Cells times half-steps. A table that needs more, about half a minute, is not worth the wait.
_MOST_WORK = 6e8


def solve(
    model: Instance, tables: bool = True, on_progress: Callable[[float], None] = lambda share: None
) -> dict[str, pd.DataFrame]:
    """The accounts and the declared tables. If the model cannot be solved, the error names the components at fault.

    A table that needs more columns than the rates do has a projection of its own, so that it alone pays for them.
    The projections run side by side on threads, once the first has found the values of any feedbacks.
    """
    coverage = Coverage(model, Needs())
    _take_from_baseline(model)
    groups: dict[tuple[str, ...], list[ExpectedTable]] = {(): []}
    for request in model.tables.values() if tables else ():
        table = ExpectedTable(model, request)
        if table.obstacle:
            _leave_out([table], table.obstacle)
        else:
            groups.setdefault(_beyond(coverage.needs, table.needs), []).append(table)
    accounts, shares = ExpectedAccounts(model), dict.fromkeys(groups, 0.0)

    def project(beyond: tuple[str, ...]) -> dict[str, pd.DataFrame]:
        def reach(share: float) -> None:
            shares[beyond] = share
            on_progress(sum(shares.values()) / len(shares))

        if not beyond:
            return _project(model, groups[beyond], accounts, reach)
        with _or_left_out(groups[beyond]):
            return _project(model, groups[beyond], None, reach)
        return {}

    parts = [project(())] if coverage.feedbacks else []
    with Threads(model.settings.execution.threads) as threads:
        parts += threads.each(project, list(groups)[len(parts) :])
    found = {"accounts": accounts.frame()} | {name: table for part in parts for name, table in part.items()}
    for feedback in coverage.feedbacks:
        add_tables(found, feedback.owner, feedback.tables)
    return found


def solve_first(model: Instance) -> pd.DataFrame:
    """Find the values of the feedbacks whose method is `expected`, so that lives can run on them independently.

    It gives the expected accounts.
    """
    expected = model.events.expected_feedbacks
    if cause := obstacle(model):
        remedy = "Use 'method: exact' if it has one, or mend or remove the components above."
        raise expected[0].owner.error(f"it needs the expected totals, but {cause}\n{remedy}")
    accounts = solve(model, tables=False)["accounts"]
    for feedback in model.events.feedbacks:
        if feedback not in expected:
            feedback.reset()
    model.follow_feedbacks()
    return accounts


def _take_from_baseline(model: Instance) -> None:
    kept = [item for item in model.events.feedbacks if item.is_from_baseline and not item.is_solved]
    if not kept or not model.spec.differs_from_baseline():
        return
    with kept[0].owner.blamed():
        baseline = model.baseline
    solve(baseline, tables=False)
    theirs = [item for item in baseline.events.feedbacks if item.is_from_baseline]
    if [item.owner.name for item in theirs] != [item.owner.name for item in kept]:
        raise kept[0].owner.error("it is calibrated in the baseline, so set that up outside the scenarios.")
    for own, other in zip(kept, theirs, strict=True):
        own.take_over(other)


def _project(
    model: Instance,
    tables: list[ExpectedTable],
    accounts: ExpectedAccounts | None,
    on_progress: Callable[[float], None],
) -> dict[str, pd.DataFrame]:
    wanted = Needs()
    for table in tables:
        merge(wanted, table.needs)
    ages = [table.age_edges for table in tables]
    projection = Projection(model, Coverage(model, wanted), ages, any(table.sums_ages for table in tables))
    states, age_grid = projection.states, projection.age_grid
    if not accounts and projection.work > _MOST_WORK:
        raise DemariumError("it needs too many kinds of people")
    fitting, results = [], {}
    for table in tables:
        with _or_left_out([table]):
            table.check_fit(age_grid)
            fitting.append(table)
    cuts = np.concatenate([model.timeline.year_edges, *(table.time_edges for table in fitting)])
    for interval in projection.intervals(cuts):
        if accounts:
            accounts.record(interval, states)
        for table in fitting:
            table.record(interval, states, age_grid)
        on_progress((interval.end - model.timeline.start) / (model.timeline.end - model.timeline.start))
    names = ", ".join(states.values) or "no column"
    logger.trace("Solved for {:,} states ({}), in steps of 1/{} of a year.", len(states), names, age_grid.steps_a_year)
    for table in fitting:
        with _or_left_out([table]):
            results[table.name] = table.frame()
    return results


def _beyond(followed: Needs, wanted: Needs) -> tuple[str, ...]:
    """The columns of which more is wanted than is followed."""
    finer = {name for name, edges in wanted.edges.items() if not np.isin(edges, followed.edges.get(name, ())).all()}
    new = wanted.edges.keys() - followed.edges.keys()
    return tuple(sorted((wanted.values | finer | new) - followed.values))


@contextmanager
def _or_left_out(tables: list[ExpectedTable]) -> Iterator[None]:
    try:
        yield
    except DemariumError as error:
        _leave_out(tables, " ".join(str(error).split()))


def _leave_out(tables: list[ExpectedTable], cause: str) -> None:
    for table in tables:
        logger.warning("The table '{}' is left out of the solution: {}.", table.name, cause.rstrip("."))

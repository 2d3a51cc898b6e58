"""The expected values of a model's results."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd
from loguru import logger

from demarium.errors import DemariumError
from demarium.running.model import Model
from demarium.solving.accounts import ExpectedAccounts
from demarium.solving.coverage import Coverage, merge
from demarium.solving.projection import Projection
from demarium.solving.tables import ExpectedTable
from demarium.values.needs import Needs

# Cells times half-steps. A table that needs more, about half a minute, is not worth the wait.
_MOST_WORK = 6e8


def solve(model: Model, tables: bool = True) -> dict[str, pd.DataFrame]:
    """The accounts and the declared tables. If the model cannot be solved, the error names the components at fault.

    A table that needs more columns than the rates do has a projection of its own, so that it alone pays for them.
    """
    coverage = Coverage(model, Needs())
    groups: dict[tuple[str, ...], list[ExpectedTable]] = {(): []}
    for request in model.tables.values() if tables else ():
        table = ExpectedTable(model, request)
        if table.obstacle:
            _leave_out([table], table.obstacle)
        else:
            groups.setdefault(_beyond(coverage.needs, table.needs), []).append(table)
    accounts = ExpectedAccounts(model)
    results = _project(model, groups.pop(()), accounts)
    for group in groups.values():
        with _or_left_out(group):
            results |= _project(model, group, None)
    return {"accounts": accounts.frame()} | results


def _project(model: Model, tables: list[ExpectedTable], accounts: ExpectedAccounts | None) -> dict[str, pd.DataFrame]:
    wanted = Needs()
    for table in tables:
        merge(wanted, table.needs)
    ages = [table.layout.ages.edges for table in tables]
    projection = Projection(model, Coverage(model, wanted), ages, any(table.sums_ages for table in tables))
    states, lexis = projection.states, projection.lexis
    if not accounts and projection.work > _MOST_WORK:
        raise DemariumError("it needs too many kinds of people")
    fitting, results = [], {}
    for table in tables:
        with _or_left_out([table]):
            table.check_fit(lexis)
            fitting.append(table)
    cuts = np.concatenate([model.timeline.year_edges, *(table.layout.periods.edges for table in fitting)])
    for stretch in projection.stretches(cuts):
        if accounts:
            accounts.record(stretch, states)
        for table in fitting:
            table.record(stretch, states, lexis)
    names = ", ".join(states.values) or "no column"
    logger.trace("Solved for {:,} states ({}), in steps of 1/{} of a year.", len(states), names, lexis.steps_a_year)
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

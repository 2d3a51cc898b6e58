"""Rates in are rates out."""

import json
import math
from collections.abc import Mapping
from typing import Any

from ..core.errors import DemariumError
from ..model.definition import SpecLike
from .runs import fresh_run

_ERRORS = 4


def check_rate(
    spec: SpecLike,
    event: str,
    expected: float,
    *,
    where: Mapping[str, object] | None = None,
    configuration: Mapping[str, Any] | None = None,
    detect: float = 0.1,
) -> float:
    """Run a model, and assert that an event's rate per person-year is within four standard errors of `expected`.

    `where` chooses people, ages and years as in a table. A run in which four standard errors are more than the share
    `detect` of the rate is too small to show anything, and fails too. Returns the rate that was seen.
    """
    __tracebackhide__ = True
    if not (0 <= expected < math.inf and detect > 0):
        raise ValueError("'expected' must be a finite rate, not below 0, and 'detect' a share above 0.")
    table = {"where": dict(where or {}), "measures": ["person_years", {"events_seen": f"1 * {event!r}"}]}
    declared = json.dumps(table | {"standard_errors": False}, default=lambda value: value.item(), ensure_ascii=False)
    assignment = f"results.tables.checked_rate={declared}"
    try:
        results = fresh_run(spec, configuration, assignment, "results.persons=true").finish()
    except DemariumError as fault:
        fault.args = (str(fault).replace(f"--set {assignment}: table 'checked_rate'", "check_rate"),)
        raise
    exposure, events = (float(results["checked_rate"][name].sum()) for name in ("person_years", "events_seen"))
    among = f" where {dict(where)}" if where else ""
    if not exposure > 0:
        raise AssertionError(f"no one lived any time{among}, so '{event}' has no rate.")

    weights = results["persons"]["weight"]
    # The variance of a weighted count of events is its mean times the weight that an event has on average.
    error = math.sqrt(expected * float((weights**2).sum() / weights.sum()) / exposure)
    seen = events / exposure
    if abs(seen - expected) > _ERRORS * error:
        raise AssertionError(
            f"the rate of '{event}'{among} is {seen:.4g}, not {expected:.4g} ± {_ERRORS * error:.2g}: "
            f"{events:,.0f} events in {exposure:,.0f} person-years."
        )
    if _ERRORS * error > detect * expected:
        raise AssertionError(
            f"the run is too small to detect an error of {detect:.1%} in the rate of '{event}'{among}. "
            f"Use {math.ceil(10 * (_ERRORS * error / (detect * expected)) ** 2) / 10:g} times as many simulants."
        )
    return seen

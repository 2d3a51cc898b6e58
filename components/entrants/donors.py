"""The records of the base population that immigrants are copied from."""

from collections.abc import Mapping
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from demarium import DataTable

from . import status
from .microdata import are_whole, numbers

Floats = NDArray[np.float64]

# These describe a donor's own past, and would be wrong for someone who arrives years later.
_NOT_COPIED = (*status.COLUMNS, "last_birth_time")


def choose_donors(base: DataTable, where: Mapping[str, object], at_arrival: bool, start: float) -> DataTable:
    """The records that meet `where`, optionally with the ages at which they arrived."""
    known = _with_arrivals(base, start)
    for key, wanted in where.items():
        known = known.with_frame(known.frame[_meets(known, key.lower(), wanted)])
        if not known.frame["value"].any():
            raise base.error(f"no donors are left after the condition '{key}: {wanted}'.")
    dates = [name for name in base.attributes if name.endswith("_since")]
    frame = known.frame.drop(columns=["age", *_NOT_COPIED, *dates], errors="ignore")
    if at_arrival:
        frame["age_start"], frame["age_end"] = _ages_at_arrival(known, given="age_at_arrival" in base.frame)
    return DataTable(f"the donors of {base.name}", frame)


def _with_arrivals(base: DataTable, start: float) -> DataTable:
    """Add the columns of immigrant status that follow from the one given.

    Ages and completed years are taken at the middle of their interval.
    """
    ages = (base.frame["age_start"] + base.frame["age_end"]).to_numpy() / 2
    frame = base.frame.assign(age=ages)
    if "years_since_arrival" in frame:
        years = _middles(numbers(base, "years_since_arrival"))
    elif "arrival_time" in frame:
        years = start - numbers(base, "arrival_time")
    elif "age_at_arrival" in frame:
        years = (ages - _middles(numbers(base, "age_at_arrival"))).clip(0)
    else:
        return base.with_frame(frame)
    years = np.where(years < np.inf, years, np.nan)
    derived = {"immigrant": ~np.isnan(years), "age_at_arrival": (ages - years).clip(0), "years_since_arrival": years}
    return base.with_frame(frame.assign(**{name: derived[name] for name in derived if name not in frame}))


def _middles(years: Floats) -> Floats:
    return years + 0.5 if are_whole(years) else years


def _ages_at_arrival(donors: DataTable, given: bool) -> tuple[Floats, Floats]:
    if "age_at_arrival" not in donors.frame:
        raise donors.error("'donor_age: arrival' needs 'age_at_arrival', 'years_since_arrival' or 'arrival_time'.")
    ages = numbers(donors, "age_at_arrival")
    if (unknown := np.isnan(ages)).any():
        cause = "this donor has no age at arrival. Fill it in, or choose donors with 'years_since_arrival_start: 0'."
        raise donors.error(cause, donors.frame.index[unknown][:1])
    if given:
        return ages, ages + are_whole(ages)
    half = (donors.frame["age_end"] - donors.frame["age_start"]).to_numpy() / 2
    return (ages - half).clip(0), ages + half


def _meets(records: DataTable, key: str, wanted: object) -> NDArray[np.bool_]:
    frame, (stem, _, side) = records.frame, key.rpartition("_")
    if side in ("start", "end") and stem in frame:
        if not isinstance(wanted, Real):
            raise records.error(f"in 'donors', '{key}' must be a number, not {wanted!r}.")
        given = numbers(records, stem)
        return given >= float(wanted) if side == "start" else given < float(wanted)
    if key == "age":
        raise records.error("in 'donors', give ages as a range: 'age_start' and 'age_end'.")
    if key not in records.attributes:
        raise records.error(f"'donors' names '{key}', but records have only {', '.join(records.attributes)}.")
    codes, values = pd.factorize(frame[key], use_na_sentinel=False)
    found = np.zeros(len(values), dtype=bool)
    for option in wanted if isinstance(wanted, list | tuple) else [wanted]:
        same = [value == option or str(value) == str(option) for value in values.tolist()]
        if not any(same):
            examples = ", ".join(map(str, values[:8]))
            raise records.error(f"'donors' finds no record with {key} = {option}. Some values are: {examples}.")
        found |= same
    return found[codes]

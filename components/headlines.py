"""What the meanings of different inputs share: a table's groups, ranges in words, and the youngest age."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from demarium import DataTable, DemariumError


def dimensions(table: DataTable, besides: tuple[str, ...] = ("age",)) -> list[str]:
    """The attributes and bins in which a table's rows differ."""
    names = [*table.attributes, *(f"{name}_start" for name in table.bins)]
    return [name for name in names if name.removesuffix("_start") not in besides and table.frame[name].nunique() > 1]


def groups(table: DataTable, besides: tuple[str, ...] = ("age",)) -> pd.Series:
    """A number for each row. Rows have the same one if they differ only in the dimensions `besides`."""
    if not (names := dimensions(table, besides)):
        return pd.Series(0, table.frame.index)
    return table.frame.groupby(names, observed=True, dropna=False, sort=False).ngroup()


def by_age(table: DataTable) -> pd.DataFrame:
    """Each group's rows in order of age. `width` reaches to the next row, and is infinite for the last."""
    frame = table.frame.assign(row=table.frame.index, _group=groups(table).to_numpy()).reset_index(drop=True)
    frame = frame.sort_values(["_group", "age_start"])
    return frame.assign(width=(frame.groupby("_group")["age_start"].shift(-1) - frame["age_start"]).fillna(np.inf))


def span(values: pd.Series, form: str) -> str:
    lowest, highest = (
        format(value, form) if np.isfinite(value) else "infinite" for value in values.agg(["min", "max"])
    )
    return lowest if lowest == highest else f"{lowest} to {highest}"


def varying(table: DataTable, besides: tuple[str, ...] = ("age",)) -> str:
    """What a range is over, as in ", by region"."""
    names = [name.removesuffix("_start") for name in dimensions(table, besides)]
    return f", by {' and '.join(names)}" if names else ""


def peaks_in_childbearing(table: DataTable) -> bool:
    """Whether rates by age are highest from 15 to 44, and end or vanish by 60."""
    frame = table.frame
    means = frame.groupby("age_start")["value"].mean()
    return bool(15 <= float(means.index[int(means.argmax())]) < 45 and not means[means.index >= 60].any())


def are_rates_by_age(table: DataTable) -> bool:
    return "age" in table.bins and bool(table.frame["value"].between(0, 1).mean() > 0.9)


def total(people: DataTable | None) -> float:
    return 0.0 if people is None else float(people.frame["value"].sum())


def starts_too_late(table: DataTable, people: DataTable | None) -> Iterator[DemariumError]:
    """Rates hold their nearest value, which hides ages that were lost or numbered from 1."""
    if "age" not in table.bins or (people is not None and "age" not in people.bins):
        return
    starts = table.frame["age_start"]
    youngest = 0 if people is None else people.frame["age_start"][people.frame["value"] > 0].min()
    # Rates at exact ages, such as the middles of the age groups, need not reach down to everyone.
    if starts.min() > youngest and (starts < table.frame["age_end"]).all():
        whom = "" if people is None else f", and the people of {people.name} at {youngest:g}"
        likely = "Are its ages numbered from 1, or is a row lost?" if starts.min() == 1 else "Are rows lost?"
        yield table.error(
            f"its ages start at {starts.min():g}{whom}. Anyone younger gets the rate of age {starts.min():g}. "
            f"{likely} If not, add a row for the younger ages.",
            [starts.idxmin()],
        )

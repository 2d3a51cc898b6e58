"""From a table of counts to cells of people who can enter."""

import numpy as np
import pandas as pd

from demarium import DataTable

SEXES = ("female", "male")
# Keys of `builder.shared`: what reads microdata by household, and the name of a component that picks emigrants singly.
WHOLE_HOUSEHOLDS, LONE_EMIGRANTS = f"{__name__}.whole_households", f"{__name__}.lone_emigrants"
# Columns that tell one population from another. Adding across them would count people many times over.
_DESCRIPTIVE = ("date", "location", "country", "scenario", "variant", "draw", "source")


def as_cells(table: DataTable, open_age_width: float) -> DataTable:
    """The rows, each with a sex and a closed age bin, in an order that the file's does not affect."""
    return in_order(with_ages(with_sexes(one_population(table)), open_age_width))


def one_population(table: DataTable) -> DataTable:
    frame = table.frame
    present = [name for name in _DESCRIPTIVE if name in frame]
    for name in present:
        if frame[name].nunique() > 1:
            example = frame[name].iloc[0]
            raise table.error(f"it holds more than one '{name}'. Choose one, as in 'where: {{{name}: {example}}}'.")
    return table.with_frame(frame.drop(columns=present)) if present else table


def with_sexes(table: DataTable) -> DataTable:
    """Without a column for it, half are of each sex."""
    if "sex" in table.frame:
        return table
    sexes, rows = np.indices([len(SEXES), len(table.frame)]).reshape(2, -1)
    halves = table.frame["value"].to_numpy()[rows] / 2
    return table.with_frame(
        table.frame.take(rows).assign(sex=pd.Categorical.from_codes(sexes, pd.Index(SEXES)), value=halves)
    )


def with_ages(table: DataTable, open_age_width: float) -> DataTable:
    frame = table.frame
    if "age" not in table.bins:
        raise table.error("people need ages. Give a table with 'age_start' and 'age_end'.")
    closed = np.where(np.isinf(frame["age_end"]), frame["age_start"] + open_age_width, frame["age_end"])
    return table.with_frame(frame.assign(age_end=closed))


def in_order(table: DataTable) -> DataTable:
    order = [*sorted(table.attributes), *(f"{name}_start" for name in sorted(table.bins, reverse=True))]
    return table.with_frame(table.frame.sort_values(order, kind="stable"))

"""From a table of counts to cells of people who can enter."""

import numpy as np
import pandas as pd

from demarium import DataTable

SEXES = ("female", "male")
# Columns that tell one population from another. Adding across them would count people many times over.
_DESCRIPTIVE = ("date", "location", "country", "scenario", "variant", "draw", "source")


def as_cells(table: DataTable, open_age_width: float) -> DataTable:
    """The rows, each with a sex and a closed age bin, in an order that the file's does not affect."""
    frame = table.frame
    if "age" not in table.bins:
        raise table.error("people need ages. Give a table with 'age_start' and 'age_end'.")
    for name in _DESCRIPTIVE:
        if name in frame and frame[name].nunique() > 1:
            example = frame[name].iloc[0]
            raise table.error(f"it holds more than one '{name}'. Choose one, as in 'where: {{{name}: {example}}}'.")
    frame = frame.drop(columns=list(_DESCRIPTIVE), errors="ignore")
    if "sex" not in frame:
        halves = [frame.assign(sex=sex, value=frame["value"] / 2) for sex in SEXES]
        frame = pd.concat(halves).astype({"sex": "category"})
    closed = np.where(np.isinf(frame["age_end"]), frame["age_start"] + open_age_width, frame["age_end"])
    table = table.with_frame(frame.assign(age_end=closed))
    order = [*sorted(table.attributes), *(f"{name}_start" for name in sorted(table.bins, reverse=True))]
    return table.with_frame(table.frame.sort_values(order, kind="stable"))

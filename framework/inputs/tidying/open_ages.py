"""Eurostat's `Y_OPEN`: all ages above the last that has a value, which differs between countries and years."""

import numpy as np
import pandas as pd

from ...core.numerals import MISSING, is_number
from ..labels.ages import age_bins, is_open_age
from ..labels.cells import as_text
from ..labels.vocabulary import is_dimension
from ..table import ReadTable
from .publishers import FLAGS


def with_open_ages(table: ReadTable, value: str) -> ReadTable:
    """Label each open group with its first age, as in `85+`, and leave out the empty rows that it stands for."""
    frame = table.frame
    if "age" not in frame or pd.api.types.is_numeric_dtype(frame["age"]):
        return table
    text = as_text(frame["age"])
    if not (labels := list(filter(is_open_age, text.categories))):
        return table
    bins = age_bins(label for label in text.categories if label not in labels)
    starts, ends = np.array([bins.get(label, (np.nan, np.nan)) for label in text.categories])[text.codes].T
    values = as_text(frame[value])
    is_empty = np.array([bool(MISSING.fullmatch(cell)) for cell in values.categories])[values.codes]
    others = {name: as_text(frame[name]) for name in frame if name not in ("age", value, *FLAGS)}
    keys = [x for name, x in others.items() if is_dimension(str(name)) or not any(map(is_number, x.categories))]
    last = pd.Series(np.where(is_empty, np.nan, ends)).groupby(keys or np.zeros(len(frame)), observed=True)
    first = last.transform("max").to_numpy()
    is_open = np.asarray(text.isin(labels))
    # An open group with a value stands for the empty rows above.
    is_given = pd.Series(is_open & ~is_empty).groupby(last.ngroup()).transform("any").to_numpy()
    if (alone := is_open & ~is_empty & ~np.isfinite(first)).any():
        cause = f"the ages beside '{labels[0]}' do not show where it starts."
        raise table.error(f"{cause} Say so, as with 'labels: {{age: {{{labels[0]}: 85+}}}}'.", frame.index[alone][:1])
    ages, named = np.asarray(text, dtype=object), is_open & np.isfinite(first)
    ages[named] = [f"{age:g}+" for age in first[named]]
    table.reading.notes.append(f"'{labels[0]}' starts after the last age that has a value.")
    spare = is_empty & ((is_given & (starts >= first)) | (is_open & np.isinf(first)))
    return table.with_frame(frame.assign(age=pd.Categorical(ages))[~spare])

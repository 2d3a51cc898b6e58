"""Rates from two columns of one file, as in `value: deaths / exposure`, pooled over years or other columns."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...spec.source import Source
from ..labels.cells import find_column
from ..labels.vocabulary import column_name, is_dimension, usual_name
from ..table import LeftOut, ReadTable, offering
from .totals import groups_of
from .units import in_units


def terms_of(table: ReadTable, source: Source) -> tuple[str, str] | None:
    """The names on either side of the stroke in `value`, unless the whole is the name of a column."""
    value = source.value or ""
    names = {*table.frame, *source.rename.values(), *(x for labels in table.reading.headers.values() for x in labels)}
    terms = [term.strip() for term in value.split(" / " if " / " in value else "/")]
    if len(terms) == 2 and all(terms) and column_name(value) not in map(column_name, names):
        return terms[0], terms[1]
    if source.pool:
        raise table.error("'pool' adds up events and exposure. Name both, as with 'value: deaths / exposure'.")
    return None


def keys_of(table: ReadTable) -> list[str]:
    """The columns that say whom a row is for. One of numbers, such as parity, does if it tells rows apart."""
    frame = table.frame
    keys = [name for name in frame.columns if name != "value" and (name not in table.measures or is_dimension(name))]
    groups = groups_of(frame, keys).max() + 1
    for name in [name for name in frame.columns if name in table.measures and name not in keys]:
        if groups < len(frame) and (finer := groups_of(frame, [*keys, name]).max() + 1) > groups:
            keys, groups = [*keys, name], finer
    return keys


def beside(table: ReadTable, other: ReadTable) -> pd.Series:
    """For each row, the value in another column of the same file, or NaN where that has none."""
    keys = [name for name in table.frame.columns if name in other.frame and name not in ("value", *table.measures)]
    own, theirs = (part.frame[keys].assign(_row=part.frame.index) for part in (table, other))
    theirs = theirs.assign(value=other.frame["value"]).drop_duplicates([*keys, "_row"])
    return own.merge(theirs, how="left", on=[*keys, "_row"])["value"].set_axis(table.frame.index)


def divided(events: ReadTable, exposure: ReadTable, source: Source, least: float | None) -> ReadTable:
    """Events over exposure. The counts behind the rates stay in `reading.counts`."""
    # Each has the other as a column.
    table = events.with_frame(events.frame[[name for name in events.frame.columns if name in exposure.frame]])
    counts = table.frame[keys_of(table)].assign(events=table.frame["value"], exposure=beside(events, exposure))
    counts = counts[counts["exposure"].notna()]
    if source.pool:
        counts = _pooled(table, counts, source)
    table.reading.counts = counts
    table.reading.holes += exposure.reading.holes
    table.reading.notes += [note for note in exposure.reading.notes if note not in table.reading.notes]
    empty = (counts["exposure"] == 0).to_numpy()
    if empty.all():
        raise table.error("no row has both events and exposure.")
    if empty.any() and source.missing is None:
        cause = "the exposure is 0, so there is no rate. Add 'missing: drop' to leave such rows out, or 'pool' them."
        raise offering(table.error(cause, counts.index[empty][:1]), missing="drop")
    rates = (counts["events"] / counts["exposure"].where(~empty)).to_numpy()
    if empty.any() and source.missing == "drop":
        table.reading.holes.append(counts[empty])
        table.reading.notes.append(LeftOut(f"Left out {empty.sum():,} of its rates, which have no exposure."))
        counts, rates = counts[~empty], rates[~empty]
    elif empty.any():
        rates = np.where(empty, float(source.missing or 0), rates)
    table = table.with_frame(counts.drop(columns=["events", "exposure"]))
    frame = table.frame.assign(value=in_units(table, "value", rates, source, least))
    return replace(table, frame=frame, measures=frozenset())


def _pooled(table: ReadTable, counts: pd.DataFrame, source: Source) -> pd.DataFrame:
    """Sums over the columns in `pool`. Each keeps the number of its first row, for error messages."""
    for given in source.pool:
        name = usual_name(given) or column_name(given)
        pooled = [f"{name}_start", f"{name}_end"] if name in table.bins else [find_column(table, given)]
        kept = [other for other in counts.columns if other not in (*pooled, "events", "exposure")]
        if (twice := counts.duplicated([other for other in (*pooled, *kept) if other in counts], keep=False)).any():
            raise table.error("these rows count the same people, so they cannot be pooled.", counts.index[twice][:2])
        groups = counts.groupby(groups_of(counts, kept))
        sums = {column: groups[column].transform("sum").to_numpy() for column in ("events", "exposure")}
        # A table by cause gives everyone's exposure again for each cause.
        if not is_dimension(name) and groups.ngroups < len(counts) and (groups["exposure"].nunique() == 1).all():
            del sums["exposure"]
            table.reading.notes.append(LeftOut(f"Each '{name}' has the same exposure, which is counted once."))
        counts = counts.assign(**sums)[(groups.cumcount() == 0).to_numpy()].drop(columns=pooled, errors="ignore")
    return counts

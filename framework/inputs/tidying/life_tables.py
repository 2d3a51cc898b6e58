"""Rates from the columns of a life table: the chances of dying (qx) or of surviving (px), and the survivors (lx)."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Mask
from ...core.errors import DemariumError
from ...spec.source import Source
from ..labels.vocabulary import column_name
from ..table import LeftOut, ReadTable
from .ratios import beside, keys_of
from .totals import groups_of
from .units import checked, unit_of

# Reads another column of the same file as a tidy table.
Column = Callable[[str], ReadTable]


def symbol_of(header: str) -> str:
    """`qx` for `nqx`, `q x`, `q(x)` and `q(x,n)`, and so on. `Lx` and `Tx` keep their capitals."""
    match = re.fullmatch(r"[n15]?([mqpleLT]|[MQPE])(?:x|\(x(?:,n)?\))", re.sub("[ _]", "", header).replace("X", "x"))
    return "" if not match else f"{match[1] if match[1] in 'LT' else match[1].lower()}x"


def symbols_in(table: ReadTable) -> dict[str, str]:
    """The columns of a life table that a file has: each one's header, by its symbol."""
    return {symbol_of(x): x for labels in table.reading.headers.values() for x in labels if symbol_of(x)}


def with_implied_unit(table: ReadTable, source: Source) -> Source:
    """Where rates are wanted, `value: lx` and `value: px` say what their values are."""
    name, kind = source.value or "", unit_of(source).kind
    headers = () if name in symbols_in(table).values() else table.reading.headers.get(column_name(name), ())
    symbol = symbol_of(headers[-1] if headers else name)
    if symbol == "px" and source.unit and kind.endswith("probability") and "survival" not in kind:
        return replace(source, unit=source.unit.lower().replace("probability", "survival probability"))
    if symbol in ("px", "lx") and source.unit is None and source.rated:
        return replace(source, unit="survivors" if symbol == "lx" else "survival probability")
    return source


def as_rates(table: ReadTable, source: Source, least: float | None, column: Column) -> ReadTable:
    """The constant rates that give a table's probabilities or survivors."""
    kind = unit_of(source).kind
    if kind == "survivors":
        table = _chances_of_dying(table)
    elif "survival" in kind:
        table = table.with_frame(table.frame.assign(value=1 - table.frame["value"]))
    frame = table.frame
    chances, years = frame["value"].to_numpy(), np.ones(len(frame))
    last = np.zeros(len(frame), dtype=bool)
    if "age" in table.bins:
        # A life table closes with a probability of 1, from which no rate follows.
        last = (chances == 1) & _next_age(table, "age_start").isna().to_numpy()
        widths = (frame["age_end"] - frame["age_start"]).to_numpy()
        if "annual" not in kind:
            years = np.ones(len(frame)) if (widths[np.isfinite(widths)] == 1).all() else widths
    if (wrong := ~last & ((chances < 0) | (chances >= 1))).any() or last.all():
        row = int(np.argmax(wrong))
        cause = f"{chances[row]:g} is not a probability below 1."
        if "survival" in kind:
            cause = f"{1 - chances[row]:g} is not a probability of surviving, above 0 and up to 1."
        remedy = "Only the last age can be certain." if chances[row] == 1 else f"Is the unit '{kind} per 1000'?"
        raise table.error(f"{cause} {remedy}", [frame.index[row]])
    if (wrong := ~last & ((years == 0) | np.isinf(years))).any():
        cause = "a probability needs an age bin with a width. If it is for one year, write 'unit: annual probability'."
        raise table.error(cause, frame.index[wrong][:1])
    rates = np.full(len(frame), np.nan)
    rates[~last] = -np.log1p(-chances[~last]) / years[~last]
    table = table.with_frame(frame.assign(value=rates))
    table = _closed(table, last, column) if last.any() else table
    values = checked(table, "value", table.frame["value"].to_numpy() * source.scale, least)
    return table.with_frame(table.frame.assign(value=values))


def _next_age(table: ReadTable, name: str, step: int = 1) -> pd.Series:
    """A column's cell in the next age group of the same life table, or NaN in the last. Its index is the position."""
    frame = table.frame.reset_index(drop=True)
    lines = groups_of(frame, [key for key in keys_of(table) if key not in ("age_start", "age_end")])
    order = np.argsort(frame["age_start"].to_numpy(), kind="stable")
    return frame[name].iloc[order].groupby(lines[order]).shift(-step).sort_index()


def _chances_of_dying(table: ReadTable) -> ReadTable:
    if "age" not in table.bins:
        raise table.error("survivors give rates only by age, and it has no ages.")
    frame = table.frame
    alive, later = frame["value"].to_numpy(), _next_age(table, "value").fillna(0).to_numpy()
    ages = _next_age(table, "age_start").to_numpy()
    if (wrong := ages == frame["age_start"].to_numpy()).any():
        raise table.error("this age has survivors in two rows. Choose one with 'where'.", frame.index[wrong][:1])
    if (wrong := (later > alive) | (alive < 0)).any():
        cause = f"{alive[wrong][0]:g} survivors cannot become {later[wrong][0]:g} at the next age."
        raise table.error(cause, frame.index[wrong][:1])
    # Survivors are counted at exact ages, so each row reaches to the next.
    frame = frame.assign(age_end=np.where(np.isnan(ages), frame["age_end"], ages))[alive > 0]
    return table.with_frame(frame.assign(value=1 - later[alive > 0] / alive[alive > 0]))


def _closed(table: ReadTable, last: Mask, column: Column) -> ReadTable:
    """Give each last age the rate that the file has for it, or else the rate of the age below."""
    frame, notes = table.frame, table.reading.notes
    rates, origin = _own_rates(table, last, column)
    lacking = last & np.isnan(rates)
    if origin:
        notes.append(f"The last age takes its rate from {origin}.")
    if lacking.any():
        notes.append(LeftOut("Left out the last age, whose probability is 1. The rate below it is held."))
        if not origin and (frame["age_start"][last] == frame["age_start"].max()).all():
            return table.with_frame(frame[~last])
        rates = np.where(lacking, _next_age(table, "value", -1), rates)
    frame = frame.assign(value=rates, age_end=np.where(last, np.inf, frame["age_end"]))
    return table.with_frame(frame[~np.isnan(rates)])


def _own_rates(table: ReadTable, last: Mask, column: Column) -> tuple[Floats, str]:
    """The rates, with that of each last age where the file has it, and the columns that it came from."""
    rates, headers = table.frame["value"].to_numpy(), symbols_in(table)
    # The rate is 1 / ex, and the group lives Lx = Tx person-years in all.
    for above, below in (("mx", ""), ("", "ex"), ("lx", "Tx"), ("lx", "Lx")):
        if not {above, below} <= {"", *headers}:
            continue
        with suppress(DemariumError), np.errstate(divide="ignore", invalid="ignore"):
            top, bottom = (beside(table, column(headers[x])).to_numpy() if x else 1.0 for x in (above, below))
            own = np.asarray(top / bottom)
            given = np.isfinite(own) & (own > 0)
            # The other ages show whether mx is per person-year.
            compared = given & (rates > 0)
            if not below and compared.any() and not 0.5 < np.median(own[compared] / rates[compared]) < 2:
                continue
            if (given & last).any():
                return np.where(given & last, own, rates), " and ".join(headers[x] for x in (above, below) if x)
    return rates, ""

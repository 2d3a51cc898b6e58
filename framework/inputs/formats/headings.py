"""Lines between a table's rows: headings such as `Males` above their blocks, the header again, and rules."""

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from ..labels.ages import is_age
from ..labels.cells import as_text
from ..labels.periods import is_period
from ..labels.vocabulary import column_name, is_total, sex_of, usual_name
from ..table import ReadTable
from .layout import Header, Row

# The column for headings that are neither sexes nor years. The spec must say what they are.
UNNAMED = "heading"
_RULE = re.compile(r"[-=_+:|` ]{3,}")


def repeats_and_rules(rows: Mapping[int, Row], header: Header) -> list[int]:
    filled = {number: tuple(filter(None, row)) for number, row in rows.items() if any(row)}
    return [number for number, cells in filled.items() if cells in header.lines or all(map(_RULE.fullmatch, cells))]


def headings(rows: Mapping[int, Row], numbers: pd.Index, header: Header) -> tuple[dict[str, pd.Series], list[int]]:
    """A column for each kind of heading, and the headings' rows. Both are empty unless every row has its headings.

    `rows` may be headings, and `numbers` are those of all the rows that are not blank.
    """
    names = [usual_name(labels[-1]) or column_name(labels[-1]).removesuffix("_start") for labels in header.columns]
    lone = {number: "".join(row) for number, row in sorted(rows.items()) if sum(map(bool, row)) == 1}
    has_sexes = any(map(sex_of, [*lone.values(), *header.captions]))
    kinds = {text: _kind(text, names, has_sexes) for text in [*lone.values(), *header.captions]}
    lone = {number: text for number, text in lone.items() if kinds[text]}
    data = numbers.difference(list(lone))
    if not lone or data.empty or max(lone) > data[-1]:
        return {}, []
    # The first block may have its headings above the header.
    lacking = {kinds[text] for text in lone.values()} - {kinds[text] for n, text in lone.items() if n < data[0]}
    above = header.captions[len(header.captions) - len(lacking) :]
    if {kinds[text] for text in above} != lacking:
        return {}, []
    texts = dict(enumerate(above, -len(above))) | lone
    # Give up if two headings of one kind have no row between them: a block is lost, or the headings are nested in a way
    # that cannot be worked out.
    if len({(kinds[text], data.searchsorted(number)) for number, text in texts.items()}) < len(texts):
        return {}, []
    found = _in_force([(kinds[text], text.removesuffix(":")) for text in texts.values()])
    found = found.iloc[np.searchsorted(list(texts), data) - 1].set_axis(data)
    if found.isna().to_numpy().any() or (UNNAMED in found and found[UNNAMED].nunique() < 2):
        return {}, []
    return {str(name): labels for name, labels in found.items()}, list(lone)


def _in_force(texts: Sequence[tuple[str, str]]) -> pd.DataFrame:
    """The headings that apply after each line of `texts`. An outer heading, such as a year, clears inner ones."""
    order = list(dict.fromkeys(kind for kind, _ in texts))
    states: list[dict[str, str]] = [{}]
    for kind, text in texts:
        outer = order[: order.index(kind)]
        states.append({name: label for name, label in states[-1].items() if name in outer} | {kind: text})
    return pd.DataFrame(states[1:])


def _kind(text: str, names: Collection[str], has_sexes: bool) -> str:
    """The column that a heading belongs in, or "" if the text may be the label of a row with missing values."""
    text = text.removesuffix(":")
    if sex_of(text) or (has_sexes and is_total(text, "sex")):
        return "sex" * ("sex" not in names)
    if is_period(text):
        return "year" * ("year" not in names)
    first = next(filter(None, names), "")
    return UNNAMED * (first in ("age", "sex", "year") and not is_age(text) and any(map(str.isalpha, text)))


def with_sexes_apart(table: ReadTable) -> ReadTable:
    """Among the ages, a row such as `Males 4,640` gives a total and is the heading of the rows below it."""
    frame = table.frame
    if "age" not in frame or "sex" in frame or pd.api.types.is_numeric_dtype(frame["age"]):
        return table
    text = as_text(frame["age"])
    sexes = [label for label in text.categories if sex_of(label)]
    if not sexes:
        return table
    totals = [label for label in text.categories if is_total(label, "sex")]
    is_heading, is_sex = np.asarray(text.isin([*sexes, *totals])), np.asarray(text.isin(sexes))
    if not is_heading[0] or (is_sex & np.append(is_heading[1:], True)).any():
        return table
    table.reading.notes.append("A sex among the ages holds for the rows below it.")
    sex = text[np.flatnonzero(is_heading)[np.cumsum(is_heading) - 1]]
    return table.with_frame(frame.assign(sex=sex, age=np.where(is_heading, "Total", np.asarray(text))))

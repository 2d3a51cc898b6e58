"""The parsers of numbers, ages, periods and dates, and fuzzing of the whole path."""

import contextlib
import csv
import datetime
import io
import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from demarium import DemariumError
from demarium.core.numerals import number
from demarium.core.time import date_of
from demarium.inputs.formats.delimited import read_text
from demarium.inputs.labels.ages import age_bins
from demarium.inputs.labels.periods import Periods
from demarium.inputs.table import Reading
from demarium.inputs.tidying.steps import tidy
from demarium.spec.source import Source

seeded = settings(derandomize=True, deadline=None, max_examples=150)

AGES = {
    (0, 5): "0-4|0 \u2013 4|00-04|0 to 4 years|Under 5|<5|Y_LT5|4 and under|0 to under 5|[0, 5)|Aged 0-4|age_0_4",
    (0, 1): "0|0.0|Under 1 year|Less than 1 year|0 years|Moins d'1 an",
    (1, 5): "1 to 4 years|04-Jan|01-Apr|Jan-04|2024-04-01|1/4/2024|04.01.2024|45295|Y1-4",
    (10, 15): "Oct-14|14-Oct|2014-10-01|2024-10-14 00:00:00|10-14 (a)",
    (85, math.inf): "85+|85 +|85 years and over|85 or older|>=85|Y_GE85|85 ans ou plus|85plus",
    None: "|-1|4-0|999|0.5|3 months|0-27 days|unknown|over 85|2024-03-07|under|1-2-3-4",
}


@pytest.mark.parametrize("expected", AGES)
def test_age_labels(expected):
    labels = AGES[expected].split("|")
    assert {label: age_bins([label]).get(label) for label in labels} == dict.fromkeys(labels, expected)


@pytest.mark.parametrize(
    ("labels", "edges"),
    [
        ("0-5|5-10|10+", [0, 5, 10, math.inf]),
        ("0-1|1-4|5-9", [0, 1, 5, 10]),
        ("0-1|1-4|5+", [0, 1, 5, math.inf]),
        ("0-1|2-4|over 4", [0, 2, 5, math.inf]),
        ("0-84|over 85", [0, 85, math.inf]),
        ("12-|13|14-", [12, 13, 14, math.inf]),
    ],
)
def test_an_age_label_is_read_beside_its_neighbours(labels, edges):
    assert sorted(age_bins(labels.split("|")).values()) == list(zip(edges, edges[1:], strict=False))  # noqa: RUF007


@pytest.mark.parametrize(
    ("labels", "first"),
    [
        ("2020-2025|2025-2030", (2020, 2025)),
        ("2020-2022|2023-2025", (2020, 2023)),
        ("2020-2025", (2020, 2025)),
        ("2020-24", (2020, 2025)),
        ("1999/00", (1999, 2000)),
        ("2020 [YR2020]", (2020, 2021)),
    ],
)
def test_a_period_is_read_beside_its_neighbours(labels, first):
    assert Periods(labels.split("|"), 1, None).bin(labels.split("|")[0]) == first


@seeded
@given(st.integers(-(10**12), 10**12), st.sampled_from([",.", ".,", " ,", "\xa0,", "'.", " ."]))
def test_a_number_survives_any_separators(cents, marks):
    assert number(f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks)), marks[1]) == cents / 100


@seeded
@given(
    st.dates(datetime.date(1800, 1, 1), datetime.date(2199, 1, 1)),
    st.sampled_from(["%Y/%m/%d", "%Y%m%d", "%d %B %Y", "%b %d, %Y", "%d-%b-%Y", "%d.%m.%Y", "%m/%d/%Y"]),
)
def test_a_date_is_read_rightly_or_refused_as_ambiguous(date, spelling):
    ambiguous = spelling in ("%d.%m.%Y", "%m/%d/%Y") and date.day <= 12 and date.day != date.month
    with pytest.raises(ValueError, match="day first") if ambiguous else contextlib.nullcontext():
        assert date_of(date.strftime(spelling)) == date


words = "0 1 4 12 85 2020 9999 0000 - + / . , to under and over jan oct e inf % [ ) y ² ٣ \u2013 # total"
texts = st.lists(st.sampled_from([*words.split(), " "]), max_size=6).map("".join) | st.text(max_size=8)


@seeded
@given(st.lists(texts, min_size=1, max_size=4))
def test_any_labels_are_read_or_passed_over(labels):
    assert all(0 <= start <= end for start, end in age_bins(labels).values())
    for label in labels:
        assert all(value is None or not math.isnan(value) for value in (number(label, "."), number(label, ",")))
        try:
            Periods(labels, 7, None).bin(label)
        except ValueError as error:
            assert str(error).startswith(("not a", "which", "a "))


CELLS = 'age|sex|year|value|origin|male|female|Total|2020|2021|0-4|5+|1|2,5|1.234|..|A|Footnotes:|%||"| '
cells = st.sampled_from(CELLS.split("|"))


@seeded
@given(
    st.integers(1, 4).flatmap(lambda n: st.lists(st.lists(cells, min_size=n - 1, max_size=n), max_size=6)),
    st.sampled_from([",", ";", "\t", " "]),
    st.sampled_from([{}, {"missing": "drop"}, {"across": "region"}, {"header": [1, 2]}, {"unit": "probability"}]),
    st.just(b"") | st.binary(max_size=3),
)
@example([["value", "age"], ["age", "age"]], ",", {"header": [1, 2]}, b"")
def test_any_file_is_read_or_refused_cleanly(lines, separator, options, debris):
    source = Source.parse({"file": "a.csv", **options})
    content = "\n".join(map(separator.join, lines)).encode() + debris
    with contextlib.suppress(DemariumError):
        assert tidy(read_text(content, "a.csv", source, (), Reading()), source, 0).frame["value"].notna().all()


@seeded
@given(
    counts=st.lists(st.integers(0, 10**7), min_size=6, max_size=6),
    separator=st.sampled_from([",", ";", "\t", "|"]),
    marks=st.sampled_from([",.", ".,", " ,", "'."]),
    sexes=st.sampled_from([("F", "M"), ("Women", "Men"), (" FEMALE", " MALE"), ("Femmes", "Hommes")]),
    ages=st.sampled_from([("0", "1-4", "5+"), ("Under 1 year", "1 to 4 years", "5 and over"), ("<1", "04-Jan", "5+")]),
    top=st.sampled_from(["nothing", "sex", "age"]),
    extras=st.sets(st.sampled_from(["title", "notes", "totals", "blank", "padded"])),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_any_mix_of_habits_gives_the_same_table(counts, separator, marks, sexes, ages, top, extras, encoding):
    grid = np.reshape(counts, (2, 3)) / 4
    expected = [
        [sex, *edges, grid[s, a]]
        for s, sex in enumerate(["female", "male"])
        for a, edges in enumerate([(0, 1), (1, 5), (5, math.inf)])
    ]
    if "totals" in extras:
        sexes, ages = (*sexes, "Both sexes"), (*ages, "All ages")
        grid = np.column_stack([grid, grid.sum(axis=1)])
        grid = np.vstack([grid, grid.sum(axis=0)])
    texts = [[f"{count:,.2f}".translate(str.maketrans(",.", marks)) for count in row] for row in grid]
    lines = {
        "nothing": [["Sex", "Age group", "Value"]]
        + [[sex, age, texts[s][a]] for s, sex in enumerate(sexes) for a, age in enumerate(ages)],
        "sex": [["Age", *sexes], *zip(ages, *texts, strict=True)],
        "age": [["Gender", *ages], *([sex, *row] for sex, row in zip(sexes, texts, strict=True))],
    }[top]
    width = len(lines[0]) * ("padded" in extras)
    lines[2:2] = [[]] * ("blank" in extras)
    lines[:0] = [["Table 3: people by age, 1 July 2020"], []] * ("title" in extras)
    lines += [[], ["Source: a census, 2021"]] * ("notes" in extras)
    csv.writer(text := io.StringIO(), delimiter=separator).writerows(
        [*row, *[""] * (width - len(row))] for row in lines
    )
    source = Source("a.csv")
    frame = tidy(read_text(text.getvalue().encode(encoding), "a.csv", source, (), Reading()), source, 0).frame
    assert sorted(frame[["sex", "age_start", "age_end", "value"]].to_numpy().tolist()) == expected

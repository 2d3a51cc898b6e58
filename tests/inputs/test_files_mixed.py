"""One table, saved with a seeded mix of the habits that people and their programs have, always reads the same."""

import csv
import gzip
import io
import itertools
import math
import random
from pathlib import Path

import pandas as pd
import pytest
import xlsxwriter

from demarium.core.time import Span, Timeline
from demarium.inputs.loader import DataLoader
from demarium.model.plugins import Plugins

SEXES = [("female", "male"), ("F", "M"), ("Women", "Men"), ("Females", "Males"), ("weiblich", "männlich")]
AGES = [(0, 15), (15, 40), (40, 65), (65, math.inf)]
AGE_LABELS = [
    ("0-14", "15-39", "40-64", "65+"),
    ("Under 15 years", "15 to 39 years", "40 to 64 years", "65 years and over"),
    ("Y_LT15", "Y15-39", "Y40-64", "Y_GE65"),
    ("[0,15)", "[15,40)", "[40,65)", "[65,Inf]"),
    ("0 - 14", "15 - 39", "40 - 64", "65 +"),
]
NAMES = {"sex": ["sex", "Gender"], "age": ["age", "Age group", "Age (years)"], "year": ["year", "Period"]}
TOTALS = {"sex": ["Total", "Both sexes"], "age": ["Total", "All ages"], "region": ["Total", "All regions"]}
TITLES = [
    [["Table 3.1: People by age, sex and region, 2021"], []],
    [["Population by age"]],
    [["Office of Statistics"], ["Released:", "12 March 2022"], []],
]
NOTES = [
    [[], ["Source: Office of Statistics, 2022."]],
    [["Note: provisional"]],
    [[], ["1. Figures are rounded."], ["2. Provisional."]],
    [[], ["(p) provisional"], ["© Crown copyright 2022"]],
    [[], ["Footnotes:"], ["1", "Estimates are final up to 2020, and preliminary after."]],
]


def clean_table(draw):
    labels = {"sex": ["female", "male"], "age": AGES, "year": [2020, 2021], "region": ["NA", "01", "Île du Nord"]}
    names = [name for name in labels if name == "age" or draw.random() < 0.7]
    table = pd.DataFrame(itertools.product(*(labels[name] for name in names)), columns=names)
    # The halves show the decimal mark, without which 1.234 is rightly refused.
    return table.assign(value=[draw.randrange(20, 90_000) + 0.5 for _ in table.index])


def with_labels(table, draw):
    sexes, ages = draw.choice(SEXES), draw.choice(AGE_LABELS)
    table = table.assign(age=[ages[AGES.index(age)] for age in table["age"]])
    if "sex" in table:
        table["sex"] = [sexes[sex == "male"] for sex in table["sex"]]
    names = [name for name in table if name != "value"]
    table = table.astype(dict.fromkeys(names, str))
    for name in [name for name in names if name in TOTALS and len(names) > 1 and draw.random() < 0.25]:
        totals = table.groupby([other for other in names if other != name], sort=False)["value"].sum().reset_index()
        table = pd.concat([table, totals.assign(**{name: draw.choice(TOTALS[name])})])
    return table


def laid_out(table, draw, with_headings):
    """The header and the rows, with a dimension across the top, or in headings, or both."""
    names = [name for name in table if name != "value"]
    across = draw.choice([name for name in names if name != "region"]) if len(names) > 1 and draw.random() < 0.5 else ""
    if across:
        names.remove(across)
        table = table.pivot_table(index=names, columns=across, values="value", sort=False).reset_index()
    draw.shuffle(names)
    values = [name for name in table if name not in names]
    headed = [name for name in names[1:] if name in ("sex", "year") and with_headings and draw.random() < 0.5]
    stubs = [name for name in names if name not in headed]
    case = draw.choice([str, str.upper, str.title])
    header = [case(draw.choice(NAMES.get(name, [name]))) for name in stubs] + values
    if not headed:
        return [header, *table[stubs + values].to_numpy().tolist()]
    repeated, gap = draw.random() < 0.5, [[]] * draw.randrange(2)
    rows, before = [] if repeated else [header], [None] * len(headed)
    for labels, block in table.groupby(headed):
        changed = next(n for n, label in enumerate(labels) if label != before[n])
        rows += [[label] for label in labels[changed:]] + [header] * repeated
        rows += block[stubs + values].to_numpy().tolist() + gap
        before = labels
    return rows


def as_text(rows, form, draw):
    decimal = "," if form == ";" or (form == "\t" and draw.random() < 0.3) else "."
    group = draw.choice(["", "", "." if decimal == "," else ",", "'" if form in ("aligned", "R") else " "])
    marks = str.maketrans({",": group * (form != "R"), ".": decimal})
    if form == "R":
        rows = [[f'"{cell}"' if isinstance(cell, str) else cell for cell in row] for row in rows]
    rows = [[cell if isinstance(cell, str) else f"{cell:,}".translate(marks) for cell in row] for row in rows]
    if form == "R":
        return "".join(" ".join([f'"{3 * n + 4}"'] * bool(n) + row) + "\n" for n, row in enumerate(rows))
    width = len(max(rows, key=len))
    if form == "aligned":
        full = [row for row in rows if len(row) == width and not row[0].endswith(":") and row[0] != "1"]
        sizes, pad = [max(map(len, column)) + 2 for column in zip(*full, strict=True)], draw.choice("<>")
        return "".join(
            (
                "".join(f"{cell:{pad}{size}}" for cell, size in zip(row, sizes, strict=True))
                if row in full
                else " ".join(row)
            )
            + "\n"
            for row in rows
        )
    if draw.random() < 0.5:
        rows = [row + [""] * (width - len(row)) for row in rows]
    csv.writer(text := io.StringIO(), delimiter=form, lineterminator="\n", quoting=draw.randrange(2)).writerows(rows)
    return text.getvalue()


def saved(table, draw, folder):
    form = draw.choice([",", ",", ";", "\t", "aligned", "aligned", "R", "workbook"])
    rows = laid_out(with_labels(table, draw), draw, with_headings=form != "R")
    if form != "R":
        rows = draw.choice([*TITLES, [], []]) + rows + draw.choice([*NOTES, [], []])
    if form == "workbook":
        with xlsxwriter.Workbook(path := folder / "table.xlsx", {"in_memory": True}) as book:
            sheet = book.add_worksheet()
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
        return path
    text = as_text(rows, form, draw).replace("\n", draw.choice(["\n", "\r\n"]))
    content = text.encode(draw.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    (path := folder / "table.csv").write_bytes(gzip.compress(content) if draw.random() < 0.1 else content)
    return path


def expected_and_read(seed, folder: Path, plugins):
    draw = random.Random(seed)
    table = clean_table(draw)
    loader = DataLoader(plugins, None, Timeline(2020, 2022, Span(1, "year")), True)
    found = loader.load(str(saved(table, draw, folder))).frame
    found["age"] = list(zip(found.pop("age_start"), found.pop("age_end"), strict=True))
    found = found.drop(columns="year_end", errors="ignore").rename(columns={"year_start": "year"})
    return [(sorted(frame), sorted(frame[sorted(frame)].to_numpy().tolist())) for frame in (table, found)]


@pytest.mark.parametrize("first", range(0, 120, 30))
def test_any_mix_of_habits_gives_the_clean_table(first, tmp_path, monkeypatch):
    monkeypatch.setattr("demarium.model.plugins.entry_points", lambda group: [])
    plugins = Plugins()
    for seed in range(first, first + 30):
        expected, read = expected_and_read(seed, tmp_path, plugins)
        assert read == expected, f"seed {seed}"

"""Tables laid out for people to read, and what workbooks and Stata store in place of what they show."""

import datetime
import io
import math
import zipfile
from pathlib import Path

import pandas as pd
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from demarium import DemariumError
from demarium.core.time import Span, Timeline
from demarium.inputs.loader import DataLoader
from demarium.model.plugins import Plugins
from demarium.spec.yaml_reader import parse_yaml

PEOPLE = [["female", 0, 65, 11], ["female", 65, math.inf, 33], ["male", 0, 65, 22], ["male", 65, math.inf, 44]]
TIDY = pd.DataFrame({"sex": list("FFMM"), "age": ["0-64", "65+"] * 2, "value": [11, 33, 22, 44]})
ALIGNED = "Age     Women     Men\n0-64       11      22\n65+        33      44\n"


@pytest.fixture(autouse=True, scope="module")
def folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("demarium.model.plugins.entry_points", lambda group: [])
        patch.chdir(tmp_path_factory.mktemp("layouts"))
        yield


def load(content, options="", name="t.csv", method="load"):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    loader = DataLoader(Plugins(), None, Timeline(2020, 2022, Span(1, "year")), True)
    return getattr(loader, method)({"file": name, **parse_yaml(f"{{{options}}}", "").content}).frame


def rows(frame, columns):
    return sorted(frame[[*columns.split(), "value"]].to_numpy().tolist())


LAYOUTS = {
    "headings in the values' column": ",Males\nage,value\n0-64,22\n65+,44\n,Females\nage,value\n0-64,11\n65+,33",
    "the header only under the first heading": "Men:\nage,value\n0-64,22\n65+,44\nWomen:\n0-64,11\n65+,33",
    "headings with totals": "age,value\nTotal,110\n0-64,33\n65+,77\nF,44\n0-64,11\n65+,33\nM,66\n0-64,22\n65+,44",
    "files joined with their headers": "sex,age,value\nF,0-64,11\nF,65+,33\nsex,age,value\nM,0-64,22\nM,65+,44",
    "rules": "| age | F | M |\n|---|---|---|\n| 0-64 | 11 | 22 |\n| 65+ | 33 | 44 |",
    "numbered columns and leaders": "Age of mother,F,M\n(1),(2),(3)\n0-64 ....,11,22\n.65+,33,44",
    "a caption over the sexes": "Age,Total,Sex,\n,,Female,Male\n0-64,33,11,22\n65+,77,33,44",
    "joined words": "AgeGrp,PopFemale,PopMale,PopTotal\n0-64,11,22,33\n65+,33,44,77",
    "Excel, a pivot table": "Sum of n,Column Labels,,\nRow Labels,F,M,Grand Total\n0-64,11,22,33\n65+,33,44,77",
    "Excel, outline form": "sex,age,value\nF,,44\n,0-64,11\n,65+,33\nM,,66\n,0-64,22\n,65+,44\nGrand Total,,110",
    "SPSS, a crosstab": "Count,,,,\n,,sex,,Total\n,,Female,Male,\nage,0-64,11,22,33\n,65+,33,44,77\nTotal,,44,66,110",
    "Stata, reshaped": "age,valuefemale,valuemale\n0-64,11,22\n65+,33,44",
    "R, reshaped": '"sex","value.0-64","value.65+"\n"F",11,33\n"M",22,44',
    "ages after a word": "sex,pop_total,pop_0_64,pop_65plus\nF,44,11,33\nM,66,22,44",
    "letters before ages": "F0-64,F65+,M0-64,M65+\n11,33,22,44",
    "R, chosen rows without quotes": "sex age value\n4 F 0-64 11\n5 F 65+ 33\n9 M 0-64 22\n10 M 65+ 44",
    "R, a matrix": '"F" "M"\n"0-64" 11 22\n"65+" 33 44',
    "R, a table": '"","0-64","65+"\n"F",11,33\n"M",22,44',
    "R, saved twice": '"","X","age.group","F","M"\n"1",1,"0-64",11,22\n"2",2,"65+",33,44',
    "R, stacked": TIDY.set_axis(["1.F", "2.F", "1.M", "2.M"]).to_csv(),
    "pandas, printed": TIDY.to_string(),
    "pandas, two levels in Parquet": TIDY.set_index(["age", "sex"]).unstack().to_parquet(),
    "aligned, with blank cells": "sex  age_start  age_end  value\n"
    + "".join(f"{sex:6}{start:8}{end if end < 99 else '':9}{n:7}\n" for sex, start, end, n in PEOPLE),
    "aligned, with a note as wide as the table": f"Age and sex\n{ALIGNED}\nCensus of 2021",
    "aligned, with a row that is not": ALIGNED.replace("65+        33      44", "\n65+ 33 44"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_gives_the_tidy_table(layout):
    found = load(LAYOUTS[layout])
    assert (found.shape[1], rows(found, "sex age_start age_end")) == (4, PEOPLE)


@pytest.mark.parametrize(
    ("content", "options", "columns", "expected"),
    [
        ("age,value\nNorth\n0,1\nSouth\n0,2", "rename: {heading: region}", "region", [["North", 1], ["South", 2]]),
        ('"","sex","X2020"\n"7","F",1\n"9","M",2', "", "sex year_end", [["female", 2021, 1], ["male", 2021, 2]]),
        ('"year","X15.19","X20.24"\n2020,1,2', "", "age_start age_end", [[15, 20, 1], [20, 25, 2]]),
        ('"age","X2020.2025","X2025.2030"\n0,1,2', "", "year_end", [[2025, 1], [2030, 2]]),
        ("region,2021-04-01\nA,1", "", "year_start", [[2021 + 90 / 365, 1]]),
        ("sex,0,2024-01-04\nF,1,2", "", "age_end", [[1, 1], [5, 2]]),
        ("x,sex,value\n0,F,1\n1,F,2", "rename: {x: age}", "age_end", [[1, 1], [2, 2]]),
    ],
)
def test_labels_are_found_wherever_they_stand(content, options, columns, expected):
    assert rows(load(content, options), columns) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("age,value\nNorth\n0,1\nSouth\n0,2", "heading has values but no name"),
        ("age,value\n0,1\nMales\n1,2", "row 3: 1 cell,"),
        ("age,value\nMales\n0,1\n\nFemales", "row 2: 1 cell,"),
        ("age,value\nMales\nFemales\n0,1", "row 2: 1 cell,"),
        ("age,value\nMales\n0,1\nFemales (provisional)\n1,2", "row 2: 1 cell,"),
        ("age,value\n2020\nMales\n0,1\nFemales\n0,2\n2021\n0,3", "row 2: 1 cell,"),
        ("year,value\n2020,\n2021,1", "row 2: 'value' is empty"),
        ("Males\nregion,2020,2021\nA,1,1\nFemales\nregion,2021,2022\nA,1,1", "row 5: this header differs"),
        (",F,M\n1,5,6\n2,5,6\n3+,5,6", "column 1 has values but no name"),
        (",year,F,M\n15,2020,1,1\n16,2020,2,2", "column 1 has values but no name"),
        ("region    value\nOhio          2\nUtah          1\n\nNorth West Frontier Province 3", "row 5: 1 cell,"),
        (ALIGNED[:-8], "row 3: 2 cells"),
    ],
)
def test_a_layout_that_has_two_readings_is_refused(content, message):
    with pytest.raises(DemariumError, match=message):
        load(content)


LINES = ["age,value", "age  F  M", "Males", "Females,", "2020", ",2021", "Total", "North", "", "---", "0,1", "1,2"]
LINES += ["0    1  2", "     1  2", "5 to 9", "Source: us", "Males,3", ",", '"', "1. A note", "x,,"]


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(st.lists(st.sampled_from(LINES), max_size=9))
def test_any_run_of_lines_is_read_or_refused_with_a_cause(lines):
    try:
        assert load("\n".join(lines))["value"].notna().all()
    except DemariumError as error:
        assert "cannot be read: " not in str(error)


def excel(number_format):
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        book.add_worksheet().write(0, 0, "Notes")
        sheet = book.add_worksheet()
        sheet.write_row(2, 1, ["age", "value"])
        sheet.write(3, 1, 0)
        sheet.write(3, 2, 0.01234, book.add_format({"num_format": number_format}))
    return buffer.getvalue()


def open_document():
    kinds = ['"string" office:string-value="value"', '"percentage" office:value="0.01234"']
    cells = "".join(f"<table:table-row><table:table-cell office:value-type={x}/></table:table-row>" for x in kinds)
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="One">{cells}</table:table>')
    return buffer.getvalue()


@pytest.mark.parametrize("options", ["", "unit: percent"])
@pytest.mark.parametrize("content", [excel(10), excel("0.000%"), open_document()], ids=["built in", "own", "ods"])
def test_a_cell_shown_as_a_percentage_is_divided_once(content, options):
    assert list(load(content, options, "t.xlsx")["value"]) == [pytest.approx(0.01234)]


def test_a_percent_sign_that_is_only_printed_has_divided_nothing():
    assert list(load(excel('0.0"%"'), "unit: percent", "t.xlsx")["value"]) == [pytest.approx(0.0001234)]


def test_ages_that_stata_has_encoded_are_their_labels():
    ages = pd.DataFrame({"age": pd.Categorical(["0", "10", "2", "85+"]), "value": [1, 2, 3, 4]})
    ages.to_stata(buffer := io.BytesIO(), write_index=False)
    assert rows(load(buffer.getvalue(), name="t.dta"), "age_start") == [[0, 1], [2, 3], [10, 2], [85, 4]]


def test_ages_that_stata_has_only_described_are_their_codes():
    labels = {"age": {0: "Less than 1 year old", 1: "1", 90: "90 (top code)"}}
    people = pd.DataFrame({"age": [0, 1, 90], "weight": 1})
    people.to_stata(buffer := io.BytesIO(), write_index=False, value_labels=labels)
    assert list(load(buffer.getvalue(), name="t.dta", method="load_records")["age"]) == [0, 1, 90]


@pytest.mark.parametrize("column", ["birth_time", "last_birth_time"])
def test_a_day_number_is_no_time_of_birth(column):
    days = (datetime.date(1990, 1, 1) - datetime.date(1899, 12, 30)).days
    with pytest.raises(
        DemariumError, match=f"row 2: '{column}' is 32874, which is no year.*format the column as dates"
    ):
        load(f"sex,{column},weight\nF,{days},1", method="load_records")


def test_dates_among_records_are_decimal_years():
    content = "birth_time,last_birth_time,travel_time,weight\n01jan1990,2021-02-01,12000,1\n01feb1991,NA,5,1"
    expected = [1990, 2021 + 31 / 365, 12000, 1, 1991 + 31 / 365, math.nan, 5, 1]
    assert load(content, method="load_records").to_numpy().ravel() == pytest.approx(expected, nan_ok=True, abs=1e-9)


def test_ranges_after_an_unknown_word_are_ages_only_if_that_is_stated():
    content = "sex,x_0_64,x_65+,Total\nF,11,33,44\nM,22,44,66"
    with pytest.raises(DemariumError, match="there is no column 'value'"):
        load(content)
    assert rows(load(content, "across: age"), "sex age_start age_end") == PEOPLE


def test_a_closing_total_may_stand_in_any_column():
    content = TIDY.assign(date="2020-07-01")[["date", *TIDY]].to_csv(index=False)
    found = load(content + "Total,,,110", method="load_counts")
    assert (rows(found, "sex age_start age_end"), list(found["date"].cat.categories)) == (PEOPLE, ["2020-07-01"])
    with pytest.raises(DemariumError, match="row 6: 'age' is empty"):
        load(content + "2020-07-01,,,110", method="load_counts")

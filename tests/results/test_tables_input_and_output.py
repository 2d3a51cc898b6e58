"""How tables are asked for, refused and written."""

import csv
import math
import operator

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from demarium import DemariumError, Simulation
from demarium.core import writers
from demarium.results.tables.formulas import evaluate, parse
from tests.models import cohort, component, simulation

SPEC = """\
components: [BasePopulation, Mortality, FertilityAgeSpecificRates]
configuration:
  time: {start: 2020, end: 2022}
  population: {structure: {file: people.csv, where: {kind: [all, some]}}}
  mortality: {rate: 0.1}
  fertility: {rate: 0.1, birth_spacing: 0}
results:
  tables:
    NAME:
"""
LABELS = ["+A1", "-1", "=1+1", "@x", "http://a.example", "{=1+1}"]


@pytest.fixture
def spec(tmp_path):
    def written(*lines, name="t"):
        (tmp_path / "people.csv").write_text(
            "sex,kind,age_start,age_end,value\nfemale,all,0,40,200\nmale,some,0,9,50\n"
        )
        text = SPEC.replace("NAME", name) + "".join(f"      {line}\n" for line in lines)
        (tmp_path / "spec.yaml").write_text(text)
        return tmp_path / "spec.yaml"

    return written


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("by: [sexe]", "Did you mean 'sex'"),
        ("by: [sex, sex_from]", "'sex' is in 'by' twice"),
        ("by: [year, period]", "'year' is in 'by' twice"),
        ("by: [{sex: 5}]", "takes no bins"),
        ("by: [{age: 0}]", "above 0"),
        ("by: [{age: wide}]", "not a length of time"),
        ("by: [{age: [5, 1]}]", "must rise"),
        ("by: [{age: [a, b]}]", "not a number"),
        ("by: [{age: []}]", "must rise"),
        ("by: [{age: true}]", "not a number"),
        ("by: [{year: 1e-9}]", "more than 100,000 bins"),
        ("by: [{year: 0.001}, {age: 0.01}, cohort]", "GB"),
        ("by: [last_birth_time]", "needs a width or a list of edges"),
        ("by: [id]", "a row for each person"),
        ("by: [parity_to]", "needs a list of edges"),
        ("by: [[sex]]", "each item is a name"),
        ("where: {sex: woman}", "cannot be 'woman'"),
        ("where: {sex: []}", "holds no one"),
        ("where: {age: 5}", "age_start and age_end"),
        ("where: {year_start: 2050}", "outside the run"),
        ("margins: [sex]", "not in 'by'"),
        ("margins: 3", "true, false or a list"),
        ("margin: true", "Did you mean 'margins'"),
        ("measures: []", "needs a measure"),
        ("measures: [daeths]", "Did you mean 'deaths'"),
        ("measures: [deaths, deaths]", "given twice"),
        ("measures: [deaths / person_years]", "needs a name"),
        ("measures: [{rate: 5}]", "a measure is a formula"),
        ("measures: [{rate: deaths /}]", "cannot read 'deaths /'"),
        ("measures: [{rate: rate + 1}]", "no measure or event 'rate'"),
        ("measures: [{x: deaths.real}]", "not allowed"),
        ("measures: [{x: \"__import__('os')\"}]", "no function '__import__'"),
        ("measures: [mean(age)]", "takes an attribute and an event"),
        ("measures: [mean(sex, death)]", "holds labels"),
        ("measures: [max(age, person_years)]", "max goes with an event"),
        ("measures: [exits(age)]", "None sets 'age'"),
        ("measures: [exits(colour)]", "no column 'colour'"),
        ("measures: [deaths, {deaths_se: births}]", "name of another column"),
    ],
)
def test_a_bad_table_is_refused_with_its_line_before_the_run(spec, line, cause):
    path = spec(line, *([] if line.startswith("measures") else ["measures: [person_years]"]))
    with pytest.raises(DemariumError, match=rf"spec\.yaml, line 10: .*{cause}"):
        Simulation(path)


def test_a_margin_cannot_share_its_label(spec):
    with pytest.raises(DemariumError, match=r"line 12: .*'kind' has a label 'all'"):
        Simulation(spec("by: [kind]", "measures: [deaths]", "margins: true"))


@pytest.mark.parametrize("name", ["../up", "a/b", "a.b", "a b", "-x", "x" * 61, "Accounts", "persons", "NUL"])
def test_a_name_must_be_safe_as_a_file_name(spec, name):
    with pytest.raises(DemariumError, match=r"line 9: table .*(becomes a file's|reserved)"):
        Simulation(spec("measures: [deaths]", name=name))


def test_two_tables_cannot_share_a_file(spec):
    with pytest.raises(DemariumError, match=r"'Life_Table' is also a table of .*line 9"):
        Simulation(spec("measures: [deaths]", name="Life_Table"), components=["LifeTable"])


def test_a_later_layer_can_drop_a_table(spec):
    results = Simulation(spec("measures: [deaths]"), configuration={"results": {"tables": {"t": None}}}).run()
    assert "t" not in results


def test_the_resolved_spec_repeats_a_table_whose_commas_yaml_had_cut(spec, tmp_path):
    measures = "measures: [mean(age, death), {span: max(age, death) - min(age, death)}, deaths]"
    first = Simulation(spec("by: [{year: 6 months}, {age: [10, .inf]}]", measures), components=["LifeTable"])
    results = first.run()
    assert [name for name in results["t"] if not name.endswith("_se")][4:] == ["mean_age_at_death", "span", "deaths"]
    first.save(tmp_path / "out")
    again = Simulation(tmp_path / "out" / "model_specification.yaml").run()
    for name in ("t", "life_table"):
        pd.testing.assert_frame_equal(again[name], results[name])


def test_an_event_with_an_odd_name_is_quoted_in_a_formula():
    odd = component(lambda builder: builder.event.register_timer("first job", initializer=lambda p: p.time + 0.5))
    tables = {"t": {"measures": ["first job", {"rate": "1 * 'first job' / person_years"}], "standard_errors": False}}
    found = simulation(cohort(10), odd, end=2022, results={"tables": tables}).run()["t"]
    assert found.to_dict("records") == [{"first job": 10, "rate": 0.5}]


OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
VALUES = {"deaths": 3.0, "births": 0.0, "person_years": 41.5}


def combined(left, sign, right):
    value = math.nan if sign == "/" and right[1] == 0 else OPERATORS[sign](left[1], right[1])
    return f"({left[0]} {sign} {right[0]})", value


@given(
    st.recursive(
        st.sampled_from(list(VALUES.items())) | st.integers(-9, 9).map(lambda number: (str(number), float(number))),
        lambda parts: st.builds(combined, parts, st.sampled_from(list(OPERATORS)), parts),
        max_leaves=12,
    )
)
def test_a_formula_has_the_value_of_its_arithmetic(case):
    assert evaluate(parse(case[0], lambda call: call.name), VALUES) == pytest.approx(case[1], nan_ok=True)


@pytest.mark.parametrize(("text", "value"), [("1 + 2 * deaths", 7), ("8 / 4 / 2", 1), ("-deaths ** 2", -9)])
def test_operators_bind_as_in_algebra(text, value):
    assert evaluate(parse(text, lambda call: call.name), VALUES) == value


@given(st.text("ab1.e_ ()[],+-*/'\"\\\n\0:=é", max_size=20) | st.sampled_from(["-" * 900 + "1", "(" * 900, "9" * 400]))
def test_any_text_is_a_formula_or_a_clear_error(text):
    try:
        evaluate(parse(text, lambda call: 1.0), {})
    except DemariumError as error:
        assert "cannot read" in str(error)


def saved(folder, ending):
    people = pd.concat([cohort(10, age=7, kind=label) for label in LABELS])
    tables = {"t": {"by": ["kind", {"age": [5]}], "measures": [{"=A1": "person_years"}], "margins": ["age"]}}
    run = simulation(people, results={"tables": tables, "format": ending})
    run.run()
    run.save(folder)
    assert (folder / "results" / "accounts.csv").is_file()
    return folder / "results" / f"t.{ending}"


def test_csv_keeps_formulas_as_text_and_leaves_an_open_age_empty(tmp_path):
    rows = list(csv.reader(saved(tmp_path, "csv").read_text().splitlines()))
    assert rows[0] == ["kind", "age_start", "age_end", "'=A1", "'=A1_se"]
    assert [row[:4] for row in rows[7:10]] == [
        ["'=1+1", "0", "5", "0"],
        ["'=1+1", "5", "", "10"],
        ["'=1+1", "all", "all", "10"],
    ]
    assert [row[0] for row in rows[1::3]] == ["'+A1", "-1", "'=1+1", "'@x", "http://a.example", "{=1+1}"]


def test_parquet_holds_margins_beside_edges(tmp_path):
    found = pd.read_parquet(saved(tmp_path, "parquet"))
    assert list(found["kind"][::3]) == LABELS
    assert list(found["age_end"][:3].fillna("open")) == ["5", "open", "all"]


def test_a_workbook_keeps_text_as_text_and_numbers_as_numbers_over_several_sheets(tmp_path, monkeypatch):
    pytest.importorskip("xlsxwriter")
    openpyxl = pytest.importorskip("openpyxl")
    monkeypatch.setattr(writers, "_SHEET_ROWS", 12)
    book = openpyxl.load_workbook(saved(tmp_path, "xlsx"))
    assert book.sheetnames == ["t", "t 2"]
    rows = [row for sheet in book for row in sheet.iter_rows(min_row=2, values_only=True)]
    assert [row[0] for row in rows[::3]] == LABELS
    assert [row[1:4] for row in rows[:3]] == [(0, 5, 0), (5, None, 10), ("all", "all", 10)]
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert not any(cell.hyperlink for cell in cells)

"""Files as R, Stata and pandas write them, and tidy files whose contents look like something else."""

import math
import re
from pathlib import Path

import pandas as pd
import pytest
from loguru import logger

from demarium import DemariumError
from demarium.core.time import Span, Timeline
from demarium.inputs.loader import DataLoader
from demarium.model.plugins import Plugins
from demarium.spec.yaml_reader import parse_yaml

PEOPLE = [["female", 0, 5, 1], ["female", 5, math.inf, 3], ["male", 0, 5, 2], ["male", 5, math.inf, 4]]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr("demarium.model.plugins.entry_points", lambda group: [])
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def warnings():
    sink = logger.add((messages := []).append, level="WARNING", format="{message}")
    yield messages
    logger.remove(sink)


def loader():
    return DataLoader(Plugins(), None, Timeline(2020, 2022, Span(1, "year")), True)


def load(content, options="", method="load_counts"):
    Path("t.csv").write_text(content)
    return getattr(loader(), method)({"file": "t.csv", **parse_yaml(f"{{{options}}}", "").content}).frame


def rows(frame, columns):
    return sorted(frame[[*columns.split(), "value"]].to_numpy().tolist())


UNSTACKED = pd.DataFrame({"age": ["0-4", "0-4", "5+", "5+"], "sex": list("FMFM"), "value": [1, 2, 3, 4]})
HABITS = {
    "R, names with points": "sex,age.start,age.end,value\nF,0,5,1\nM,0,5,2\nF,5,NA,3\nM,5,Inf,4",
    "R, write.table of chosen rows": '"age" "F" "M"\n"7" "0-4" 1 2\n"12" "5+" 3 4',
    "R, write.csv of chosen rows": '"","age","F","M"\n"7","0-4",1,2\n"12","5+",3,4',
    "R, ages across": '"sex","X0.4","X5."\n"F",1,3\n"M",2,4',
    "Stata, a point for an open end": "sex,age_start,age_end,value\nF,0,5,1\nM,0,5,2\nF,5,.,3\nM,5,.,4",
    "pandas, unstacked": UNSTACKED.set_index(["age", "sex"]).unstack().to_csv(),
    "a note as wide as the table": "age  F  M\n0-4  1  2\n5+   3  4\n\nSource: census 2021",
}


@pytest.mark.parametrize("habit", HABITS)
def test_a_programs_habits_give_the_clean_table(habit):
    assert rows(load(HABITS[habit]), "sex age_start age_end") == PEOPLE


def test_destinations_get_back_the_names_that_r_changed():
    moves = load('"origin","New.York","X01"\n"New York",NA,2\n"01",3,NA', method="load_shares")
    assert rows(moves, "origin destination") == [["01", "New York", 3], ["New York", "01", 2]]


@pytest.mark.parametrize("label", ["NA", "01", "1e6", "3-4", "TRUE", "Canada", "a;1", "1,5", "Notes"])
@pytest.mark.parametrize("others", [[], [["Zug", 29.125]]])
def test_an_unlucky_region_stays_as_typed(label, others):
    table = [*others, [label, 1.234]]
    content = pd.DataFrame(table, columns=["Region", "Value"]).to_csv(index=False)
    assert rows(load(content), "region") == sorted(table)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("region,value\nNorth,13\nAll,7\nSouth,29", "row 3: region 'All' has 7 in all, but the rows that it would"),
        ("region,value\nA,10\nB,20\nWest,30\nC,5\nTotal,35", "leave it and any subtotals out"),
        ("job,value\ncook,10\nnone,20\nTotal,35", "row 4: job 'Total' has 35 in all, and the others have 30"),
        ("need,sex,value\nnone,F,10\ntotal,F,90\nnone,M,90\ntotal,M,10", "list every need under 'where'"),
        ("age,male,female,unknown\n0-4,1,2,3", "the sexes are across the top, but 'unknown' is not one"),
        ("region;value\n1.1;1.234\n1.2;1.300", "may be 1.234 or 1234"),
    ],
)
def test_what_would_lose_people_or_count_them_twice_is_refused(content, cause):
    with pytest.raises(DemariumError, match=re.escape(cause)):
        load(content)


@pytest.mark.parametrize("column", ["region", "need"])
def test_a_label_listed_under_where_is_no_total(column):
    found = load(f"{column},value\na,50\nTotal,100\nb,50", f"where: {{{column}: [a, b, Total]}}")
    assert rows(found, column) == [["Total", 100], ["a", 50], ["b", 50]]


@pytest.mark.parametrize(
    ("content", "options", "doubt"),
    [
        ("age,value\nTotal,900\n0-4,300\n5-9,300", "", "row 2: age 'Total' has 900 in all, but"),
        ("age,value\nTotal,900\n0-4,300\n5-9,300", "without: {age: Total}", None),
        ("age,value\nTotal,900\n0-4,300\n5-9,300\n10+,300", "without: {age: 10+}", None),
        ("age,value\nTotal,601\n0-9,600\n0-4,300\n5-9,300", "", None),
        ("region,value\nA,10\nB,20\nTotal West,30\nC,5\nTotal,35", "", None),
        ("region,value\nA,10\nB,20\nTotal,..", "", None),
        ("region,sex,value\ncoast,F,1\nCoast,M,1", "", "row 2: 'region' is 'coast', and elsewhere 'Coast'"),
        ("year,sex,value\n2020,F,1\n2020,M,1\n2021,F,1", "", "[2021, 2022), sex=male. Is the file cut short?"),
        ("year,sex,value\n2020,F,1\n2020,M,1\n2021,F,1", "missing: 0", None),
        ("year,sex,value\n2020,F,1\n2021,M,1\n2021,F,1", "", "no row for years [2020, 2021), sex=male. If"),
    ],
)
def test_signs_of_lost_rows_and_slips_get_one_warning(content, options, doubt, warnings):
    load(content, options, "load_flows")
    assert [doubt in warning for warning in warnings] == [True] * bool(doubt)


@pytest.mark.parametrize("mark", ["NA", "NaN", ".", ".a", "#N/A", "n/a", "NULL"])
def test_a_programs_mark_for_no_value_is_an_empty_cell_among_records(mark):
    content = "Gender,pay,owns,code,country,weight\nF,5,TRUE,1,DE,1\nM,?,?,?,NA,1\nM,?,FALSE,1,DE,1"
    marked, empty = (load(content.replace("?", cell), "labels: {code: {1: a}}", "load_records") for cell in (mark, ""))
    pd.testing.assert_frame_equal(marked, empty)
    assert marked["pay"].tolist() == pytest.approx([5, math.nan, math.nan], nan_ok=True)
    assert (list(marked["sex"]), marked["country"].iloc[1]) == (["female", "male", "male"], "NA")


def test_a_dash_among_records_may_be_zero_and_is_refused():
    with pytest.raises(DemariumError, match="row 3: 'pay' is '-'"):
        load("pay,weight\n5,1\n-,1", method="load_records")


def test_a_last_record_without_a_sex_is_no_total():
    assert len(load("age,sex,need,weight\n30,F,none,1\n40,,total,1", method="load_records")) == 2


@pytest.mark.parametrize(("unit", "people"), [("people", 7), ("per year", 7), ("thousands per year", 7000)])
def test_flows_stated_per_year_need_no_note_on_their_periods(unit, people):
    sink = logger.add((notes := []).append, level="INFO")
    flows = load("year,value\n2020-2025,7", f"unit: {unit}", "load_flows")
    logger.remove(sink)
    assert list(flows["value"]) == [people, people]
    assert any("not one year long" in note for note in notes) == (unit == "people")


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("population.structure", "looks like a key, but no artifact is given"),
        ("population.parquet", "there is no file"),
        ("0,002", "neither a file nor a plain number"),
    ],
)
def test_a_name_that_is_no_file_is_told_apart(name, cause):
    with pytest.raises(DemariumError, match=cause):
        loader().load(name)


def test_the_index_of_joined_tables_is_left_out_unless_it_may_be_the_ages():
    people = pd.DataFrame(PEOPLE, columns=["sex", "age_start", "age_end", "value"], index=[0, 1, 0, 1])
    assert load(people.to_csv())[people.columns].to_numpy().tolist() == PEOPLE
    with pytest.raises(DemariumError, match="column 1 has values but no name"):
        load(people[["sex", "value"]].to_csv())


@pytest.mark.parametrize(
    ("encoding", "place"),
    [("cp1250", "Łódź"), ("cp1251", "Київ"), ("cp932", "東京都"), ("cp949", "서울"), ("mac_roman", "Zürich")],
)
def test_an_unclear_code_page_is_offered_with_its_reading(encoding, place):
    Path("t.csv").write_bytes(f"region,age,value\n{place},0,1\n".encode(encoding))
    with pytest.raises(DemariumError, match=f"row 2: this is not UTF-8.*'{place}' in {encoding}"):
        loader().load("t.csv")


def test_text_taken_for_western_shows_its_other_readings(warnings):
    Path("t.csv").write_bytes("region,age,value\nPlzeň,0,1\n".encode("cp1250"))
    loader().load("t.csv")
    assert ["it has 'Plzeò'" in text and "'Plzeň' in cp1250" in text for text in warnings] == [True]


def test_a_region_called_all_is_not_dropped_unless_it_is_the_sum():
    assert list(load("region,value\nAll,300\neast,100\nwest,200")["region"]) == ["east", "west"]
    with pytest.raises(DemariumError, match="row 2: region 'All' has 900 in all, but the rows that it would sum"):
        load("region,value\nAll,900\neast,100\nwest,200")

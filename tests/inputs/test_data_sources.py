import contextlib
import gzip
import hashlib
import math
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from loguru import logger

from demarium import DemariumError
from demarium.core.time import Span, Timeline
from demarium.inputs.artifact import Artifact
from demarium.inputs.loader import DataLoader
from demarium.model.plugins import Plugins

seeded = settings(derandomize=True, deadline=None, max_examples=50)

AGES = "age_start,age_end,value\n"
YEARS = "year_start,year_end,value\n"
INDICATORS = "location,year,tfr,ratio\nKEN,2020,3.4,1.02\nKEN,2021,3.3,1.03\nNA,2020,3.3,1.01\n"


@pytest.fixture(autouse=True, scope="module")
def folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("demarium.model.plugins.entry_points", lambda group: [])
        patch.chdir(path := tmp_path_factory.mktemp("data"))
        yield path


def loader(start=2020, end=2022, extrapolate=True, artifact=None):
    return DataLoader(Plugins(), artifact, Timeline(start, end, Span(1, "year")), extrapolate)


def file(content, name="table.csv"):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


def rows(table, *columns):
    return table.frame[[*columns, "value"]].to_numpy().tolist()


def test_a_number_is_a_table_without_dimensions():
    table = loader().load(0.5)
    assert (rows(table), table.bins, table.attributes) == ([[0.5]], [], [])


def test_where_value_and_scale_choose_rows_column_and_unit():
    table = loader().load({"file": file(INDICATORS), "where": {"location": "KEN"}, "value": "ratio", "scale": 100})
    assert rows(table, "year_start", "year_end") == [[2020, 2021, 102], [2021, 2022, 103]]


@pytest.mark.parametrize(
    ("wanted", "values"), [("NA", [1]), ("01", [2]), (2, [3]), (False, [4]), (["NA", "2021-07-01"], [1, 5])]
)
def test_where_matches_labels_numbers_truth_and_lists(wanted, values):
    name = file("code,value\nNA,1\n01,2\n2.0,3\nFALSE,4\n2021-07-01,5\n")
    assert loader().load({"file": name, "where": {"code": wanted}}).frame["value"].tolist() == values


def test_an_empty_end_is_open_and_a_single_age_lasts_a_year():
    assert rows(loader().load(file(AGES + "0,0.5,1\n0.5,,2")), "age_end") == [[0.5, 1], [math.inf, 2]]
    assert rows(loader().load(file("age,value\n4,1")), "age_start", "age_end") == [[4, 5, 1]]


def test_the_debris_of_a_spreadsheet_is_passed_over():
    table = loader().load(file("\ufeffSex , Region,Value,\r\nFemale, NA , 1.5,\r\n\r\n,,,\r\n  \r\nMALE,01,2,\r\n\r\n"))
    assert rows(table, "sex", "region") == [["female", "NA", 1.5], ["male", "01", 2]]
    assert table.frame.index.tolist() == [2, 6]


def test_the_edges_of_a_bin_may_be_written_as_words():
    assert loader().load(file("Age start,Age-End,value\n0,5,1")).bins == ["age"]


def test_an_accent_is_the_same_however_it_is_stored():
    assert loader().load(file("region,value\nQue\u0301bec,1\nQu\u00e9bec,2")).frame["region"].nunique() == 1


def test_every_format_gives_the_same_table():
    text = "sex,age_start,age_end,value\nfemale,0,5,1.5\nmale,5,,2\n"
    frame = pd.read_csv(file(text))
    frame.to_parquet("table.parquet")
    sources = [frame, frame.set_index(["sex", "age_start"]), "table.parquet", file(text.encode("utf-16"))]
    sources += [file(gzip.compress(text.encode()), "table.csv.gz"), file(text.replace(",", "\t"), "table.tsv")]
    for source in sources:
        found = rows(loader().load(source), "sex", "age_start", "age_end")
        assert found == [["female", 0, 5, 1.5], ["male", 5, math.inf, 2]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (AGES + "0,5,1\n\n5,10,n/a", "row 4: 'value' is 'n/a', which is not a number"),
        (AGES + '0,5,"1,5,0"', "row 2: 'value' is '1,5,0'"),
        (AGES + "0,5,NaN", "row 2: 'value' is 'NaN'"),
        (AGES + "0,5,1\n5,10,", "row 3: 'value' is empty"),
        (AGES + "0,5,inf", "row 2: 'value' must be a finite number"),
        (AGES + "0,5,-1", "row 2: 'value' is -1, but it cannot be below 0"),
        (AGES + "5,0,1", r"row 2: the age bin \[5, 0\) ends before it starts"),
        (AGES + "-1,0,1", "row 2: an age cannot be negative"),
        (AGES + "0,5,1\n5,10", "row 3: 2 cells, but the header names 3"),
        ("year,value\ninf,1", "row 2: 'year' is 'inf', not a whole year"),
        (AGES, "there are no rows"),
        ("", "row 1: the first row must name the columns"),
        ("age,value\nyoung,1", "row 2: 'age' is 'young'"),
        ("age,value\n0.5,1", "row 2: 'age' is '0.5', not a whole year"),
        ("age_start,value\n0,1", "'age_start' and 'age_end' go together"),
        ("age,rate\n0,1", "there is no column 'value', only age, rate"),
        ("value,Value\n0,1", "two columns are called 'value'"),
        (",value\n0,1", "column 1 has values but no name"),
        ("region,value\n\u041a\u0438\u0457\u0432,1".encode("cp1251"), "row 2: this is not UTF-8"),
        (gzip.compress(AGES.encode(), mtime=0)[:-9], "damaged or cut short"),
    ],
)
def test_a_bad_table_is_refused_with_its_file_and_row(content, message):
    with pytest.raises(DemariumError, match=f"^table.csv.*{message}"):
        loader().load(file(content), minimum=0)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("indicator.csv", "there is no file indicator.csv. Did you mean 'indicators.csv'"),
        (
            {"file": "indicators.csv", "value": "tfr", "where": {"location": "KNE"}},
            "location = KNE. Did you mean 'KEN'",
        ),
        ({"file": "indicators.csv", "value": "tfr", "where": {"place": "KEN"}}, "no column 'place'"),
        ({"file": "indicators.csv", "value": "tfr", "scale": 1e308}, "row 2: 'tfr' must be a finite number"),
        ({"file": "indicators.csv", "scale": "x"}, "'scale' must be a number"),
        ({"value": "tfr"}, "needs 'file'"),
        (True, "not a data source"),
        (-1, "cannot be below 0"),
        ("table.pkl", "table.pkl: unknown file type '.pkl'"),
        ("broken.parquet", "broken.parquet: the Parquet file is damaged"),
    ],
)
def test_a_bad_source_is_refused(source, message):
    for name in ("indicators.csv", "table.pkl", "broken.parquet"):
        file(INDICATORS, name)
    with pytest.raises(DemariumError, match=message):
        loader().load(source, minimum=0)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("sex," + AGES + "male,0,1,1\nfemale,0,5,1\nmale,0,5,1", r"2 and 4: ages \[0, 1\) and \[0, 5\) .* sex=male"),
        (AGES + "80,,1\n90,95,1", r"2 and 3: ages \[80, inf\) and \[90, 95\) overlap"),
        ("sex,value\nmale,1\nMale,2", "2 and 3: these rows count the same people"),
        ("income_start,income_end,value\n0,10,1\n5,20,1", r"2 and 3: incomes \[0, 10\) and \[5, 20\) overlap"),
        ("region,value\nAB,1\n,2", "3: 'region' is empty"),
        ("region,value\n,2", "2: 'region' is empty"),
        (YEARS + "2015,2025,1\n2020,2021,1", "2 and 3: two periods hold the start"),
    ],
)
def test_no_one_may_be_counted_twice(content, message):
    with pytest.raises(DemariumError, match=f"table.csv, rows? {message}"):
        loader().load_counts(file(content))


def test_exact_ages_do_not_overlap():
    assert len(loader().load_counts(file(AGES + "0,0,1\n5,5,1\n5,10,1")).frame) == 3


@pytest.mark.parametrize(("start", "count"), [(2019, 1), (2020 + 365 / 366, 1), (2021, 2), (2030, 2)])
def test_the_population_is_that_of_the_year_of_the_start_or_the_nearest(start, count):
    assert rows(loader(start, 2040).load_counts(file("year,value\n2020,1\n2021,2"))) == [[count]]


def test_flows_are_cut_at_the_years_of_both_the_run_and_the_table():
    table = loader(2020.5, 2022).load_flows(file("year,value\n2020,100\n2021,200"))
    assert rows(table, "year_start", "year_end") == [[2020.5, 2021, 50], [2021, 2021.5, 100], [2021.5, 2022, 100]]
    assert rows(loader(2020, 2021.5).load_flows(10)) == [[10], [5]]


def test_a_run_after_the_data_holds_the_last_year_and_says_so_once():
    messages, late = [], loader(2030, 2032)
    sink = logger.add(messages.append, level="INFO")
    tables = [late.load_flows(file("year,value\n2020,100\n2021,200")) for _ in range(2)]
    logger.remove(sink)
    assert rows(tables[1]) == [[200], [200]]
    assert ["nearest year is held" in message for message in messages] == [True]
    with pytest.raises(DemariumError, match=r"table.csv: it covers the years \[2020, 2022\)"):
        loader(2030, 2032, extrapolate=False).load_flows("table.csv")


@pytest.mark.parametrize(("second", "fault"), [("2022,2023", "leave a gap"), ("2020.5,2022", "overlap")])
def test_the_periods_of_a_flow_must_follow_one_another(second, fault):
    with pytest.raises(DemariumError, match=f"rows 2 and 3: years .* {fault}"):
        loader().load_flows(file(f"{YEARS}2020,2021,1\n{second},1"))


def artifact(folder, version="format_version: 1", name="deaths.csv"):
    file("value\n0.01\n", "deaths.csv")
    digest = hashlib.sha256(b"value\n0.01\n").hexdigest()
    file(f"{version}\ntables:\n  mortality.rate: {{file: {name}, sha256: {digest}}}", "artifact.yaml")
    return loader(artifact=Artifact(folder))


def test_an_artifact_serves_tables_by_key(folder):
    assert rows(artifact(folder).load({"file": "mortality.rate", "scale": 2})) == [[0.02]]
    with pytest.raises(DemariumError, match=r"nor such a key in the artifact. Did you mean 'mortality.rate'"):
        artifact(folder).load("mortality.rates")


def test_a_changed_artifact_is_refused(folder):
    data = artifact(folder)
    file("value\n0.02\n", "deaths.csv")
    with pytest.raises(DemariumError, match=r"deaths.csv has changed"):
        data.load("mortality.rate")


@pytest.mark.parametrize(
    ("change", "message"),
    [({"version": "format_version: 2"}, "Upgrade"), ({"version": ""}, "needs"), ({"name": "a.csv"}, "is missing")],
)
def test_a_bad_manifest_is_refused(folder, change, message):
    with pytest.raises(DemariumError, match=f"artifact.yaml: .*{message}"):
        artifact(folder, **change).load("mortality.rate")


@seeded
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=5), st.sampled_from(["", " "]))
def test_numbers_are_read_to_the_last_bit(values, padding):
    table = loader().load(file("value\n" + "\n".join(f"{padding}{value!r}" for value in values)))
    assert table.frame["value"].tolist() == values


@seeded
@given(st.lists(st.tuples(st.integers(0, 12), st.integers(1, 4)), min_size=2, max_size=4))
def test_counts_are_refused_exactly_when_an_age_is_in_two_rows(bins):
    ages = [age for start, width in bins for age in range(start, start + width)]
    frame = pd.DataFrame([(start, start + width, 1) for start, width in bins], columns=AGES.strip().split(","))
    with pytest.raises(DemariumError) if len(set(ages)) < len(ages) else contextlib.nullcontext():
        loader().load_counts(frame)


headers = st.sampled_from(["age", "age_start,age_end", "year", "year_start,year_end", "sex", "x_start,x_end", "", '"'])
cells = st.sampled_from(["0", "1", "5", "2020", "", " ", "inf", "-inf", "1e999", "a", '"'])


@seeded
@given(st.lists(headers, max_size=2), st.data())
def test_any_table_is_read_or_refused_cleanly(names, data):
    header = ",".join([*names, "value"])
    line = st.lists(cells, min_size=header.count(","), max_size=header.count(",")).map(
        lambda row: ",".join([*row, "1"])
    )
    name = file("\n".join([header, *data.draw(st.lists(line, max_size=3))]))
    for load in (loader().load_counts, loader().load_flows):
        with contextlib.suppress(DemariumError):
            assert load(name).frame["value"].notna().all()

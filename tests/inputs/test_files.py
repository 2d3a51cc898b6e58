"""Files as people have them give the same table as a clean one, or a message that names the cause."""

import gzip
import io
import math
import zipfile
from pathlib import Path

import pandas as pd
import pytest
import xlsxwriter
import yaml
from click.testing import CliRunner
from loguru import logger

from demarium import DemariumError
from demarium.cli.data import command
from demarium.core.time import Span, Timeline
from demarium.inputs.formats import limits, unpacking
from demarium.inputs.loader import DataLoader
from demarium.model.plugins import Plugins
from demarium.spec.layers import SOURCE_OPTIONS, Origin
from demarium.spec.source import Source
from demarium.spec.yaml_reader import parse_yaml

INF, JULY = math.inf, 0.5
CLEAN = "sex,age,value\nfemale,0-4,1200.5\nmale,0-4,1300\nfemale,5+,21000\nmale,5+,950\n"
PEOPLE = [["female", 0, 5, 1200.5], ["female", 5, INF, 21000], ["male", 0, 5, 1300], ["male", 5, INF, 950]]


@pytest.fixture(autouse=True, scope="module")
def folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("demarium.model.plugins.entry_points", lambda group: [])
        patch.chdir(tmp_path_factory.mktemp("files"))
        yield


@pytest.fixture
def log():
    sink = logger.add((messages := []).append, level="INFO")
    yield messages
    logger.remove(sink)


def load(content, options="", name="table.csv", method="load", **keywords):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    loader = DataLoader(Plugins(), None, Timeline(2020, 2022, Span(1, "year")), True)
    return getattr(loader, method)({"file": name, **parse_yaml(f"{{{options}}}", "").content}, **keywords)


def rows(table, columns=""):
    return sorted(table.frame[[*columns.split(), "value"]].to_numpy().tolist())


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(f"{name}.csv"), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def workbook(edit=None, **sheets):
    pytest.importorskip("python_calamine")
    with xlsxwriter.Workbook(buffer := io.BytesIO(), {"default_date_format": "d-mmm"}) as book:
        for title, cells in sheets.items():
            sheet = book.add_worksheet(title)
            for number, row in enumerate(cells):
                sheet.write_row(number, 0, row)
        if edit:
            edit(sheet)
    return buffer.getvalue()


SPELLINGS = {
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    **{f"line end {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",\n")},
    **{f"separator {mark!r}": CLEAN.replace(",", mark) for mark in (";", "\t", "|", " ", "    ", " , ")},
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "zip": zipped(data=CLEAN, data_MetaData="about"),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "German": "Geschlecht;Alter;Wert\nw;unter 5;1.200,5\nm;unter 5;1.300\nw;5 und mehr;21.000\nm;5 und mehr;950",
    "French": "Sexe;Âge;Valeur\nF;0 à 4 ans;1 200,5\nH;0 à 4 ans;1 300\nF;5 ans ou plus;21\xa0000\nH;5+;950".encode(
        "cp1252"
    ),
    "thousands": 'SEX , Age group,Value\nF,0-4, "1,200.5"\nM,0-4, "1,300"\nWomen,5+, "21,000"\nMen,5+,950',
    "titles and notes": f"People, by age, 2020\nUnit:,persons\n\n{CLEAN}\n1 Provisional\nSource: a census, 2020\n",
    "comments": f"# Made by a script\n{CLEAN}# The end",
    "margins": "\n,Table 1,,\n" + "".join(f",{line}\n" for line in CLEAN.splitlines()) + ",,,\n,Source: us,,\n",
    "pandas index": pd.read_csv(io.StringIO(CLEAN)).to_csv(),
    "R row names": "".join(f"{n or ''} {line.replace(',', ' ')}\n" for n, line in enumerate(CLEAN.splitlines())),
    "aligned words": "Age             Women    Men\nUnder 5 years   1,200.5  1,300\n5 and over      21,000     950",
    "totals": CLEAN + "Both sexes,0-4,2500.5\nfemale,All ages,22200.5\nTotal,,24450.5",
    "sexes across": "age,Male,Female,Total\n0-4,1300,1200.5,2500.5\n5+,950,21000,21950\nTotal,2250,22200.5,24450.5",
    "ages across": "sex,Total,Aged 0-4,Aged 5 and over\nF,22200.5,1200.5,21000\nM,2250,1300,950",
    "both across": "male_0_4,male_5+,female_0_4,female_5+\n1300,950,1200.5,21000",
    "two header rows": ",Males,,Females,\nplace,0-4,5+,0-4,5+\n,Persons,,,\nA,1300,950,1200.5,21000",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_people(spelling):
    assert rows(load(SPELLINGS[spelling]), "sex age_start age_end") == PEOPLE


@pytest.mark.parametrize(
    ("content", "options", "columns", "expected"),
    [
        ("age;value\n0;1.234", "decimal: comma", "", [[1234]]),
        ("age;value\n0;1.234", "decimal: point", "", [[1.234]]),
        ("age,value\n0,1.234", "", "", [[1.234]]),
        ("age;value\n0;1,234\n1;12345", "", "", [[1.234], [12345]]),
        ("age,value\n0,12", "unit: 'per 1,000'", "", [[0.012]]),
        ("age,value\n0,12\n1,50%", "unit: percent", "", [[0.12], [0.5]]),
        ("age,value\n0,50%", "", "", [[0.5]]),
        ("age,value\n0,1.5", "unit: thousands, scale: 2", "", [[3000]]),
        ("age,lx,Lx,qx\n0-4,1,1,0.5\n5+,1,1,1", "value: qx, unit: probability", "", [[math.log(2) / 5], [1]]),
        ("age,lx,Lx\n0,7,6", "value: Lx", "", [[6]]),
        ("age,value\n0-4,500", "unit: annual probability per 1000, scale: 3", "", [[3 * math.log(2)]]),
        ("age,value\n0,..\n1,2\n2,", "missing: drop", "age_start", [[1, 2]]),
        ("age,value\n0,-\n1,2", "missing: 0", "", [[0], [2]]),
        ("sex,value\n1,5\n2,6\n9,11", "labels: {sex: {1: F, 2: M, 9: total}}", "sex", [["female", 5], ["male", 6]]),
        ("sex,value\nWomen,5\nMen,6\nTotal,11", "where: {sex: female}", "", [[5]]),
        ("sex,value\nWomen,5\nMen,6\nTotal,11", "where: {sex: total}", "", [[11]]),
        ("region,value\nNA,1\nNone,2\n01,3\nALL,4", "", "region", [["01", 3], ["ALL", 4], ["NA", 1], ["None", 2]]),
        ("region,value\nŁódź,1".encode("cp1250"), "encoding: cp1250", "region", [["Łódź", 1]]),
        ("disability,value\nnone,90\ntotal,2", "", "", [[2], [90]]),
        ("job,value\nnone,90\ncook,2\nTotal,92", "", "", [[2], [90]]),
        ("age,value\n0-4,1\n5-9,2\n0-9,3", "", "", [[1], [2]]),
        ("region,age,value\nA,0-4,1\nA,5-9,2\nB,0-9,3", "", "", [[1], [2], [3]]),
        ("year,value\n2021/22,1", "year_starts: July", "year_start year_end", [[2021 + JULY, 2022 + JULY, 1]]),
        ("year_start,year_end,value\n2021,2022,1", "year_starts: 7", "year_start", [[2021 + JULY, 1]]),
        (
            "year_start,year_end,value\n01/07/2021,30/06/2022,1",
            "",
            "year_start year_end",
            [[2021 + JULY, 2022 + JULY, 1]],
        ),
        ("year,value\n07/01/2021,1", "dates: month first", "year_start", [[2021 + JULY, 1]]),
        ("date,value\n1 July 2021,1\n1 July 2022,2", "where: {date: 2022-07-01}", "", [[2]]),
        ("code,name,2020-2025,2025-2030\n4,A,1,2", "", "year_end", [[2025, 1], [2030, 2]]),
        ("origin,01,02,Total\n01,-,3,3\n02,4,,4", "", "origin destination", [["01", "02", 3], ["02", "01", 4]]),
        ("age,North,South\n0,1,2", "across: region", "region", [["North", 1], ["South", 2]]),
        (",Male,Female\n0,1,2", "rename: {column 1: age}", "sex age_end", [["female", 1, 2], ["male", 1, 1]]),
        ("age,male_deaths,female_deaths,male_pop,female_pop\n0,1,2,3,4", "value: pop", "", [[3], [4]]),
        ("age,Male,Male %,Female,Female %\n0,1,25,3,75", "", "sex", [["female", 3], ["male", 1]]),
        ("Who,,Number\nsex,age,value\nFemale.,0,1", "", "sex", [["female", 1]]),
        (",,2020\nsex,age,value\nF,0,1", "", "year_start", [[2020, 1]]),
        ("Dataset,People\nYear,2020\n\nage,value\n0,1\nSource:,2020", "", "age_end", [[1, 1]]),
        ("age_start,age_end,value\n0,5,1\n5,NA,2", "", "age_end", [[5, 1], [INF, 2]]),
        ("sex,age,value\nF,0,1\n,1,2\nM,0,3\n,1,4", "where: {sex: male}", "", [[3], [4]]),
        ("People (thousands)\n\nage,value\n0,1.5", "unit: thousands", "", [[1500]]),
        ("age,share (%)\n0,5%", "value: share (%)", "", [[0.05]]),
        ("age,draw_0,draw_1\n0,1,2", "", "", [[1]]),
        ("age,pop_2020,pop_2021\n0,1,2", "", "year_start", [[2020, 1], [2021, 2]]),
        ("From\\To,A,B\nA,,1\nB,2,", "", "origin destination", [["A", "B", 1], ["B", "A", 2]]),
        ("a,b\n1,2\nage,value\n0,5", "header: 3", "", [[5]]),
        ("unit,geo\\time\t2020 \t2021 \nNR,NO\t1.5 p\t: \n", "missing: drop", "geo year_start", [["NO", 2020, 1.5]]),
        ("REF_DATE,VECTOR,COORDINATE,SCALAR_FACTOR,VALUE\n2020,v1,1.1,units,5", "", "year_end", [[2021, 5]]),
        (
            '"A title 1"\n\n"Geography","Yukon 2",,"Nunavut",\n"Item 1","2020","2021","2020","2021"\n,"Persons",,,\n'
            '"Births 1 2","1,001","902","3","4"\n\nFootnotes:\n1,"One."\n2,"Two."',
            "where: {item: Births, region: Yukon}, rename: {geography: region}",
            "year_start",
            [[2020, 1001], [2021, 902]],
        ),
        (zipped(a=CLEAN, b="value\n3"), "member: b.csv", "", [[3]]),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_file_is_read_as_it_and_its_options_say(content, options, columns, expected):
    assert rows(load(content, options), columns) == [pytest.approx(row) for row in expected]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("age;value\n0;1.234", "row 2: .*may be 1.234 or 1234. Add 'decimal: point'"),
        ('age,value\n0,"1,234"', "row 2: .*may be 1234 or 1.234"),
        ("code;age;value\n1.1;0;1,234", "row 2: .*may be"),
        ("age;value\n0;1,5\n1;2.5", "row 3: .*the decimal mark is a comma"),
        ("sex,value\n1,5", "row 2: 'sex' is '1'.*labels"),
        ("sexo,value\nH,5\nM,6", "row 3: 'sex' is 'M'.*labels"),
        ("year,value\n2020/21,1", "row 2: .*'year_starts: July'"),
        ("year,value\n2021-2023,1", "row 2: .*may or may not include 2023"),
        ("year,value\n2025-2020,1", "row 2: .*ends before it starts"),
        ("year,value\n01/07/2021,1", "row 2: .*'dates: day first'"),
        ("age,value\n0,1\nunknown,2", "row 3: 'age' is 'unknown'.*'without'"),
        ("sex,0-4,5+,Unknown\nF,1,2,3", "'unknown' is not one"),
        ("age,value\n0-4,1\n3-9,2", r"rows 2 and 3: ages \[0, 5\) and \[3, 10\) overlap"),
        ("region,sex,value\nA,F,1\nA,M,1\nB,Total,2", "row 4: this total has no rows by sex"),
        ("region,value\nA,1201\nB,3302\nCanada,4503", "row 4: 'Canada' is the sum .*without: {region: Canada}"),
        ("age,value\n,'000\n0,1", "gives the unit as"),
        ("REF_DATE,SCALAR_FACTOR,VALUE\n2020,thousands,5", "row 2: .*need a 'unit:'"),
        ("region,value\nŁódź,1".encode("cp1250"), "row 2: .*code page is unclear.*'encoding: "),
        ("region,value\nA,1\n\nNew Brunswick,\n", "row 4: 'value' is empty"),
        ("Deaths per 1,000\n\nage,value\n0,0.5", "gives the unit as 'per 1,000'"),
        ("age,Men (thousands),Women (thousands)\n0,1,2", "gives the unit as 'thousands'"),
        ("age,male_qx,female_qx\n0,0.1,0.2", "'qx' is a probability"),
        ("year_start,year_end,value\n44013,44378,1", "row 2: 'year_start' is 44013, which is no year"),
        ("age,value\n1,0,5\n2,0,7", "row 2: 3 cells"),
        (CLEAN + "fem", "row 6: 1 cell,.*cut short"),
        (CLEAN + "\nmale,10", "row 7: 2 cells.*cut short"),
        ("region,value\nYukon,1\nNewfoundland and Labrador,\n", "row 3: 'value' is empty"),
        (CLEAN + "\nAnother table\n" + CLEAN, "row 7: 1 cell,"),
        ('value,region\n1,"A\n2,B\n', "row 2: a quotation mark is never closed"),
        (CLEAN.encode("utf-16")[:-1], "not UTF-16 text, or it is cut short"),
        (zipped(a=CLEAN)[:-30], "damaged or cut short"),
        (zipped(a=CLEAN, b=CLEAN), "holds a.csv, b.csv. Choose one file with 'member:'"),
        ("<!DOCTYPE html><p>Not found", "a web page"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_what_is_ambiguous_or_broken_is_refused_with_the_remedy(content, message):
    with pytest.raises(DemariumError, match=f"^table.csv.*{message}"):
        load(content, method="load_counts")


def test_probabilities_are_never_taken_for_rates():
    with pytest.raises(DemariumError, match="unit: probability"):
        load("age,qx\n0,0.1", "value: qx")
    with pytest.raises(DemariumError, match="row 2: 12 is not a probability"):
        load("age,qx\n0,12", "value: qx, unit: probability")


def test_a_guessed_code_page_and_dropped_totals_are_logged(log):
    assert rows(load("region,value\nQuébec,1\nTotal,1".encode("cp1252")), "region") == [["Québec", 1]]
    assert ["Windows-1252, it has 'Québec'" in log[0], "Left out the totals" in log[1]] == [True, True]


def test_an_implausible_rate_is_refused_until_its_unit_is_stated(log):
    with pytest.raises(DemariumError, match="row 3: a rate of 8 per person-year is implausible"):
        load("age,value\n0,0.5\n1,8", plausible=1)
    assert rows(load("age,value\n1,8", "unit: per person-year", plausible=1)) == [[8]]
    assert rows(load("age,value\n109,6", plausible=1)) == [[6]]
    DataLoader(Plugins(), None, Timeline(0, 1, Span(1, "year")), True).load(8, plausible=1)
    assert "Is it per 1,000?" in log[-1]


def test_a_population_that_lacks_an_age_is_refused_unless_that_is_meant(log):
    content = "sex,age,value\nF,0-4,1\nF,5-9,1\nF,10+,1\nM,0-4,1\nM,10+,1"
    load(content, "missing: 0", method="load_counts")
    load(content + "\nM,5-9,0", method="load_counts")
    assert not log
    with pytest.raises(DemariumError, match=r"rows 5 and 6: there is no row for ages \[5, 10\) for sex=male"):
        load(content, method="load_counts")


def test_counts_whose_bins_include_their_ends_are_refused():
    with pytest.raises(DemariumError, match=r"rows 2 and 3: there is no row for ages \[4, 5\).*add 1"):
        load("age_start,age_end,value\n0,4,1\n5,9,1\n10,,1", method="load_counts")


def test_an_empty_label_is_filled_only_in_blocks_of_one_length():
    with pytest.raises(DemariumError, match="row 3: 'region' is empty"):
        load("region,age,value\nA,0,1\n,1,1\nB,0,1\nB,1,1", method="load_counts")


def test_a_workbook_gives_any_sheet_with_its_titles_merged_cells_and_mangled_ages():
    ages = [pd.Timestamp("2024-01-04"), pd.Timestamp("2024-09-05"), pd.Timestamp("2014-10-01")]
    cells = [["Table 2"], [], ["Sex", "Age", "Value"], *(["F", age, 1.234] for age in ages), [], ["© An office"]]
    cells[4][0] = cells[5][0] = None
    content = workbook(
        lambda sheet: sheet.merge_range("A4:A6", "F"), Notes=[["Words"]], One=[["value"], [7]], Two=cells
    )
    assert rows(load(content, "sheet: one", "book.xlsx")) == [[7]]
    found = rows(load(content, "sheet: Two", "book.xlsx"), "sex age_start age_end")
    assert found == [["female", 1, 5, 1.234], ["female", 5, 10, 1.234], ["female", 10, 15, 1.234]]
    for broken, message in ((content, "sheets Notes, One, Two. Choose one"), (content[:900], "cut short")):
        with pytest.raises(DemariumError, match=message):
            load(broken, name="book.xlsx")


def test_records_take_the_same_spellings():
    content = "A survey\n\n;Sex;Birth time;Pay;Weight\n0;F;25.03.2021;1.200,5;2,5\n1;Men;01.07.2021;;3\nTotal;;;;5,5"
    found = load(content.replace("\nTotal;;", "\n;Total;"), method="load_records").frame
    expected = [["female", 2021 + 83 / 365, 1200.5, 2.5], ["male", 2021 + JULY, math.nan, 3]]
    assert found.to_numpy().tolist() == [pytest.approx(row, nan_ok=True) for row in expected]


def test_a_large_file_is_read_like_a_small_one():
    lines = "id,area,weight\n" + "".join(f"{n},{n:06},{n}.25\n" for n in range(70_000))
    for ending in ("", "\nSource: a census\n"):
        found = load(lines + ending, method="load_records").frame
        assert found.loc[70_001].tolist() == [69_999, "069999", 69_999.25]
    with pytest.raises(DemariumError, match="row 70002: 'weight' is 'many'"):
        load(lines + "1,1,many", method="load_records")


@pytest.mark.parametrize(
    ("limit", "content", "message"),
    [
        ("MOST_BYTES", "1" * 2000, "holds more than"),
        ("MOST_BYTES", gzip.compress(b"1" * 2000), "unpacks to more than"),
        ("MOST_BYTES", zipped(a="1" * 2000), "unpacks to more than"),
        ("MOST_ROWS", "value\n" + "1\n" * 2000, "more than 1,000 rows"),
        ("MOST_CELLS", "age,value\n" + "1,1\n" * 600, "more than 1,000 cells"),
        ("MOST_CELLS", pd.DataFrame({"value": [1] * 2000}).to_parquet(), "more than 1,000 cells"),
    ],
    ids=range(6),
)
def test_a_file_past_a_limit_is_refused(monkeypatch, limit, content, message):
    monkeypatch.setattr(limits, limit, 1000)
    with pytest.raises(DemariumError, match=message):
        load(content)


def test_a_long_stream_is_measured_and_then_read(monkeypatch):
    monkeypatch.setattr(unpacking, "_ON_TRUST", 10)
    assert rows(load(SPELLINGS["gzip"]), "sex age_start age_end") == PEOPLE


def test_a_cell_in_the_far_corner_of_a_sheet_is_refused_before_the_sheet_is_built():
    with pytest.raises(DemariumError, match="more than 20,000,000 cells"):
        load(workbook(lambda sheet: sheet.write("ZZ40000", 1), One=[["value"], [7]]), name="book.xlsx")


def test_a_cell_repeated_past_the_limit_is_refused_before_the_sheet_is_built():
    pytest.importorskip("python_calamine")
    cell = '<table:table-cell table:number-columns-repeated="100" office:value-type="float" office:value="1"/>'
    row = f'<table:table-row table:number-rows-repeated="200001">{cell}</table:table-row>'
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("content.xml", f"<table:table>{row}</table:table>")
    with pytest.raises(DemariumError, match="more than 20,000,000 cells"):
        load(buffer.getvalue(), name="book.ods")


def test_every_option_survives_the_resolved_spec():
    options = parse_yaml(
        "{file: a.csv, where: {a: NO}, without: {b: [1]}, value: c, scale: 2, unit: percent, order: 0, missing: 0, "
        "rename: {d: e}, labels: {f: {1: g}}, ignore: h, across: i, constant: {a: b}, fill_in: true, pool: a, "
        "ages: start of year, year_starts: July, dates: day first, sheet: 2020, graduate: rates, positions: {a: 1}, "
        "member: j.csv, header: 3, encoding: cp1250, separator: tab, decimal: comma, "
        "forecast: {model: lee_carter, coherent: sex, ages: [0, 90]}}",
        "",
    ).content
    first = Source.parse(options)
    again = Source.parse(parse_yaml(yaml.safe_dump(first.as_written()), "").content)
    assert set(first.as_written()) == set(SOURCE_OPTIONS)
    assert vars(again) == vars(first)


def test_a_number_in_quotes_is_a_number():
    assert Source.parse("0.015").data == 0.015


@pytest.mark.parametrize("option", ["unit: per 7", "header: 0", "encoding: rot13", "missing: skip", "labels: {a: b}"])
def test_a_bad_option_is_refused_by_name(option):
    with pytest.raises(DemariumError, match=f"^'{option.partition(':')[0]}' (must|takes)"):
        load(CLEAN, option)


def test_a_windows_path_finds_its_file(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/new.csv").touch()
    assert Origin("", (tmp_path,)).find(".\\data\\new.csv") == tmp_path / "data/new.csv"


def test_show_lists_the_options_that_a_file_needs_and_then_how_it_is_understood():
    Path("deaths.csv").write_text("Deaths\n\nYear;Sex;Rate\n2020/21;F;1,5\n2020/21;M;..\n")
    first = CliRunner().invoke(command, ["show", "deaths.csv"])
    assert first.exit_code == 1
    for words in ("separated by semicolons", "header is row 3", "value: rate", "missing: drop", "year_starts: July"):
        assert words in first.output
    options = ["--set=value=rate", "--set=missing=drop", "--set=year_starts=July"]
    second = CliRunner().invoke(command, ["show", "deaths.csv", *options])
    assert (second.exit_code, "sex: female" in second.output) == (0, True)
    assert "{file: deaths.csv, value: rate, missing: drop, year_starts: July}" in second.output
    assert "Did you mean 'deaths.csv'" in CliRunner().invoke(command, ["show", "death.csv"]).output

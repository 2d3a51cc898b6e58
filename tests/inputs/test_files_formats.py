"""PC-Axis, JSON-stat, the files of statistical programs, Parquet folders, and what workbooks hide."""

import bz2
import itertools
import json
import lzma
import math
import sys
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata
import xlsxwriter
import xlwt
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from demarium import DemariumError, hookimpl
from tests.inputs.test_files_habits import PEOPLE, folder, loader, rows  # noqa: F401

COLUMNS = "sex age_start age_end"
FRAME = pd.DataFrame({"sex": ["M", "M", "F", "F"], "age": ["0-4", "5+"] * 2, "value": [2.0, 4, 1, 3]})
PX = """CHARSET="ANSI";CODEPAGE="iso-8859-15";LANGUAGES="sv","en";
TITLE="Folk; efter"
" kön";UNITS="antal";
STUB="kön";STUB[en]="sex";HEADING="ålder";
VALUES("kön")="män","kvin"
"nor";VALUES[en]("sex")="women","men";
VALUES("ålder")="0-4 år",
"5+ år";
DATA=
2 4
1 3;"""


def read(file, **options):
    return loader().load({"file": file, **options}).frame


def people(file, **options):
    return rows(read(file, **options), COLUMNS)


def test_pc_axis_is_read_in_its_main_language_packed_or_not():
    content = PX.encode("iso-8859-15")
    for name, packed in {"t.px": content, "t.px.bz2": bz2.compress(content), "t.xz": lzma.compress(content)}.items():
        Path(name).write_bytes(packed)
        assert people(name) == PEOPLE


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1 3;", "1", "has 3 values, but its dimensions call for 4"),
        ("1 3;", '1 "..";', "missing"),
        ("1 3;", "1 many;", "not a number"),
        ("antal", "thousands", "State it with 'unit:'"),
        ("DATA=", 'KEYS("kön")=VALUES;DATA=', "KEYS"),
        ("DATA=", "", "line 10: expected a PC-Axis keyword"),
    ],
)
def test_faults_in_pc_axis_are_named(old, new, message):
    Path("t.px").write_bytes(PX.replace(old, new).encode("iso-8859-15"))
    with pytest.raises(DemariumError, match=message):
        read("t.px")


@settings(max_examples=12, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.permutations(["sex", "region", "what"]), st.booleans(), st.booleans())
def test_json_stat_gives_each_value_its_labels_in_any_order(order, sparse, bundled):
    worth = {"sex": {"M": 1, "F": 2}, "region": {"b": 10, "a": 20, "c": 30}, "what": {"births": 100, "deaths": 200}}
    values = [sum(cell) for cell in itertools.product(*(worth[key].values() for key in order))]
    dimensions = {key: {"category": {"index": dict(sorted(zip(worth[key], itertools.count())))}} for key in order}
    layout = {"id": order, "size": [len(worth[key]) for key in order], "role": {"metric": ["what"]}}
    dataset = {"value": dict(enumerate(values)) if sparse else values, "dimension": dimensions}
    document = {"dataset": dataset | {"dimension": dimensions | layout}} if bundled else dataset | layout
    Path("t.json").write_text(json.dumps(document))
    found = read("t.json", value="deaths").set_index(["sex", "region"])["value"]
    assert (found["male", "b"], found["female", "a"], found["male", "c"], len(found)) == (211, 222, 231, 6)


@pytest.mark.parametrize("text", ['{"a": 1}', "[1, 2]", '{"id": ["a"'])
def test_other_json_is_refused(text):
    Path("t.json").write_text(text)
    with pytest.raises(DemariumError, match=r"t\.json.*(not a JSON-stat|not valid JSON)"):
        read("t.json")


def test_a_plugins_reader_takes_the_place_of_the_built_in_one(monkeypatch):
    class Records:
        @hookimpl
        def demarium_data_readers(self):
            return {".json": pd.read_json}

    entry = SimpleNamespace(name="records", dist=None, value="records", load=lambda: Records)
    monkeypatch.setattr("demarium.model.plugins.entry_points", lambda group: [entry])
    FRAME.to_json("t.json", orient="records")
    assert people("t.json") == PEOPLE


def test_r_data_with_several_tables_needs_a_member():
    frame = FRAME.astype({"sex": "category", "age": object})
    rdata.write_rds("t.rds", frame)
    rdata.write_rda("t.RData", {"new": frame, "old": frame.assign(value=9.0), "n": 3}, compression="xz")
    assert people("t.rds") == people("t.RData", member="new") == PEOPLE
    with pytest.raises(DemariumError, match=r"new.*old.*'member:'"):
        read("t.RData")


@dataclass
class Tagged:
    """A vector or a list of R, with its attributes."""

    attributes: dict
    values: tuple | list


def write_r(thing):
    def built(parts, converter):
        attributes, values = parts.attributes, parts.values
        made = converter.convert_to_r_object(values if isinstance(values, list) else np.array(values, dtype=float))
        tagged = converter.convert_to_r_attributes(attributes)
        return replace(made, attributes=tagged, info=replace(made.info, attributes=True, object="class" in attributes))

    rdata.write_rds("t.rds", thing, constructor_dict={Tagged: built})


def test_r_dates_labelled_codes_and_matrices_keep_their_meaning():
    sex = Tagged({"class": "haven_labelled", "labels": Tagged({"names": np.array(["F", "M"])}, (1, 2))}, (2, 1))
    columns = [sex, Tagged({"class": "Date"}, (0, 10957)), np.array([1.0, 2])]
    names = {"names": np.array(["sex", "birth_time", "weight"]), "row.names": np.array([1, 2], dtype=np.int32)}
    write_r(Tagged({"class": np.array(["tbl_df", "data.frame"]), **names}, columns))
    assert rows(loader().load_records("t.rds").frame, "sex birth_time") == [["female", 2000, 2], ["male", 1970, 1]]
    sides = [np.array(["0-4", "5+"]), np.array(["female", "male"])]
    write_r(Tagged({"dim": np.array([2, 2], dtype=np.int32), "dimnames": sides}, (1, 3, 2, 4)))
    assert people("t.rds", rename={"column 1": "age"}) == PEOPLE


def test_spss_gives_labels_for_codes_but_keeps_numbers_and_empties_declared_codes():
    frame = pd.DataFrame({"sex": [1.0, 2], "age": [30.0, 90], "income": [5.0, 99], "weight": [1.5, 2]})
    labels = {"sex": {1: "Mujer", 2: "Hombre"}, "age": {90: "90+"}}
    pyreadstat.write_sav(frame, "t.sav", variable_value_labels=labels, missing_ranges={"income": [99]})
    found = loader().load_records("t.sav").frame
    assert rows(found, "sex age") == [["female", 30, 1.5], ["male", 90, 2]]
    assert found["income"].tolist() == pytest.approx([5, math.nan], nan_ok=True)


def test_sas_is_read_and_a_damaged_file_or_a_missing_package_is_named(monkeypatch):
    pyreadstat.write_xport(FRAME, "t.xpt")
    assert people("t.xpt") == PEOPLE
    for name in ("t.sas7bdat", "t.sav", "t.rds"):
        Path(name).write_bytes(b"nothing of the kind")
        with pytest.raises(DemariumError, match=f"{name}: cannot be read"):
            read(name)
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(DemariumError, match=r"demarium\[statistics\]"):
        read("t.xpt")


def test_a_parquet_folder_is_one_table_whose_parts_are_all_hashed():
    pd.concat([FRAME.assign(region="01"), FRAME.assign(region="a b")]).to_parquet(
        "t", partition_cols=["region"], index=False
    )
    Path("t/_SUCCESS").touch()
    data = loader()
    found = data.load("t").frame
    assert rows(found, f"region {COLUMNS}") == [[region, *row] for region in ("01", "a b") for row in PEOPLE]
    assert len(data.files.hashes) == 2
    FRAME.to_parquet("t/other.parquet")
    with pytest.raises(DemariumError, match="parts of one table"):
        read("t")


def workbook(*lines, merged=()):
    book = openpyxl.Workbook()
    for line in lines:
        book.active.append(line)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save("t.xlsx")
    return book


def test_a_merged_year_holds_for_its_rows_but_a_merged_count_is_counted_once():
    lines = [["Year", "Age", "Male", "Female"], [2020, "0-4", 2000, 10], [None, "5+", None, 20]]
    workbook(*lines, merged=["A2:A3", "C2:C3"])
    with pytest.raises(DemariumError, match=r"row 3.*empty"):
        read("t.xlsx")
    found = read("t.xlsx", missing=0)
    assert (found["value"].sum(), set(found["year_start"])) == (2030, {2020})


@pytest.mark.parametrize(
    ("last", "message"), [([5, "#REF!", 1], "'age_end' is '#REF!'"), ([5, 9, "#DIV/0!"], "'value' is '#DIV/0!'")]
)
def test_an_error_cell_is_not_an_empty_one(last, message):
    workbook(["age_start", "age_end", "value"], [0, 5, 1], last)
    with pytest.raises(DemariumError, match=f"row 3: {message}"):
        read("t.xlsx")


def test_errors_and_percentages_are_seen_in_old_workbooks_too():
    book = xlwt.Workbook()
    sheet = book.add_sheet("a", cell_overwrite_ok=True)
    for column, (name, cell) in enumerate({"age_start": 0, "age_end": 5, "value": 0.05}.items()):
        sheet.write(0, column, name)
        sheet.write(1, column, cell, xlwt.easyxf(num_format_str="0%" if name == "value" else "0"))
    book.save("t.xls")
    assert read("t.xls", unit="percent")["value"].item() == pytest.approx(0.05)
    sheet.row(1).set_cell_error(1, "#REF!")
    book.save("t.xls")
    with pytest.raises(DemariumError, match="row 2: 'age_end' is '#REF!'"):
        read("t.xls")


def test_a_hidden_sheet_is_read_only_by_name():
    book = workbook(["age", "value"], ["0+", 1])
    old = book.create_sheet("Old")
    old.append(["age", "value"])
    old.append(["0+", 2])
    old.sheet_state = "hidden"
    book.save("t.xlsx")
    assert (read("t.xlsx")["value"].item(), read("t.xlsx", sheet="Old")["value"].item()) == (1, 2)


def test_merged_labels_hold_in_open_document():
    def row(first, age, value):
        text = f'<table:table-cell office:value-type="string"><text:p>{age}</text:p></table:table-cell>'
        last = f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        return f"<table:table-row>{first}{text}{last}</table:table-row>"

    def label(text, height):
        opening = f'<table:table-cell office:value-type="string" table:number-rows-spanned="{height}">'
        return f"{opening}<text:p>{text}</text:p></table:table-cell>"

    body = row(label("region", 1), "age", "value") + row(label("North", 2), "0-4", 1)
    body += row("<table:covered-table-cell/>", "5+", 2) + row(label("South", 1), "0+", 3)
    spaces = " ".join(f'xmlns:{x}="urn:oasis:names:tc:opendocument:xmlns:{x}:1.0"' for x in ("office", "table", "text"))
    sheet = f'<office:body><office:spreadsheet><table:table table:name="a">{body}</table:table></office:spreadsheet>'
    with zipfile.ZipFile("t.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        content = f"<office:document-content {spaces}>{sheet}</office:body></office:document-content>"
        archive.writestr("content.xml", content)
    assert rows(read("t.ods"), "region") == [["North", 1], ["North", 2], ["South", 3]]


def test_formulas_never_calculated_are_refused_where_they_are_used():
    workbook(["age", "value", "double"], ["0-4", 1, "=2*B2"], ["5+", 2, "=2*B3"], ["Total", "=B2+B3", "=C2+C3"])
    assert read("t.xlsx", value="value")["value"].tolist() == [1, 2]
    with pytest.raises(DemariumError, match="row 2: 'double' has a formula that was never calculated"):
        read("t.xlsx", value="double", missing=0)

    def write(results):
        with xlsxwriter.Workbook("t.xlsx") as book:
            sheet = book.add_worksheet()
            sheet.write_column("A1", ["age", "0-4", "5+"])
            sheet.write("B1", "value")
            for row, result in enumerate(results, 1):
                sheet.write_formula(row, 1, f"={row}-1", None, result)

    write([0, 1])
    assert read("t.xlsx")["value"].tolist() == [0, 1]
    write([0, 0])
    with pytest.raises(DemariumError, match="never calculated"):
        read("t.xlsx")


def test_fixed_width_records_lose_their_padding_but_places_keep_their_codes():
    Path("t.dat").write_bytes(b"1034001000107\r\n2000002001000\r\n")
    source = {"file": "t.dat", "labels": {"sex": {1: "male", 2: "female"}}}
    with pytest.raises(DemariumError, match="'positions: "):
        loader().load_records(source)
    source["positions"] = {"sex": 1, "age": "2-4", "weight": [5, 9], "region": "10-11", "income": "12-13"}
    found = loader().load_records(source).frame
    assert rows(found, "sex age region income") == [["female", 0, "10", 0, 200], ["male", 34, "01", 7, 100]]
    Path("t.dat").write_bytes(b"1034001000107\n200000200100\n")
    with pytest.raises(DemariumError, match="row 2: 'income' is at positions 12-13, but the line has only 12"):
        loader().load_records(source)
    with pytest.raises(DemariumError, match="positions in a line, from 1"):
        loader().load_records(source | {"positions": {"sex": "0-1"}})

import contextlib
import math

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from demarium import DemariumError
from demarium.spec.yaml_reader import parse_yaml, read_yaml

seeded = settings(derandomize=True, deadline=None, max_examples=60)


def parse(text):
    return parse_yaml(text, "spec.yaml").content


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("12", 12),
        ("-3", -3),
        ("2_000_000", 2000000),
        ("1e6", 1e6),
        (".5", 0.5),
        ("True", True),
        ("-.inf", -math.inf),
        ("~", None),
        ("", None),
    ],
)
def test_plain_numbers_and_truth_are_converted(text, value):
    found = parse(f"key: {text}")["key"]
    assert (found, type(found)) == (value, type(value))


@pytest.mark.parametrize("text", ["NO", "ON", "yes", "01", "0x1F", "12:30", "2021-07-01", "nan", "1\u0663"])
def test_region_codes_and_dates_stay_as_typed(text):
    assert parse(f"{text}: {text}") == {text: text}


def test_a_quoted_number_is_text():
    assert parse("['1', \"true\"]") == ["1", "true"]


def test_keys_and_items_remember_their_lines():
    lines = parse_yaml("# a comment\na:\n  b: 1\n\n  c:\n    - x\n    - y\n", "spec.yaml").lines
    assert [lines[key] for key in [("a",), ("a", "b"), ("a", "c"), ("a", "c", 1)]] == [2, 3, 5, 7]


def test_merge_keys_work_as_in_standard_yaml():
    text = "a: &a {x: 1, y: 2}\nb: &b {y: 3, z: 4}\nc: {<<: [*a, *b], x: 5}"
    assert parse(text) == yaml.safe_load(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\nb: 2\na: 3", "lines 1 and 3: 'a' is given twice"),
        ("a:\n\tb:\n    c: 1", "line 2: .*spaces, not tabs"),
        ("a: [1, 2\nb: 3", "line 2: not valid YAML.*from line 1"),
        ("a: !!python/name:math.pi ''", "line 1: the tag"),
        ("a: !include b.yaml", "line 1: the tag !include"),
        ("a: &a [*a]", "alias that contains itself"),
        ("a: " + "[" * 60, "line 1: more than 50 levels"),
        ("[a]: 1", "line 1: a key must be a word"),
        ("<<: 1", "line 1: '<<' merges mappings only"),
        ("a: 1\n---\nb: 2", "line 2: not valid YAML"),
        ("a: 1\nb: \x00", "line 2: not valid YAML"),
    ],
)
def test_faults_name_the_file_and_line(text, message):
    with pytest.raises(DemariumError, match=f"spec.yaml.*{message}"):
        parse(text)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_files_saved_on_windows_are_read(tmp_path, encoding):
    (tmp_path / "spec.yaml").write_bytes("a: Québec\r\nb: 2\r\n".encode(encoding))
    assert read_yaml(tmp_path / "spec.yaml").content == {"a": "Québec", "b": 2}


def test_an_unclear_code_page_is_refused_with_its_line(tmp_path):
    (tmp_path / "spec.yaml").write_bytes("a: 1\nb: Київ\n".encode("cp1251"))
    with pytest.raises(DemariumError, match="line 2: this is not UTF-8, and its code page is unclear"):
        read_yaml(tmp_path / "spec.yaml")


words = st.text("abcNO _:#é", max_size=6)
scalars = st.none() | st.booleans() | st.integers(-(10**18), 10**18) | st.floats(allow_nan=False) | words
documents = st.recursive(scalars, lambda inner: st.lists(inner) | st.dictionaries(words, inner), max_leaves=8)


@seeded
@given(documents, st.booleans())
def test_what_pyyaml_writes_is_read_back(content, flow):
    assert parse(yaml.safe_dump(content, default_flow_style=flow)) == content


@seeded
@given(st.lists(st.sampled_from([*"a1:-[]{},&*!?|>'\"#\n\t \\%", ": ", "<<", "\n  ", "&a ", "*a"])).map("".join))
def test_any_text_is_read_or_refused_cleanly(text):
    with contextlib.suppress(DemariumError):
        parse(text)


@pytest.mark.parametrize(
    "content",
    [
        "a:\n\tb:\tQuébec\t# a note\n".encode(),
        "a:\r\n  b: Québec\r\n".encode("cp1252"),
        "a:\r  b: Québec".encode("utf-16-le"),
        "a:\n\xa0\xa0b:\xa0Québec".encode("utf-8-sig"),
    ],
)
def test_tabs_line_ends_and_encodings_give_the_same_spec(tmp_path, content):
    (tmp_path / "spec.yaml").write_bytes(content)
    assert read_yaml(tmp_path / "spec.yaml").content == {"a": {"b": "Québec"}}


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (r'"C:\Users\new"', r"C:\Users\new"),
        (r'"data\rates.csv"', r"data\rates.csv"),
        (r'"data\\rates.csv"', r"data\rates.csv"),
        (r'"Qu\xE9bec.csv"', "Québec.csv"),
        (r'"\t"', "\t"),
    ],
)
def test_a_windows_path_keeps_its_backslashes(written, meant):
    assert parse_yaml(f"a: {written}", "spec.yaml").content == {"a": meant}


def test_a_huge_spec_is_refused_unread(tmp_path):
    (tmp_path / "spec.yaml").write_bytes(b"#" * 3_000_000)
    with pytest.raises(DemariumError, match="more than 2 MiB"):
        read_yaml(tmp_path / "spec.yaml")


@pytest.mark.parametrize("number", ["1,500", "0,002", "1.234,5"])
def test_a_number_with_a_comma_is_not_taken_for_two_keys(number):
    with pytest.raises(DemariumError, match=f"line 2: {number} has a comma"):
        parse_yaml(f"a: 1\nb: {{size: {number}, rate: 1}}", "spec.yaml")
    assert parse_yaml("{1: 2,3: 4}", "").content == {"1": 2, "3": 4}


@pytest.mark.skipif(not yaml.__with_libyaml__, reason="PyYAML was built without libyaml")
def test_a_flat_file_past_the_limit_is_refused_before_the_slow_parser_starts(monkeypatch):
    monkeypatch.delattr(yaml, "compose")
    with pytest.raises(DemariumError, match="line 2: more than 50 levels or 200,000 values"):
        parse_yaml("a: 1\nb: [" + "1," * 200_000 + "]", "spec.yaml")

import contextlib
from pathlib import Path

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from demarium import Component, ComponentConfig, DataSource, DemariumError, Duration, hookimpl
from demarium.model.specification import Specification

seeded = settings(derandomize=True, deadline=None, max_examples=60)

TIME = {"time": {"start": 2020, "end": 2030}}
HEAD = "components: [Smoking]\nconfiguration:\n  time: {start: 2020, end: 2030}\n"
CODE = "from demarium import Component\n\nclass Drinking(Component):\n    strength = {}\n"


class Smoking(Component):
    class Config(ComponentConfig):
        quit_rate: DataSource = 0.03
        relative_risk: float = 2.0
        delay: Duration = "6 months"
        file: str = ""


class HIVTesting(Component):
    class Config(ComponentConfig):
        uptake: float


class Plugin:
    @hookimpl
    def demarium_components(self):
        return [Smoking, HIVTesting]


class EntryPoint:
    name, dist = "health", None

    def load(self):
        return Plugin


@pytest.fixture(autouse=True, scope="module")
def installed():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("demarium.model.plugins.entry_points", lambda group: [EntryPoint()])
        yield


@pytest.fixture
def read(tmp_path):
    def read(text, *assignments, **layers):
        (tmp_path / "spec.yaml").write_text(text)
        return Specification(tmp_path / "spec.yaml", assignments=assignments, **layers)

    return read


def config(spec):
    return spec.entries[0].component.config


def test_what_a_spec_leaves_out_has_its_default(read):
    spec = read(HEAD)
    assert (spec.settings.randomness.random_seed, str(spec.settings.time.step_size)) == (0, "1 year")
    assert (spec.settings.interpolation.resolution, config(spec).relative_risk, config(spec).delay) == (0.25, 2, 0.5)


def test_each_layer_changes_only_the_keys_it_names(read):
    text = HEAD + "  smoking: {relative_risk: 3, delay: 1 year, quit_rate: 0.1}"
    layer = {"smoking": {"relative_risk": 4, "delay": "2 years"}}
    found = config(read(text, "smoking.relative_risk=5", configuration=layer))
    assert (found.relative_risk, found.delay, found.quit_rate.data) == (5, 2, 0.1)


def test_a_setting_called_file_leaves_the_rest_of_its_block(read):
    assert config(read(HEAD + "  smoking: {relative_risk: 3}", "smoking={file: a}")).relative_risk == 3


def test_another_file_does_not_inherit_the_options_of_the_last(read):
    text = HEAD + "  smoking: {quit_rate: {file: a.csv, where: {location: KEN}, scale: 2}}"
    assert config(read(text, "smoking.quit_rate={file: b.csv}")).quit_rate.as_written() == "b.csv"
    changed = config(read(text, "smoking.quit_rate.where.location=NO")).quit_rate
    assert changed.as_written() == {"file": "a.csv", "where": {"location": "NO"}, "scale": 2}


@pytest.mark.parametrize("assignment", ["smoking.quit_rate.scale=2", "smoking.quit_rate={scale: 2}"])
def test_an_option_can_be_added_to_a_plain_file_name(read, assignment):
    source = config(read(HEAD + "  smoking: {quit_rate: a.csv}", assignment)).quit_rate
    assert source.as_written() == {"file": "a.csv", "scale": 2}
    assert source.origin.place.endswith("line 4")


def test_paths_are_relative_to_the_spec_and_on_the_command_line_also_to_here(read, tmp_path, monkeypatch):
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    Path("a.csv").touch()
    assert config(read(HEAD + "  smoking: {quit_rate: a.csv}")).quit_rate.origin.find("a.csv") == tmp_path / "a.csv"
    assert config(read(HEAD, "smoking.quit_rate=a.csv")).quit_rate.origin.find("a.csv") == Path("a.csv")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD + "  smoking:\n    relative_rsk: 3", "line 5: unknown key 'smoking.relative_rsk'.*'relative_risk'"),
        (HEAD + "  smokng: {}", "line 4: unknown block 'smokng'.*Did you mean 'smoking'"),
        (HEAD + "result: {}", "line 4: unknown key 'result'. Did you mean 'results'"),
        (HEAD + "results: {person: true}", "line 4: unknown key 'results.person'. Did you mean 'persons'"),
        (HEAD + "  smoking:\n    relative_risk: high", "line 5: smoking.relative_risk: .*number.*'high'"),
        (HEAD + "  smoking: {relative_risk: .inf}", "line 4: .*finite"),
        (HEAD + "  smoking: {delay: 9}", "line 4: smoking.delay: .*Give it a unit"),
        (HEAD + "  smoking: {quit_rate: {file: a.csv, wher: {}}}", r"line 4: .*Did you mean 'where'\?$"),
        (HEAD + "  smoking: 3", "line 4: 'smoking' must hold keys and values"),
        (HEAD + "  interpolation: {resolution: 0}", "line 4: interpolation.resolution: .*at least a day"),
        (HEAD + "  randomness: {random_seed: -1}", "line 4: randomness.random_seed"),
        (HEAD.replace("2030", "2010"), r"line 3: time: the end \(2010\) must come after the start \(2020\)"),
        (HEAD.replace("2030", "2021-02-30"), "line 3: time.end: 2021-02-30 is not a date"),
        (HEAD.replace("2030", "2030, step_size: 0"), "line 3: time.step_size: .*at least an hour"),
        (HEAD.replace("2030", "2030, step_size: 1.5 months"), "line 3: time.step_size: .*whole number"),
        (HEAD.replace("end", "ends"), r"line 3: unknown key 'time.ends'. Did you mean 'end'\?$"),
        (HEAD.replace("Smoking", "Smokin"), "line 1: unknown component 'Smokin'. Did you mean 'Smoking'"),
        (HEAD.replace("Smoking", "HIVTesting"), "line 1: 'hiv_testing.uptake' is missing"),
        (HEAD.replace("Smoking", "Smoking, Smoking"), "line 1: there is already a component called 'smoking'"),
        (HEAD.replace("Smoking", "Smoking: {name: time}"), "line 1: a component cannot be called 'time'"),
        (HEAD.replace("Smoking", "Smoking: {delay: 0}") + "  smoking: {delay: 0}", "line 1: .*also set.*line 4"),
        (HEAD.replace("Smoking", "Smoking: {delay: 0}") + "  smoking: 3", "line 4: 'smoking' must hold keys"),
        (HEAD.replace("Smoking", "absent.Smoking"), "line 1: the module 'absent' cannot be imported"),
        (HEAD.replace("Smoking", "math.pi"), "line 1: math has no subclass of Component"),
        (HEAD.replace("Smoking", "absent.py:Smoking"), "line 1: there is no Python file"),
        (HEAD.replace("Smoking", "~absent.py:Smoking"), "line 1: there is no Python file"),
        (HEAD.replace("Smoking", "smoking.py"), "line 1: name the class too"),
        ("components:\n- Smoking:\n  delay: 0", "line 2: .*settings indented under it"),
        ("components:\n- Smoking:\n    dely: 0\n" + HEAD.partition("\n")[2], "line 3: unknown key 'smoking.dely'"),
        ("components: Smoking", "line 1: 'components' must be a list"),
        ("components: []", "'time.start' is missing"),
        ("", "a spec needs the keys"),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(read, text, message):
    with pytest.raises(DemariumError, match=f"spec.yaml.*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("assignment", "message"),
    [("time.end", "key=value"), ("time.edn=2040", "Did you mean 'end'"), ("time.end=soon", "not a time")],
)
def test_a_fault_on_the_command_line_names_the_option(read, assignment, message):
    with pytest.raises(DemariumError, match=f"^--set {assignment}: .*{message}"):
        read(HEAD, assignment)


def test_a_component_can_be_listed_twice_under_its_own_names_in_any_order(read):
    spec = read(HEAD.replace("Smoking", "Smoking: {name: pipes, relative_risk: 3}, Smoking: {name: cigars}"))
    found = [(entry.component.name, entry.component.config.relative_risk) for entry in spec.entries]
    assert found == [("cigars", 2), ("pipes", 3)]


def test_components_can_be_given_in_python():
    items = [Smoking(name="a", relative_risk=3), {"Smoking": {"name": "b"}}, Smoking]
    spec = Specification(None, items, TIME | {"b": {"relative_risk": 4}})
    assert [entry.component.config.relative_risk for entry in spec.entries] == [3, 4, 2]


def test_a_component_can_come_from_a_module(read, tmp_path, monkeypatch):
    (tmp_path / "drinking_model.py").write_text(CODE.format(7))
    monkeypatch.syspath_prepend(tmp_path)
    assert read(HEAD.replace("Smoking", "drinking_model.Drinking")).entries[0].component.strength == 7


def test_a_component_file_is_found_beside_the_spec_and_read_afresh(read, tmp_path):
    for strength in (1, 2):
        (tmp_path / "drinking.py").write_text(CODE.format(strength))
        spec = read(HEAD.replace("Smoking", "drinking.py:Drinking"))
        assert spec.entries[0].component.strength == strength
    assert spec.code_files == [tmp_path / "drinking.py"]
    with pytest.raises(DemariumError, match="Did you mean 'Drinking'"):
        read(HEAD.replace("Smoking", "drinking.py:Drinkin"))


@pytest.mark.parametrize("code", ["1 / 0", "1 +"])
def test_a_fault_in_a_component_file_names_its_line(read, tmp_path, code):
    (tmp_path / "drinking.py").write_text(CODE.format(code))
    with pytest.raises(DemariumError, match=r"spec.yaml, line 1: .*drinking.py, line 4"):
        read(HEAD.replace("Smoking", "drinking.py:Drinking"))


def test_the_resolved_spec_means_the_same_in_another_folder(read, tmp_path):
    (tmp_path / "drinking.py").write_text(CODE.format(1))
    (tmp_path / "a.csv").touch()
    text = HEAD.replace("Smoking", "drinking.py:Drinking, Smoking: {name: pipes, quit_rate: {file: a.csv, scale: 2}}")
    resolved = read(text, "time.step_size=7", "time.end=2030-07-01").resolved()
    assert resolved["configuration"]["pipes"]["quit_rate"] == {"file": str(tmp_path / "a.csv"), "scale": 2}
    (tmp_path / "other").mkdir()
    (tmp_path / "other" / "spec.yaml").write_text(yaml.safe_dump(resolved))
    assert Specification(tmp_path / "other").resolved() == resolved


def test_a_missing_spec_suggests_the_nearest_example():
    with pytest.raises(DemariumError, match="Did you mean 'canada'"):
        Specification("canda")


keys = st.sampled_from(
    [
        "time",
        "time.start",
        "time.start.year",
        "time.step_size",
        "smoking",
        "smoking.delay",
        "smoking.quit_rate",
        "smoking.quit_rate.file",
        "smoking.quit_rate.where.a",
        "results.format",
        "interpolation.order",
        "input_data.artifact_path",
        ".",
        "a",
    ]
)
values = st.sampled_from(["", "0", "-1", "1e999", "true", "a", "[]", "[1]", "{}", "{year: ~}", "{file: a}", "{", "~a"])


@seeded
@given(st.lists(st.tuples(keys, values).map("=".join), min_size=1, max_size=3))
def test_any_assignments_are_applied_or_refused_cleanly(assignments):
    with contextlib.suppress(DemariumError):
        yaml.safe_dump(Specification(None, [Smoking], TIME, assignments).resolved())

"""The workbench's requests, without a browser."""

import io
import math
import shutil
import time
import zipfile
from pathlib import Path

import pytest
from click.testing import CliRunner

pytest.importorskip("flask", reason="the extra 'workbench' is not installed")

from demarium import Model
from demarium.cli import simulate
from demarium.workbench.app import make_app
from demarium.workbench.guards import Door
from demarium.workbench.pivot import ADDED, pivot
from demarium.workbench.server import project_of
from demarium.workbench.uploads import MEGABYTES

THIRD_PARTY = """\
from pathlib import Path
from pydantic import Field, ImportString
from demarium import Component, ComponentConfig

class Clinic(Component):
    class Config(ComponentConfig):
        beds: int = Field(default=3, ge=0, description="In all wards.", json_schema_extra={"units": "beds"})
        notes: Path | None = None
        rule: ImportString | None = None
        rules: dict[str, list[ImportString]] = {}

    def on_time_step(self, event):
        pass
"""


class Bench:
    def __init__(self, folder, model="spec.yaml"):
        self.client, self.model = make_app(project_of(str(folder)), Door("key")).test_client(), model

    def post(self, name, /, **sent):
        return self.client.post(f"/key/api/{name}", json=sent)

    def __call__(self, request, **sent):
        answer = self.client.post(f"/key/api/{request}", json={"model": self.model, **sent})
        assert answer.status_code == 200, answer.json
        return answer.json

    def refusal(self, request, **sent):
        answer = self.client.post(f"/key/api/{request}", json={"model": self.model, **sent})
        assert answer.status_code == 400, answer.json
        return answer.json["error"]

    def upload(self, name, content):
        return self.client.post("/key/upload", query_string={"name": name}, data=content)

    def final(self, scenario):
        preview = self("preview", scenario=scenario)
        assert "fault" not in preview, preview
        return preview["series"]["population"]["y"][-1]

    def finished(self):
        while (run := self("pulse")["runs"][0])["state"] == "running":
            time.sleep(0.2)
        assert run["state"] == "finished", run
        return run

    def names(self):
        return [scenario["name"] for scenario in self("state")["scenarios"]]


def survivors(rate, years=10):
    return pytest.approx(2000 * math.exp(-rate * years), rel=1e-4)


def with_clinic(folder, more=""):
    (folder / "clinic.py").write_text(THIRD_PARTY, "utf-8")
    spec = folder / "spec.yaml"
    spec.write_text(spec.read_text("utf-8").replace("Mortality]", "Mortality, 'clinic.py:Clinic']") + more, "utf-8")
    return Bench(folder)


def test_nothing_is_served_without_the_key_or_to_another_site(folder):
    client = Bench(folder).client
    with client.get("/key/") as page:
        assert page.status_code == 200
    for path in ("/", "/kex/", "/keyy/", "/é/", "/assets/main.js"):
        assert client.get(path).status_code == 403
    for headers in ({"Host": "example.test"}, {"Origin": "http://example.test"}, {"Origin": "null"}):
        assert client.post("/key/api/opening", json={}, headers=headers).status_code == 403
    assert client.post("/key/api/opening", json={}, headers={"Origin": "http://localhost"}).status_code == 200
    assert client.get("/key/assets/../app.py").status_code == 404
    assert client.post("/key/api/_started", json={}).status_code == 404


def test_no_setting_can_name_code_or_leave_the_folder(folder):
    bench, outside = with_clinic(folder), folder.parent / "outside.csv"
    outside.write_text("value\n0.5\n", "utf-8")
    names = ["../outside.csv", "..\\outside.csv", str(outside), "~/x.csv", "C:/x.csv"]
    try:
        (folder / "link.csv").symlink_to(outside)
        names.append("link.csv")
    except OSError:
        pass
    for name in names:
        for key, value in (
            ("mortality.rate", name),
            ("mortality.rate", {"file": ["deaths.csv", {"file": name}]}),
            ("results.values", {"x": name}),
            ("clinic.notes", name),
        ):
            assert "outside the project" in bench.refusal("set", scenario=1, key=key, value=value)
        trial = {"mortality.rate": name}
        assert "outside the project" in bench.refusal("preview", scenario=1, trial=trial)
    assert "Python code" in bench.refusal("type_in", scenario=1, key="mortality.rate", text="clinic.py:Clinic")
    for key in ("clinic.rule", "clinic.rules", "input_data.artifact_path"):
        assert "only in the spec" in bench.refusal("set", scenario=1, key=key, value="math.sqrt")
    assert "no setting" in bench.refusal("set", scenario=1, key="components", value=["math.sqrt"])
    assert "no model" in bench.refusal("state", model="../project/spec.yaml")
    assert bench.names() == ["Baseline"]


def test_uploads_are_tables_of_a_limited_size_and_stay_in_their_folder(folder):
    bench = Bench(folder)
    for name in ("mine.py", "spec.yaml", "table.pkl"):
        assert "not a kind of table" in bench.upload(name, b"components: []").json["error"]
    assert f"{MEGABYTES} MB" in bench.upload("big.csv", bytes(MEGABYTES * 2**20 + 1)).json["error"]
    assert bench.upload("../deaths.csv", b"value\n1\n").json == {"file": "deaths.csv"}
    assert bench.upload("deaths.csv", b"value\n2\n").json == {"file": "deaths_2.csv"}
    assert sorted(path.name for path in (folder / "uploads").iterdir()) == ["deaths.csv", "deaths_2.csv"]
    assert (folder / "deaths.csv").read_text("utf-8").startswith("sex")


def test_a_scenario_is_saved_as_a_spec_with_the_same_figures(folder, tmp_path):
    before, bench = (folder / "spec.yaml").read_bytes(), Bench(folder)
    table = bench("table", scenario=1, key="mortality.rate", own=True)
    table["rows"] = [[sex, "0.03"] for sex, _ in table["rows"]]
    number = bench("set_rows", scenario=1, key="mortality.rate", **table)["scenario"]
    bench("type_in", scenario=number, key="time.end", text="2025")
    assert (bench.final(1), bench.final(number)) == (survivors(0.01, 5), survivors(0.03, 5))
    zipfile.ZipFile(io.BytesIO(bench.client.get("/key/download/scenarios?model=spec.yaml").data)).extractall(
        tmp_path / "x"
    )
    for spec in (folder / "spec.workbench.yaml", tmp_path / "x"):
        accounts = Model(spec).solve()["accounts"].query("year_end == 2025")
        found = accounts.groupby("scenario")["population_end"].sum().to_dict()
        assert found == {"Baseline": survivors(0.01, 5), "Scenario 1": survivors(0.03, 5)}
    assert (folder / "spec.yaml").read_bytes() == before


def test_work_survives_bad_values_a_restart_and_a_second_server(folder):
    first, second = Bench(folder), Bench(folder)
    number = first("type_in", scenario=1, key="mortality.rate", text="-1")["scenario"]
    assert "cannot be below 0" in first("preview", scenario=number)["fault"]
    second("rename", scenario=number, name="Care")
    assert "already" in first.refusal("copy", scenario=number, name="care")
    first("delete", scenario=number)
    (folder / "spec.workbench.yaml").write_text("# Mine\n", "utf-8")
    restarted = Bench(folder)
    restarted("step", back=True)
    scenario = restarted("state")["scenarios"][1]
    assert (scenario["name"], scenario["settings"]) == ("Care", {"mortality.rate": -1})
    restarted("step", back=False)
    assert first.names() == ["Baseline"]
    assert (folder / "spec_edited.yaml").read_text("utf-8") == "# Mine\n"


def test_scenarios_of_format_1_open(folder):
    (folder / "workbench" / "spec").mkdir(parents=True)
    shutil.copy(Path(__file__).parents[1] / "formats" / "workbench_1" / "scenarios.json", folder / "workbench" / "spec")
    assert Bench(folder).final(2) == survivors(0.02, 5)


def test_the_authors_scenarios_and_later_edits_are_followed(folder):
    bench, spec = Bench(folder), folder / "spec.yaml"
    assert bench.final(1) == survivors(0.01)
    care = "scenarios: {care: {components: [{ScaleRate: {target: mortality_rate, factor: 0.5}}]}}\n"
    spec.write_text(spec.read_text("utf-8") + care, "utf-8")
    assert bench.names() == ["Baseline", "care"]
    bench("set", scenario=2, key="scale_rate.factor", value=0.25)
    (folder / "deaths.csv").write_text("value\n0.04\n", "utf-8")
    assert (bench.final(1), bench.final(2)) == (survivors(0.04), survivors(0.01))


def test_a_third_partys_settings_are_shown_and_a_small_run_stands_in_for_a_solution(folder):
    bench = with_clinic(folder)
    beds = next(item for item in bench("state")["scenarios"][0]["schema"] if item["key"] == "clinic.beds")
    assert (beds["value"], beds["units"], beds["help"]) == (3, "beds", "In all wards.")
    preview = bench("preview", scenario=1)
    assert "clinic" in preview["unsolved"]
    # 500 simulants of weight 4, of whom 90.5% survive, have a standard error of 26.
    assert preview["series"]["population"]["y"][-1] == pytest.approx(2000 * math.exp(-0.1), abs=3 * 26)


@pytest.mark.parametrize(("start", "name"), [("start_country", "Kenya"), ("start_example", "canada")])
def test_a_table_that_is_saved_unchanged_changes_nothing(tmp_path, start, name):
    bench = Bench(tmp_path)
    bench.model = bench.client.post(f"/key/api/{start}", json={"name": name}).json["model"]
    bench("set", scenario=1, key="time.end", value=2023.5)
    bench("copy", scenario=1, name="Same")
    for setting in bench("state")["scenarios"][0]["schema"]:
        if (table := bench("table", scenario=2, key=setting["key"], own=True))["rows"]:
            bench("set_rows", scenario=2, key=setting["key"], **table)
    assert len(bench("state")["scenarios"][1]["settings"]) >= 6
    assert bench.final(2) == pytest.approx(bench.final(1), rel=1e-9)


def test_a_model_is_made_from_uploads_once_the_readers_question_is_answered(tmp_path):
    bench = Bench(tmp_path)
    bench.upload("people.csv", b"Age,Female,Male\n0-49,1000,1000\n")
    bench.upload("deaths.csv", b"sex,low,high\nfemale,10,20\nmale,10,20\n")
    found = bench.post("understand", file="deaths.csv", options={}, rated=True).json
    assert found["fault"]
    assert "high" in next(question for question in found["questions"] if question["option"] == "value")["choices"]
    tables = {"population": {"file": "people.csv"}, "deaths": {"file": "deaths.csv"}}
    sent = {"name": "Mine", "start": 2020, "end": 2030, "tables": tables}
    assert bench.client.post("/key/api/start_tables", json=sent).status_code == 400
    tables["deaths"] |= {"value": "high", "unit": "per 1000"}
    bench.model = bench.client.post("/key/api/start_tables", json=sent).json["model"]
    assert (bench.model, bench.final(1)) == ("mine/spec.yaml", survivors(0.02))


def test_a_cancelled_run_is_resumed_as_it_was_asked_for(folder):
    bench = Bench(folder)
    number = bench("set", scenario=1, key="mortality.rate", value=0.02)["scenario"]
    bench("start_run", kind="solve")
    bench("cancel_run", run=1)
    assert bench("pulse")["runs"][0]["state"] == "stopped"
    bench("set", scenario=number, key="mortality.rate", value=0.5)
    bench("resume_run", run=1)
    assert bench.finished()["share"] == 1
    table = bench("pivot", run=1, asked={})
    assert (table["columns"], table["cells"][-1]) == (["Baseline", "Scenario 1"], [survivors(0.01), survivors(0.02)])


def test_a_calibration_becomes_a_scenario(folder):
    spec = folder / "spec.yaml"
    (folder / "seen.csv").write_text(f"date,value\n2030-01-01,{2000 * math.exp(-0.3)}\n", "utf-8")
    fit = "observed: {people: {measure: population_end, data: seen.csv}}\n"
    fit += "calibration: {vary: {mortality.rate.scale: [0.5, 5]}}\n"
    spec.write_text(spec.read_text("utf-8") + fit, "utf-8")
    bench = Bench(folder)
    bench("start_run", kind="calibrate")
    bench.finished()
    assert bench.final(bench("adopt", run=1, name="Fitted")["scenario"]) == survivors(0.03)
    assert bench("pivot", run=1, asked={"table": "calibration"})["cells"] == [[pytest.approx(3, rel=1e-3)]]


def test_the_author_chooses_what_stands_in_front(folder):
    schema = with_clinic(folder, "workbench: {front: [time.end, clinic.beds]}\n")("state")["scenarios"][0]["schema"]
    assert [setting["key"] for setting in schema if setting["front"]] == ["time.end", "clinic.beds"]


def test_a_pivot_adds_up_only_what_can_be(folder):
    Model(folder, components=["Indicators"]).solve(output=folder / "out", report=False)

    def offers(table, measure):
        found = pivot(folder / "out", {"table": table, "measure": measure, "down": "", "across": ""})
        return {item["name"] for item in found["filters"] if ADDED in item["choices"]}, found["cells"]

    assert offers("accounts", "deaths") == ({"year", "sex"}, [[pytest.approx(2000 * -math.expm1(-0.1), rel=1e-4)]])
    assert offers("accounts", "population_start") == ({"sex"}, [[pytest.approx(2000)]])
    assert offers("indicators", "life_expectancy")[0] == set()


def test_serve_refuses_a_faulty_spec_before_it_listens(folder):
    (folder / "spec.yaml").write_text("components: [Mortalty]\n", "utf-8")
    result = CliRunner().invoke(simulate, ["serve", str(folder), "--no-browser"])
    assert result.exit_code == 1
    assert "Did you mean 'Mortality'" in result.output

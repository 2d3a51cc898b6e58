import gzip
import hashlib
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from demarium import DemariumError, Simulation
from demarium.cli.artifact import command
from demarium.inputs.artifact import NOTES
from demarium.model.specification import Specification
from demarium.preparing import rates_from_events, split_ages, storing
from demarium.preparing.building import build_artifact
from tests.models import SHARED, needs_shared, table

FILES = {
    "people.csv": "region,sex,age_start,age_end,value\nNA,female,0,80,600\n01,male,0,,400\n",
    "deaths.csv": "location,age_start,age_end,per_1000,lower\nKEN,0,50,100,3\nKEN,50,90,250,9\nNOR,0,,1,0\n",
    "spec.yaml": """
components: [BasePopulation, Mortality]
configuration:
  time: {start: 2020, end: 2023}
  population: {structure: people.csv}
  mortality:
    rate: {file: deaths.csv, where: {location: KEN}, value: per_1000, scale: 0.001, order: 1}
""",
}
MANIFESTS = sorted(Path(__file__).parents[2].glob("artifacts/*/artifact.yaml"))
AGES = "age_start age_end value"


@pytest.fixture
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("model").mkdir()
    for name, text in FILES.items():
        Path("model", name).write_text(text)


def artifact(*arguments):
    return CliRunner().invoke(command, arguments, catch_exceptions=False)


def build(*options, spec="model", folder="built"):
    result = artifact("build", spec, "-o", folder, *options)
    assert result.exit_code == 0, result.output
    return yaml.safe_load(Path(folder, "artifact.yaml").read_bytes())


def lives(spec, **blocks):
    return Simulation(spec, configuration={"results": {"persons": True}, **blocks}, report=False).run()["persons"]


def test_an_artifact_gives_the_same_lives_elsewhere_without_its_sources(model):
    expected = lives("model")
    build()
    shutil.rmtree("model")
    pd.testing.assert_frame_equal(lives(Path("built").rename("moved")), expected)


@pytest.mark.parametrize("example", ["microdata", "fertility_pregnancy", "disability", "net_migration"])
def test_records_other_formats_and_nested_settings_give_the_same_lives(model, example):
    build(spec=example)
    small = {"population": {"population_size": 300}}
    pd.testing.assert_frame_equal(lives("built", **small), lives(example, **small))
    assert "artifacts" not in Path("built/spec.yaml").read_text()


def test_a_table_is_stored_tidy_with_its_notes_hash_and_origin(model):
    notes = ["--source", "https://example.org/?id=1", "--licence", "CC0", "--units", "mortality.rate=per year"]
    manifest = build(*notes, "--version", "2.10")
    content = b"location,age_start,age_end,value\nKEN,0,50,0.1\nKEN,50,90,0.25\n"
    assert Path("built/mortality_rate.csv").read_bytes() == content
    assert (manifest["format_version"], manifest["version"]) == (1, "2.10")
    entry = manifest["tables"]["mortality.rate"]
    assert entry["sha256"] == hashlib.sha256(content).hexdigest()
    assert [entry[note] for note in ("source", "licence", "units")] == ["https://example.org/?id=1", "CC0", "per year"]
    assert entry["built_from"]["sha256"] == hashlib.sha256(Path("model/deaths.csv").read_bytes()).hexdigest()
    assert entry["built_from"]["where"] == {"location": "KEN"}


def test_rebuilding_keeps_the_tables_and_their_credit(model):
    first = build("--licence", "CC BY")["tables"]
    second = build("--licence", "other", spec="built", folder="again")["tables"]
    assert [(item["sha256"], "CC BY") for item in first.values()] == [
        (item["sha256"], item["licence"]) for item in second.values()
    ]


def test_a_table_that_would_not_read_back_is_kept_as_it_came(model, monkeypatch):
    monkeypatch.setattr(storing, "_as_file", lambda frame: (b"value\n1\n", ".csv"))
    build()
    assert Path("built/mortality_rate.csv").read_bytes() == Path("model/deaths.csv").read_bytes()
    pd.testing.assert_frame_equal(lives("built"), lives("model"))


def counts(regions="ABCD", lacking=""):
    cells = [f"{region},{sex},{age}" for region in regions for sex in "FM" for age in range(20, 24)]
    return "region,sex,age,value\n" + "".join(f"{cell},101\n" for cell in cells if cell != lacking)


@pytest.mark.parametrize(
    ("setting", "text", "options"),
    [
        ("population.structure", counts(lacking="B,M,21"), {"missing": 0}),
        ("population.structure", counts().replace("B,M,21,101", "B,M,21,"), {"missing": "drop"}),
        ("population.structure", counts(), {"without": {"age": 21}}),
        ("population.structure", counts(), {"where": {"region": ["A", "B", "C"]}}),
        ("population.structure", counts("BCD") + "A,F,20,2424\n", {"where": {"region": list("ABCD")}, "missing": 0}),
        ("immigration.count", counts("ABC"), {"missing": 0}),
        ("immigration.count", counts(), {"without": {"region": "D"}}),
        ("immigration.count", "year,age,value\n2020-2025,20,5\n", {"unit": "per year"}),
        ("net_migration.count", counts(lacking="B,M,21"), {"missing": 0}),
        ("mortality.rate", "age,value\n0+,20000\n", {"unit": "per 1000"}),
    ],
    ids=range(10),
)
def test_what_a_source_vouches_for_is_not_questioned_in_its_artifact(model, log, setting, text, options):
    Path("model/all.csv").write_text(counts())
    Path("model/own.csv").write_text(text)
    blocks = {
        "time": {"start": 2020, "end": 2021},
        "population": {"structure": "all.csv", "population_size": 100},
        "mortality": {"rate": 0.1},
        "immigration": {"count": "all.csv"},
        "net_migration": {"count": "all.csv"},
    }
    block, key = setting.split(".")
    blocks[block][key] = {"file": "own.csv", **options}
    if "region" not in text and block == "immigration":
        blocks["population"]["structure"] = blocks["net_migration"]["count"] = "one.csv"
        Path("model/one.csv").write_text("sex,age,value\nF,20,100\n")
    components = ["BasePopulation", "Mortality", "Immigration", "NetMigration"]
    Path("model/spec.yaml").write_text(yaml.safe_dump({"components": components, "configuration": blocks}))
    expected, said = lives("model"), [message for message in log if ".csv" in message and "Left out" not in message]
    # Not by the command, which takes over the log.
    build_artifact(Specification("model"), Path("built"), {note: {} for note in NOTES}, "", "1")
    assert Path("built", f"{block}_{key}.csv").read_text() != text
    log.clear()
    pd.testing.assert_frame_equal(lives("built"), expected)
    assert len([message for message in log if ".csv" in message]) == len(said)


def test_a_label_that_a_spreadsheet_would_run_is_kept_out_of_csv_files(model):
    Path("model/people.csv").write_text(FILES["people.csv"].replace("NA", "=1+1"))
    assert build()["tables"]["population.structure"]["file"] == "population_structure.parquet"
    pd.testing.assert_frame_equal(lives("built"), lives("model"))
    assert "region: =1+1, 01" in artifact("show", "built", "population.structure").output


def test_a_doubt_about_a_file_is_raised_once(model):
    Path("model/people.csv").write_text(FILES["people.csv"].replace("NA", "Zürich"), "cp1252")
    assert artifact("build", "model", "-o", "built").output.count("not UTF-8") == 1


def test_every_input_draw_is_kept(model):
    Path("model/draws.csv").write_text("draw_0,draw_1\n0,1000\n")
    build("--set", "mortality.rate={file: draws.csv, unit: per person-year}")
    exits = [lives("built", input_data={"input_draw_number": n})["exit_reason"] for n in (0, 1)]
    assert [(reasons == "death").sum() for reasons in exits] == [0, 1000]


def test_a_vivarium_artifact_becomes_one_of_ours(model):
    pytest.importorskip("h5py", reason="the extra 'vivarium' is not installed")
    inputs = Path(__file__).parents[1] / "vivarium"
    shutil.copy(inputs / "spec.yaml", "model")
    Path("model/artifact.hdf").write_bytes(gzip.decompress((inputs / "artifact.hdf.gz").read_bytes()))
    assert "population.structure" in artifact("list", "model/artifact.hdf").output
    build()
    blocks = {"population": {"population_size": 300}, "input_data": {"input_draw_number": 1}}
    pd.testing.assert_frame_equal(lives("built", **blocks), lives("model", **blocks))


def test_a_scenario_can_be_built_and_the_loss_of_the_others_is_pointed_out(model):
    scenarios = "scenarios:\n  low: {configuration: {mortality: {rate: {scale: 0.0005}}}}\n"
    Path("model/spec.yaml").write_text(FILES["spec.yaml"] + scenarios)
    assert "has no scenarios" in artifact("build", "model", "-o", "built", "--scenario", "low").output
    assert list(pd.read_csv("built/mortality_rate.csv")["value"]) == [0.05, 0.125]


def test_a_component_in_a_file_is_found_from_the_artifact(model):
    Path("model/own.py").write_text("from demarium import Component\nclass Own(Component): ...")
    Path("model/spec.yaml").write_text(FILES["spec.yaml"].replace("Mortality]", "Mortality, 'own.py:Own']"))
    build()
    assert "../model/own.py:Own" in Path("built/spec.yaml").read_text()
    assert len(lives("built")) == 1000


def test_missing_notes_are_pointed_out(model):
    output = artifact("build", "model", "-o", "built", "--units", "mortality.rate=per year").output
    assert "No units for population.structure. Fill in" in output


@pytest.mark.parametrize("name", ["artifact.yaml", "spec.yaml", "mortality_rate.csv"])
def test_building_writes_over_nothing(model, name):
    Path("built").mkdir()
    Path("built", name).write_text("mine")
    assert f"{name} already exists" in artifact("build", "model", "-o", "built").output
    assert [path.read_text() for path in Path("built").iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--units", "mortality.rates=x"], "Did you mean 'mortality.rate'?"),
        (["--units", "mortality=x"], "Did you mean 'mortality.rate'?"),
        (["--units", "a", "--units", "b"], "given twice"),
        (["--set", "mortality.rate.scale=-1"], "deaths.csv, row 2"),
    ],
)
def test_a_fault_stops_the_build_before_anything_is_written(model, options, message):
    assert message in artifact("build", "model", "-o", "built", *options).output
    assert not Path("built").exists()


def test_list_checks_every_table_and_fails_if_one_has_changed(model):
    build("--units", "people")
    assert artifact("list", "built").output.count(" ok ") == 2
    Path("built/mortality_rate.csv").write_text("value\n1\n")
    result = artifact("list", "built")
    assert (result.exit_code, result.output.count(" ok ")) == (1, 1)
    assert "mortality_rate.csv has changed" in result.output
    assert "Name an artifact's folder" in artifact("list", "model").output


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mortality.rate:", "2020:", "a spec would take the key '2020' for a number"),
        ("sha256: ", "sha256: abc #", "the sha256 of 'mortality.rate' is not 64 hexadecimal digits"),
        ("mortality_rate.csv", "x" * 300, "cannot be read"),
        ("mortality_rate.csv", "gone.csv", "gone.csv, is missing"),
    ],
    ids=range(4),
)
def test_a_damaged_manifest_is_explained(model, old, new, message):
    build()
    Path("built/artifact.yaml").write_text(Path("built/artifact.yaml").read_text().replace(old, new))
    result = artifact("list", "built")
    assert (result.exit_code, message in result.output) == (1, True)


def test_a_manifest_may_be_named_itself_and_spell_hashes_and_licence_as_other_tools_do(model):
    digest = build("--licence", "CC0")["tables"]["mortality.rate"]["sha256"]
    text = Path("built/artifact.yaml").read_text()
    Path("built/artifact.yaml").write_text(text.replace(digest, digest.upper()).replace("licence", "license"))
    assert "licence: CC0" in artifact("show", "built/artifact.yaml", "mortality.rate").output


def test_show_gives_the_first_rows_of_records(model):
    Path("model/persons.csv").write_text("sex,age,weight\nF,31,7\nM,45,9\n")
    build("--set", "population.structure=null", "--set", "population.microdata=persons.csv")
    output = artifact("show", "built", "population.microdata", "--rows", "1").output
    assert "2 rows of records" in output
    assert output.endswith("sex,age,weight\nF,31,7\n")


def test_show_gives_notes_ranges_and_rows(model):
    build("--licence", "CC0")
    output = artifact("show", "built", "population.structure", "--rows", "1").output
    for text in ("licence: CC0", "units: not stated", "region: NA, 01", "sum 1,000", "NA,female,0,80,600"):
        assert text in output
    assert "01,male" not in output
    assert "Did you mean 'mortality.rate'?" in artifact("show", "built", "mortality").output


@pytest.mark.parametrize("manifest", MANIFESTS, ids=lambda p: p.parent.name)
def test_the_shipped_artifacts_can_be_listed_and_shown(manifest):
    assert artifact("list", str(manifest.parent)).exit_code == 0
    last = list(yaml.safe_load(manifest.read_bytes())["tables"])[-1]
    assert "sha256" in artifact("show", str(manifest.parent), last).output


def rows(frame):
    return frame.to_numpy().tolist()


def test_a_rate_is_events_over_the_exposure_within_its_bins():
    exposure = table(AGES, (0, 1, 100), (1, 5, 400), (5, 10, 50), (10, 90, 150))
    assert rows(rates_from_events(table(AGES, (5, None, 4), (0, 5, 5)), exposure)) == [[0, 5, 0.01], [5, np.inf, 0.02]]


def test_a_gap_in_the_events_has_a_rate_of_zero_and_what_lies_outside_them_has_none():
    exposure = table("sex age value", *((sex, age, 10) for sex in ("female", "male") for age in range(19, 24)))
    rates = rates_from_events(table("sex year age value", ("female", 2020, 20, 1), ("female", 2020, 22, 3)), exposure)
    assert rows(rates[["sex", "year_start", "age_start", "value"]]) == [
        ["female", 2020, age, rate] for age, rate in ((20, 0.1), (21, 0), (22, 0.3))
    ]


def test_no_events_in_no_time_is_a_rate_of_zero_with_a_warning(log):
    assert rows(rates_from_events(table(AGES, (0, 5, 0)), table(AGES, (0, 5, 0)))) == [[0, 5, 0]]
    assert "neither events nor exposure" in log[0]


@pytest.mark.parametrize(
    ("exposure", "message"),
    [
        (table(AGES, (0, 10, 9)), "row 1: these bins reach across an edge"),
        (table(AGES, (0, 5, 9), (5, 8, 9)), "row 2: .* lacks all or part of this exposure"),
        (table(AGES, (0, 5, 9), (5, 10, 0)), "row 2: there are events, but no exposure"),
        (table(AGES, (0, 5, 9), (0, 1, 9), (5, 10, 9)), "rows 1 and 2: these rows overlap"),
        (table(AGES, (0, 5, 9), (5, 10, -9)), "row 2: .* cannot be below 0"),
        (table(AGES, (0, 5, 9), (7, 7, 9)), "row 2: .* has no width"),
        (table(f"sex {AGES}", ("female", 0, 10, 9), ("male", 0, 10, 9)), "it is by 'sex', but"),
        (100, "it is by 'age', but"),
    ],
)
def test_exposure_that_does_not_fit_the_events_is_refused(exposure, message):
    with pytest.raises(DemariumError, match=message):
        rates_from_events(table(AGES, (0, 5, 1), (5, 10, 1)), exposure)


def dated(*counts):
    return table("date value", *counts)


@pytest.mark.parametrize(
    ("start", "end", "person_years"),
    [(2020, 2021, 150), (2020, 2023, 150 + 600), (2020.5, 2021.5, 87.5 + 112.5), (2022.5, 2023.5, 187.5 + 200)],
)
def test_a_population_on_several_dates_moves_on_straight_lines(start, end, person_years):
    people = dated(("2021-01-01", 200), ("1 Jan 2020", 100), ("2023-01-01", 400))
    rates = rates_from_events(table("year_start year_end value", (start, end, 6)), people)
    assert rows(rates) == [[start, end, pytest.approx(6 / person_years)]]


@pytest.mark.parametrize(
    ("people", "message"),
    [
        (dated(("2021-01-01", 1), ("2022-01-01", 1)), r"row 1: the years \[2020, 2021\) reach beyond the dates"),
        (dated(("2020-01-01", 1), ("later", 1)), "row 2: 'later' is not a date"),
        (dated(("2020-01-01", 1), ("1 Jan 2020", 1)), "row 2: an earlier row counts the same people"),
        (table("date sex value", ("2020-01-01", "F", 1), ("2021-01-01", "M", 1)), "row 1: another date has no row"),
    ],
)
def test_dates_that_give_no_exposure_are_refused(people, message):
    with pytest.raises(DemariumError, match=message):
        rates_from_events(table("year value", (2020, 6)), people)


def test_labels_can_be_added_up_but_no_one_twice():
    births = table("region child value", ("A", "girl", 1), ("A", "boy", 2), ("B", "boy", 5))
    women = table("region value", ("A", 30), ("B", 10))
    assert rows(rates_from_events(births, women, add_up="child")) == [["A", 0.1], ["B", 0.5]]
    assert rows(rates_from_events(births, women, add_up=["child", "region"])) == [[0.2]]
    for events, add_up, message in [
        (births, [], "--add-up child"),
        (births, ["chld"], "Did you mean 'child'"),
        (pd.concat([births, births]), ["child"], "count the same people"),
        (table("region value", ("A", 301), ("B", 402), ("Land", 703)), ["region"], "'Land' is the sum"),
    ]:
        with pytest.raises(DemariumError, match=message):
            rates_from_events(events, women, add_up=add_up)


@needs_shared
def test_new_zealands_tables_give_its_published_fertility():
    folder = SHARED / "data/new_zealand"
    women = {"file": folder / "population.csv", "where": {"sex": "female"}}
    rates = rates_from_events(folder / "births.csv", women, add_up=["region", "sex_of_child"])
    # Stats NZ gives 2.1 for the year to June 2011.
    assert 5 * rates["value"][rates["year_start"] == 2010.5].sum() == pytest.approx(2.1, abs=0.05)


def test_age_groups_written_with_their_ends_in_them_are_refused():
    groups = table(AGES, (0, 4, 10), (5, 9, 10))
    with pytest.raises(DemariumError, match="add 1 to each 'age_end'"):
        split_ages(groups)
    with pytest.raises(DemariumError, match="add 1 to each 'age_end'"):
        rates_from_events(groups, table("age value", *((age, 100) for age in range(10))))


def test_an_even_population_splits_evenly_and_gaps_and_open_groups_stay():
    assert list(split_ages(table(AGES, (0, 1, 7), (1, 5, 28), (5, 10, 35)))["value"]) == pytest.approx([7] * 10)
    split = split_ages(table(AGES, (9, None, 3), (0, 2, 4), (4, 4, 1), (6.5, 8, 6)))
    assert rows(split[["age_start", "age_end"]]) == [[0, 1], [1, 2], [4, 4], [6.5, 7], [7, 8], [9, np.inf]]


@given(
    st.lists(st.tuples(st.integers(1, 10), st.integers(-(10**9), 10**9).map(lambda n: n / 8)), min_size=1, max_size=8)
)
def test_every_group_keeps_its_total_and_its_sign(groups):
    widths, totals = np.array(groups).T
    ends = widths.cumsum()
    split = split_ages(table(AGES, *zip(ends - widths, ends, totals, strict=True)))
    assert list(split["age_start"]) == list(range(int(ends[-1])))
    group = np.searchsorted(ends, split["age_start"], side="right")
    assert np.bincount(group, split["value"]) == pytest.approx(totals, rel=1e-12)
    assert (split["value"] * totals[group] >= 0).all()


@needs_shared
def test_split_ages_are_nearer_to_the_uns_single_ages_than_even_fifths():
    single = pd.read_csv(SHARED / "data/wpp2024/population/KEN.csv.gz").query(
        "date == '2024-07-01' and age_start < 100"
    )
    groups = single.groupby(["sex", single["age_start"] // 5 * 5])["value"].sum().reset_index()
    truth = single["value"].to_numpy()
    error = np.abs(split_ages(groups.assign(age_end=groups["age_start"] + 5))["value"] - truth).sum()
    assert error < 0.5 * np.abs(np.repeat(groups["value"].to_numpy() / 5, 5) - truth).sum()


@pytest.mark.parametrize(
    ("counts", "message"),
    [(5, "no ages to split"), (table(AGES, (0, 5, 1), (4, 9, 1)), "overlap"), (table(AGES, (0, 999, 1)), "above 200")],
)
def test_counts_that_cannot_be_split_are_refused(counts, message):
    with pytest.raises(DemariumError, match=message):
        split_ages(counts)


def test_splitting_what_looks_like_rates_is_questioned(log):
    split_ages(table(AGES, (0, 5, 20), (5, 10, 0.5)))
    assert not log
    split_ages(table(AGES, (0, 5, 0.02), (5, 10, 0.001)))
    assert "rates cannot" in log[0]


def test_the_steps_run_from_the_command_line_and_write_over_nothing(model):
    Path("events.csv").write_text("sex,age_start,age_end,deaths\nfemale,0,40,6\n")
    assert artifact("split", "{file: model/people.csv, where: {region: NA}}", "-o", "single.csv").exit_code == 0
    assert artifact("rates", "{file: events.csv, value: deaths}", "single.csv", "-o", "rate.csv").exit_code == 0
    assert rows(pd.read_csv("rate.csv")) == [["female", 0, 40, pytest.approx(6 / 300)]]
    assert "already exists" in artifact("split", "model/people.csv", "-o", "rate.csv").output
    Path("odd.csv").write_text("region,age,value\n=1+1,0-4,10\n")
    assert "would run =1+1 as a formula" in artifact("split", "odd.csv", "-o", "odder.csv").output
    assert artifact("rates", "single.csv", "single.csv", "--add-up", "sex", "-o", "ones.csv").exit_code == 0
    assert "sex" not in pd.read_csv("ones.csv")
    assert "ends in .csv" in artifact("split", "model/people.csv", "-o", "new.xlsx").output
    assert "COUNTS: there is no file" in artifact("split", "none.csv", "-o", "new.csv").output

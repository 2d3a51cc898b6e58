"""Lists of files, ratios, life tables, sparse ages and years, and holes. Expected values are worked out by hand."""

import json
import math
from pathlib import Path

import jsonschema
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from demarium import DemariumError, Model, Simulation
from demarium.core.time import Span, Timeline
from demarium.inputs.kept import Inputs
from demarium.inputs.loader import DataLoader
from demarium.inspecting.description import describe
from demarium.inspecting.schema import spec_schema
from demarium.model.plugins import Plugins
from demarium.model.specification import Specification
from demarium.preparing.building import build_artifact
from demarium.spec.yaml_reader import parse_yaml
from tests.models import SHARED, needs_shared

seeded = settings(derandomize=True, deadline=None, max_examples=15)
PLUGINS = Plugins()
INF = math.inf
PUBLISHED = Path(SHARED, "data", "more_published")


@pytest.fixture(autouse=True, scope="module")
def _folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("inputs"))
        yield


def write(**files):
    for name, content in files.items():
        Path(f"{name}.csv").write_text(content.replace(";", "\n") + "\n")


def loader(start=2020, end=2021):
    return DataLoader(PLUGINS, None, Timeline(start, end, Span(1, "year")), True, inputs=Inputs())


def parsed(text):
    return parse_yaml(text, "test").content


def rates(text, *years):
    return loader(*years).load(parsed(text), minimum=0, plausible=1)


def rows(table, columns):
    return sorted(table.frame[[*columns.split(), "value"]].astype(object).to_numpy().tolist())


def close(expected):
    return [pytest.approx(row) for row in sorted(expected)]


def spec(rate, people="sex,age_start,age_end,value;female,0,0,1000;male,0,0,1000", start=2020, end=2021, more=""):
    write(people=people)
    Path("spec.yaml").write_text(
        "components: [BasePopulation, Mortality]\n"
        "results: {tables: {deaths: {by: [sex], measures: [deaths]}}}\n"
        f"configuration:\n  time: {{start: {start}, end: {end}}}\n  population: {{structure: people.csv}}\n"
        f"  mortality: {{rate: {rate}}}\n{more}"
    )
    return "spec.yaml"


def deaths(path, settings=None):
    """The expected deaths of women and of men."""
    table = Model(path).solve(settings)["deaths"]
    return table.groupby("sex", observed=True)["deaths"].sum().tolist()


def dying(*hazards):
    return pytest.approx([1000 * -math.expm1(-hazard) for hazard in hazards], rel=1e-3)


BOTH = "[{file: a.csv, constant: {sex: F}}, {file: b.csv, constant: {sex: male}, scale: 2}]"


def test_a_list_joins_files_and_options_beside_it_serve_each():
    write(a="age,mx;0+,0.1", b="age,mx;0-4,0.2;5+,0.3")
    table = rates(f"{{file: {BOTH}, value: mx, scale: 0.5}}")
    assert rows(table, "sex age_end") == close([["female", INF, 0.05], ["male", 5, 0.2], ["male", INF, 0.3]])


def test_files_named_for_their_sex_need_no_constant_in_a_model_or_its_artifact():
    write(women="value;0.1", men="value;0.2")
    path = spec("[women.csv, men.csv]")
    assert deaths(path) == dying(0.1, 0.2)
    build_artifact(Specification(path), Path("built"), {"source": {}, "licence": {}, "units": {}}, "", "1")
    write(women="value;0.5")
    assert deaths("built/spec.yaml") == dying(0.1, 0.2)


def test_a_list_is_scaled_by_a_scenario_saved_in_a_spec_and_known_to_the_schema():
    write(a="value;0.1", b="value;0.2")
    path = spec(BOTH, more="scenarios: {low: {configuration: {mortality: {rate: {scale: 0.5}}}}}")
    table = Model(path).solve()["deaths"]
    assert table["deaths"][table["scenario"] == "low"].tolist() == dying(0.05, 0.2)
    jsonschema.validate(parsed(Path(path).read_text()), json.loads(json.dumps(spec_schema(PLUGINS))))
    assert deaths(spec(BOTH), {"mortality.rate.scale": 2}) == dying(0.2, 0.8)
    simulation = Simulation(path)
    simulation.run()
    simulation.save("saved")
    assert deaths(next(Path("saved").glob("*spec*.yaml"))) == dying(0.1, 0.4)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("[a.csv, a.csv]", r"a.csv, row 2: both give a value for sex=female, ages \[0, 5\).*fill_in"),
        ("[a.csv, b.csv]", "b.csv: it has no 'sex'.*constant"),
        ("[{file: b.csv, constant: {sex: F}}, a.csv]", "b.csv, row 2 and a.csv, row 2: both"),
        ("{file: [b.csv, a.csv], fill_in: true}", "b.csv: it has no 'sex'"),
        ("[a.csv, 0.1]", "item 2 of the list is not a file"),
        ("[{file: a.csv, fill_in: true}]", "none before it"),
        ("[{file: a.csv, order: 1}]", "for the whole list"),
        ("{file: a.csv, constant: {sex: male}}", "varies by 'sex'.*where"),
        ("{file: a.csv, pool: sex}", "value: deaths / exposure"),
    ],
)
def test_an_unclear_list_is_refused(source, message):
    write(a="sex,age,value;female,0-4,0.1;male,0-4,0.2", b="age,value;0+,0.1")
    with pytest.raises(DemariumError, match=message):
        rates(source)


def test_a_region_takes_the_rates_of_another_where_it_has_none():
    write(a="region,age,value;CA,0+,0.1;ON,0+,0.2;YT,0-9,0.3;YT,10-19,x")
    table = rates(
        "[{file: a.csv, without: {region: CA}}, "
        "{file: a.csv, where: {region: CA}, constant: {region: [YT, NU]}, fill_in: true}]"
    )
    expected = [["NU", 0, INF, 0.1], ["ON", 0, INF, 0.2], ["YT", 0, 10, 0.3], ["YT", 10, INF, 0.1]]
    assert rows(table, "region age_start age_end") == expected


def test_a_table_without_regions_fills_in_for_all_of_the_models():
    write(a="region,value;ON,0.1", b="value;0.3")
    people = "region,sex,age_start,age_end,value;ON,female,0,0,1000;YT,male,0,0,1000"
    assert deaths(spec("[a.csv, {file: b.csv, fill_in: true}]", people)) == dying(0.1, 0.3)


@seeded
@given(*[st.lists(st.integers(0, 12), min_size=2, max_size=5, unique=True).map(sorted)] * 2)
def test_each_age_has_the_value_of_the_first_file_that_covers_it(first, second):
    frames = [
        pd.DataFrame({"age_start": edges[:-1], "age_end": edges[1:], "value": base + np.arange(len(edges) - 1)})
        for base, edges in ((100, first), (200, second))
    ]
    joined = loader().load([frames[0], {"file": frames[1], "fill_in": True}]).frame
    for age in range(13):
        found, *given = (list(f["value"][(f["age_start"] <= age) & (age < f["age_end"])]) for f in (joined, *frames))
        assert found == (given[0] or given[1])


def test_counts_and_records_are_joined_but_a_count_is_never_cut_or_repeated():
    write(a="age,value;0-4,10;5+,20", b="age,value;0+,7", c="age,weight;3,2")
    assert loader().load_counts(parsed(BOTH)).frame["value"].sum() == 44
    records = loader().load_records(parsed(BOTH.replace("a.csv", "c.csv").replace("b.csv", "c.csv")))
    assert rows(records, "sex age") == [["female", 3, 2], ["male", 3, 4]]
    with pytest.raises(DemariumError, match="cannot be cut"):
        loader().load_counts(parsed("[{file: a.csv, where: {age: 0-4}}, {file: b.csv, fill_in: true}]"))
    with pytest.raises(DemariumError, match="it has no 'sex'"):
        loader().load_counts(parsed("[{file: a.csv, constant: {sex: F}}, {file: b.csv, fill_in: true}]"))


def test_a_ratio_is_pooled_over_chosen_years_and_keeps_its_counts():
    write(a="year,parity,deaths,exposure;2018,0,9,10;2019,0,1,100;2020,0,5,200;2019,1,2,10;2020,1,2,30")
    table = rates("{file: a.csv, value: deaths / exposure, where: {year: 2019-2020}, pool: year}")
    assert rows(table, "parity") == close([["0", 0.02], ["1", 0.1]])
    assert table.reading.counts[["events", "exposure"]].to_numpy().tolist() == [[6, 300], [4, 40]]


def test_a_range_of_ages_chooses_the_groups_within_it_but_cuts_none():
    write(a="age,value;0-4,0.1;5-9,0.2;10-14,0.3;15+,0.4")
    assert rows(rates("{file: a.csv, where: {age: 0-9}}"), "") == [[0.1], [0.2]]
    assert rows(rates("{file: a.csv, without: {age: 5+}}"), "") == [[0.1]]
    with pytest.raises(DemariumError, match="finds no row"):
        rates("{file: a.csv, without: {age: 7+}}")


def test_pooling_causes_counts_their_shared_exposure_once_but_regions_add_up():
    write(a="region,cause,d,n;A,x1,1,100;A,x2,2,100;B,x1,3,100;B,x2,4,100")
    assert rows(rates("{file: a.csv, value: d/n, pool: [cause, region]}"), "") == close([[0.05]])


def test_a_ratio_is_read_from_a_wide_table_and_takes_a_unit():
    write(a="age,deaths_male,deaths_female,pop_male,pop_female;0+,30,10,2,4")
    table = rates("{file: a.csv, value: deaths / pop, unit: per 1000}")
    assert rows(table, "sex") == close([["female", 0.0025], ["male", 0.015]])


def test_a_stroke_in_a_columns_name_is_no_ratio_and_no_exposure_gives_no_rate():
    write(a="age,deaths/year,d,n;0,0.1,1,4;1,0.2,1,0")
    assert rows(rates("{file: a.csv, value: deaths/year}"), "") == [[0.1], [0.2]]
    assert rows(rates("{file: a.csv, value: d / n, missing: drop}"), "") == [[0.25]]
    with pytest.raises(DemariumError, match="row 3: the exposure is 0"):
        rates("{file: a.csv, value: d / n}")


@seeded
@given(
    st.lists(st.floats(0.001, 0.3), min_size=3, max_size=3),
    st.sampled_from(["value: lx", "value: px", "value: px, unit: probability", "value: qx, unit: probability"]),
    st.sampled_from(["mx", "ex", "Lx", "Tx"]),
)
def test_every_column_of_a_life_table_gives_its_rates_with_the_open_groups_own(mx, options, closing):
    px = np.array([math.exp(-mx[0]), math.exp(-4 * mx[1]), 0])
    lx = 1e5 * np.cumprod([1, *px[:2]])
    lived = lx * (1 - px) / mx
    left = lived[::-1].cumsum()[::-1]
    columns = {"mx": mx, "Lx": lived, "Tx": left, "ex": left / lx}
    frame = pd.DataFrame({"age": ["0", "1-4", "5+"], "qx": 1 - px, "px": px, "lx": lx, closing: columns[closing]})
    frame[::-1].to_csv("a.csv", index=False)
    assert rows(rates(f"{{file: a.csv, {options}}}"), "age_end") == close(map(list, zip([1, 5, INF], mx, strict=True)))


def test_person_years_are_not_taken_for_survivors_and_survivors_cannot_rise():
    write(a="age,Lx;0,990;1,980;2+,50", b="age,lx;0,990;1,995;2+,50")
    with pytest.raises(DemariumError, match="implausible"):
        rates("{file: a.csv, value: Lx}")
    with pytest.raises(DemariumError, match="row 2: 990 survivors cannot become 995"):
        rates("{file: b.csv, value: lx}")
    assert loader().load_counts(parsed("{file: b.csv, value: lx}")).frame["value"].sum() == 2035


def test_life_tables_may_close_at_different_ages():
    write(a="sex,age,qx;female,0-9,0.5;female,10-19,0.75;female,20+,1;male,0-9,0.5;male,10+,1")
    people = "sex,age_start,age_end,value;female,30,30,1000;male,30,30,1000"
    path = spec("{file: a.csv, value: qx, unit: probability}", people)
    assert deaths(path) == dying(math.log(4) / 10, math.log(2) / 10)


@pytest.mark.parametrize(
    ("column", "ages", "as_rates", "as_counts"),
    [
        ("age", [0, 1, 5, 10], [1, 5, 10, 15], [1, 5, 10, 15]),
        ("age", list(range(0, 70, 10)), [*range(10, 70, 10), INF], [*range(10, 70, 10), INF]),
        ("age", [35, 40, 45], [40, 45, 50], [36, 41, 46]),
        ("age", [0, 5, 15, 20], [1, 6, 16, 21], [1, 6, 16, 21]),
        ("age_start", [0, 15, 65], [15, 65, INF], [15, 65, INF]),
    ],
)
def test_ages_are_lower_bounds_where_they_can_be_nothing_else(column, ages, as_rates, as_counts):
    frame = pd.DataFrame({column: ages, "value": 0.1})
    assert loader().load(frame, plausible=1).frame["age_end"].tolist() == as_rates
    assert loader().load_counts(frame).frame["age_end"].tolist() == as_counts


@pytest.mark.parametrize(
    ("rate", "more", "hazard"),
    [("a.csv", "", 0.34), ("{file: a.csv, order: 1}", "", 0.3), ("a.csv", "  interpolation: {order: 1}", 0.3)],
)
def test_every_tenth_year_holds_until_the_next_or_is_joined_to_it(rate, more, hazard):
    write(a="year,value;2000,0.020;2010,0.014;2020,0.012")
    assert deaths(spec(rate, start=2000, end=2020, more=more)) == dying(hazard, hazard)


def test_every_tenth_year_of_a_flow_holds_and_of_a_population_the_nearest_is_used():
    write(a="year,value;2000,10;2010,20;2020,30")
    assert loader(2008, 2012).load_flows("a.csv").frame["value"].sum() == 60
    assert rows(loader(2019, 2020).load_counts("a.csv"), "") == [[30]]


def test_events_by_age_at_the_start_of_the_year_happen_half_a_year_older():
    write(a="age,value;-1 year,5;0-4,10;5+,20")
    with pytest.raises(DemariumError, match=r"row 2.*ages: start of year"):
        loader().load_flows("a.csv")
    table = loader().load_flows(parsed("{file: a.csv, ages: start of year}"))
    assert rows(table, "age_start age_end") == [[0, 0.5, 5], [0.5, 5.5, 10], [5.5, INF, 20]]


HOLED = "year,age,value;2018,0,0.1;2018,1,.;2018,2+,0.1;2019,0,.;2019,1,.;2019,2+,.;2020,0,0.2;2020,1,0.3;2020,2+,0.4"


@pytest.mark.parametrize("rate", ["a.csv", "{file: a.csv, missing: drop}"])
def test_holes_stop_only_a_run_that_uses_their_years(rate):
    write(a=HOLED)
    assert deaths(spec(rate)) == dying(0.2, 0.2)
    for year in (2018, 2019):
        with pytest.raises(DemariumError, match=r"missing|no row for"):
            deaths(spec(rate, start=year, end=year + 1))


def test_holes_in_a_region_that_no_one_lives_in_stop_nothing():
    write(a="region,value;ON,0.1;YT,Suppressed")
    people = "region,sex,age_start,age_end,value;ON,female,0,0,1000;ON,male,0,0,1000"
    assert deaths(spec("a.csv", people)) == dying(0.1, 0.1)
    with pytest.raises(DemariumError, match="row 3: a value that the run uses is missing"):
        deaths(spec("a.csv", people.replace("ON,male", "YT,male")))


def test_any_word_is_missing_once_that_is_declared_but_a_mistyped_number_is_not():
    write(a="age,value;0,geheim;1,<5;2,0.5")
    assert rows(rates("{file: a.csv, missing: drop, labels: {value: {'<5': null}}}"), "age_start") == [[2, 0.5]]
    with pytest.raises(DemariumError, match=r"row 3.*not a number"):
        rates("{file: a.csv, missing: drop}")


def test_a_year_with_a_new_border_has_the_people_within_it():
    write(a="year,value;2000,1;2001-,2;2001+,3;2002,4")
    assert rows(loader(2001, 2002).load_counts("a.csv"), "") == [[3]]


def test_data_show_reads_a_list_and_survivors_as_a_run_would():
    write(a="age,lx;0-9,100;10+,50", b="age,lx;0-9,100;10+,25")
    text, loads = describe(BOTH, ["value=lx"], False, 5, PLUGINS)
    assert loads
    assert f"value: {math.log(2) / 10:.10g} to {math.log(4) / 5:.10g}" in text


def expectancy(frame):
    frame = frame.sort_values("age_start")
    hazards = (frame["value"] * (frame["age_end"] - frame["age_start"])).to_numpy()
    alive = np.exp(-np.append(0, hazards[:-1].cumsum()))
    lived = np.where(hazards > 0, -np.expm1(-hazards) / frame["value"].clip(1e-300), 1)
    return (alive * lived).sum()


@needs_shared
def test_estonias_life_tables_give_their_own_expectancies():
    names = {"female": "EST_fltper.txt.gz", "male": "EST_mltper.txt.gz"}
    files = [{"file": PUBLISHED / name, "constant": {"sex": sex}} for sex, name in names.items()]
    options = {"value": "qx", "unit": "probability", "where": {"year": 2019}}
    frame = loader().load({"file": files, **options}).frame
    for sex, name in names.items():
        own = pd.read_csv(PUBLISHED / name, sep=r"\s+", skiprows=2).query("Year == 2019")
        assert expectancy(frame[frame["sex"] == sex]) == pytest.approx(own["ex"].iloc[0], abs=0.02)
        assert frame["value"][frame["sex"] == sex].iloc[-1] == own["mx"].iloc[-1]


@needs_shared
def test_germanys_life_table_gives_its_own_expectancy_from_survivors():
    options = "sheet: Deutschland weiblich, value: lx"
    table = rates(f"{{file: {PUBLISHED / 'tafel-18-20.xlsx'}, {options}}}")
    assert expectancy(table.frame) == pytest.approx(83.40, abs=0.01)


@needs_shared
def test_wonders_deaths_by_mechanism_add_up_to_a_rate():
    path = PUBLISHED / "wonder_year_age.txt"
    cause = "Injury Mechanism & All Other Leading Causes"
    options = {"rename": {"ten-year age groups": "age", cause: "cause"}, "where": {"year": 1999, "age": "1-4"}}
    own = pd.read_csv(path, sep="\t").query("Year == 1999 and `Ten-Year Age Groups` == '1-4 years'")
    own = own[own["Notes"] != "Total"]
    table = loader().load({"file": path, **options, "value": "deaths / population", "pool": "cause"})
    assert rows(table, "age_start age_end") == close([[1, 5, own["Deaths"].sum() / 15_339_782]])
    table = loader().load({"file": path, **options, "value": "crude rate", "unit": "per 100,000", "missing": "drop"})
    assert ["Drowning", pytest.approx(3.3e-5)] in rows(table, "cause")


@needs_shared
def test_norways_rates_serve_a_run_despite_their_holes():
    path = PUBLISHED / "NOR_Mx_1x1.txt.gz"
    own = pd.read_csv(path, sep=r"\s+", skiprows=2).query("Year == 2019 and Age == '80'").iloc[0]
    people = "sex,age_start,age_end,value;female,80,80,1000;male,80,80,1000"
    for rate in (path, f"{{file: {path}, missing: drop}}"):
        with pytest.raises(DemariumError, match=r"without: \{age: 100\+\}"):
            deaths(spec(rate, people, 2019, 2020))
    found = deaths(spec(f"{{file: {path}, without: {{age: 100+}}}}", people, 2019, 2020))
    assert found == dying(float(own["Female"]), float(own["Male"]))

"""Rows and regions that one of a model's files lacks."""

import itertools
import re

import pandas as pd
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from loguru import logger

from demarium import DemariumError, Simulation
from tests.commands import command

REGIONS, SEXES, AGES = ["east", "north", "south", "west"], ["female", "male"], ["0-19", "20-39", "40-59", "60+"]


def grid(value, **labels):
    return pd.DataFrame(itertools.product(*labels.values()), columns=list(labels)).assign(value=value)


TABLES = {
    "population": grid(1000, region=REGIONS, sex=SEXES, age=AGES),
    "immigrants": grid(100, year=[2020, 2021], region=REGIONS, sex=SEXES, age=AGES),
    "net": grid(-60, year=[2020, 2021], region=REGIONS, sex=SEXES, age=AGES),
    "mortality": grid(0.01, region=REGIONS, sex=SEXES, age=AGES),
    "fertility": grid(0.05, region=REGIONS, age=["15-24", "25-34", "35-44"]),
    "moves": grid(0.02, region=REGIONS),
    "destinations": grid(1, origin=REGIONS, destination=REGIONS).query("origin != destination"),
}
COMPONENTS = {
    "population": ("BasePopulation", "population", "structure"),
    "immigrants": ("Immigration", "immigration", "count"),
    "net": ("NetMigration", "net_migration", "count"),
    "mortality": ("Mortality", "mortality", "rate"),
    "fertility": ("FertilityAgeSpecificRates", "fertility", "rate"),
    "moves": ("InternalMigration", "internal_migration", "rate"),
    "destinations": ("InternalMigration", "internal_migration", "destinations"),
}


def spec(folder, options=None, only=TABLES, **tables):
    """The whole model, with some of its tables replaced. `options` are for those."""
    configuration = {"time": {"start": 2020, "end": 2022}}
    for name in only:
        tables.get(name, TABLES[name]).to_csv(folder / f"{name}.csv", index=False)
        _, block, key = COMPONENTS[name]
        own = (options or {}) if name in tables else {}
        configuration.setdefault(block, {})[key] = {"file": str(folder / f"{name}.csv"), **own}
    return {"components": list(dict.fromkeys(COMPONENTS[name][0] for name in only)), "configuration": configuration}


def without(name, rows):
    return {name: TABLES[name].drop(TABLES[name].query(rows).index)}


@pytest.fixture
def warned():
    sink = logger.add(lambda message: messages.append(message.record["message"]), level="WARNING")
    messages = []
    yield messages
    logger.remove(sink)


def test_complete_files_get_no_warning(tmp_path, warned):
    Simulation(spec(tmp_path))
    assert not warned


LOSSES = [
    ("population", "index == 1", "rows 2 and 3: there is no row for ages [20, 40) for region=east, sex=female."),
    ("population", "index > 28", "row 30: there is no row for ages [20, inf) for region=west, sex=male. Is the"),
    ("population", "region == 'north' and sex == 'male'", "rows 13 and 14: there is no row for region=north, sex=male"),
    ("population", "age == '20-39'", "rows 2 and 3: there is no row for ages [20, 40)"),
    ("population", "region == 'south'", "there is no row for region=south, which row "),
    ("immigrants", "region == 'south'", "there is no row for region=south, which row 18 of population.csv names."),
    ("immigrants", "year == 2021 and region == 'west'", "row 57: there is no row for years [2021, 2022), region=west"),
    ("net", "region == 'south'", "there is no row for region=south, which row 18 of population.csv names."),
    ("net", "index == 1", "rows 2 and 3: there is no row for ages [20, 40) for years [2020, 2021), region=east"),
    ("fertility", "index == 3", "row 5: its ages cover [25, 45) for region=north, but [15, 45) elsewhere."),
    ("fertility", "index == 11", "row 12: its ages cover [15, 35) for region=west, but [15, 45) elsewhere."),
]


@pytest.mark.parametrize(("name", "rows", "message"), LOSSES)
def test_a_loss_is_refused_unless_absent_rows_are_said_to_be_zero(tmp_path, warned, name, rows, message):
    with pytest.raises(DemariumError) as refusal:
        Simulation(spec(tmp_path, **without(name, rows)))
    assert re.match(rf"{name}\.csv[:,] {re.escape(message)}", str(refusal.value).replace(f"{tmp_path}/", ""))
    warned.clear()
    Simulation(spec(tmp_path, {"missing": 0}, **without(name, rows)))
    assert not warned


def test_absent_rows_count_as_zero(tmp_path):
    model = spec(tmp_path, {"missing": 0}, ["population", "immigrants"], **without("immigrants", "region == 'south'"))
    arrived = Simulation(model).run()["accounts"].groupby("region", observed=True)["immigrants"].sum()
    assert arrived.to_dict() == pytest.approx({"east": 1600, "north": 1600, "south": 0, "west": 1600})


@pytest.mark.parametrize(
    ("name", "rows", "message"),
    [
        ("mortality", "region == 'south'", "no row for region=south, which row 18 of .*population.csv names"),
        ("mortality", "region == 'west' and sex == 'male'", "row 29: there is no row for region=west, sex=male"),
        ("mortality", "index == 4", r"row 6: its ages cover \[20, inf\) for region=east, sex=male"),
        ("destinations", "origin == 'south'", r"people leave 'south' \(row 4 of .*moves.csv\), but it has no"),
    ],
)
def test_rates_need_every_group_before_the_run(tmp_path, name, rows, message):
    with pytest.raises(DemariumError, match=f"{name}.csv.*{message}"):
        Simulation(spec(tmp_path, **without(name, rows)))


def test_a_misspelt_destination_is_traced_to_its_row(tmp_path):
    destinations = TABLES["destinations"].copy()
    destinations.iloc[1, 1] = "suoth"
    with pytest.raises(DemariumError, match=r"region=suoth, which row 3 of .*destinations\.csv names"):
        Simulation(spec(tmp_path, destinations=destinations))


@pytest.mark.parametrize(
    ("name", "rows", "message"),
    [
        ("destinations", "index == 1", "there is no row from east to north"),
        ("destinations", "destination == 'south'", "there is no row for destination=south"),
        ("immigrants", "region != 'east'", "Nor is there one for south, west."),
        ("population", "region != 'east'", "there is no row for region=north"),
    ],
)
def test_what_may_be_meant_gets_one_warning(tmp_path, warned, name, rows, message):
    Simulation(spec(tmp_path, **without(name, rows)))
    assert [f"{name}.csv" in text and message in text for text in warned] == [True]


def test_zeros_left_out_among_small_counts_get_a_warning(tmp_path, warned):
    population = TABLES["population"].copy()
    population.loc[population["region"] == "west", "value"] = 3
    Simulation(spec(tmp_path, only=["population"], population=population.drop(index=27)))
    assert ["no row for ages [60, inf) for region=west, sex=female" in text for text in warned] == [True]


def test_rates_for_a_further_region_hint_that_the_population_lost_it(tmp_path, warned):
    Simulation(spec(tmp_path, only=["population", "mortality"], **without("population", "region == 'west'")))
    assert [bool(re.search("region=west, which row 26 of .*mortality.csv", text)) for text in warned] == [True]


@pytest.mark.parametrize("options", [{"without": {"region": "west"}}, {"where": {"region": REGIONS[:3]}}])
def test_regions_may_be_chosen(tmp_path, warned, options):
    Simulation(spec(tmp_path, options, immigrants=TABLES["immigrants"]))
    assert not warned


def test_years_outside_the_run_may_lack_rows(tmp_path, warned):
    earlier = TABLES["immigrants"].query("year == 2020 and region != 'north'").assign(year=2019)
    Simulation(spec(tmp_path, immigrants=pd.concat([earlier, TABLES["immigrants"]])))
    assert not warned


def test_a_few_cohorts_need_no_other_rows(tmp_path, warned):
    cohorts = pd.DataFrame({"sex": SEXES, "age": ["20-29", "50-59"], "value": 500})
    Simulation(spec(tmp_path, only=["population"], population=cohorts))
    assert not warned


def test_a_refused_run_leaves_earlier_results_alone(tmp_path):
    (path := tmp_path / "spec.yaml").write_text(yaml.safe_dump(spec(tmp_path, only=["population", "immigrants"])))
    run = ["run", str(path), "-o", str(tmp_path / "out"), "-q"]
    command(*run)
    before = {file: file.read_bytes() for file in (tmp_path / "out").rglob("*") if file.is_file()}
    spec(tmp_path, **without("immigrants", "region == 'south'"))
    assert "there is no row for region=south" in command(*run, "--overwrite", status=1)
    assert before == {file: file.read_bytes() for file in (tmp_path / "out").rglob("*") if file.is_file()}


@settings(max_examples=25, deadline=None, derandomize=True)
@given(lost=st.sets(st.integers(0, 31), min_size=1, max_size=3), order=st.permutations(range(32)))
def test_any_few_lost_rows_are_refused_in_any_order(tmp_path_factory, lost, order):
    population = TABLES["population"].loc[[row for row in order if row not in lost]]
    with pytest.raises(DemariumError, match=r"population\.csv, rows? \d+.*there is no row for"):
        Simulation(spec(tmp_path_factory.mktemp("lost"), only=["population"], population=population))

"""The example's tables against Statistics Canada's figures, by arithmetic that the build script does not share."""

from importlib import resources
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from demarium.artifacts.build_canada import REGIONS, build
from demarium.inputs.artifact import Artifact
from demarium.model.definition import find_spec

FOLDER = Path(str(resources.files("demarium.artifacts"))) / "canada"


def table(key, folder=FOLDER):
    return pd.read_csv(Artifact(folder).path_of(key))


def published(figure):
    return {code: getattr(region, figure) for code, region in REGIONS.items()}


def yearly_events(key, people):
    """The events that a table of rates gives each row of the population."""
    rates = table(key).rename(columns={"value": "rate"}).sort_values("age_start")
    shared = [column for column in ("region", "sex") if column in rates]
    rows = pd.merge_asof(people.sort_values("age_start"), rates, on="age_start", by=shared or None)
    rows = rows[~(rows["age_start"] >= rows["age_end_y"])]
    return (rows["value"] * rows["rate"]).groupby(rows["region"]).sum()


@pytest.fixture(scope="module")
def people():
    return table("population.structure")


def test_the_population_has_the_published_totals_and_age_shares(people):
    totals = people.groupby("region")["value"].sum()
    assert totals.sum() == 38_239_864
    assert totals.to_dict() == published("population")
    old = people.query("age_start >= 65").groupby("region")["value"].sum()
    assert (100 * old / totals).to_dict() == pytest.approx(published("percent_65_and_over"), abs=0.1)
    assert people.query("age_start < 15 and sex == 'male'")["value"].sum() == pytest.approx(3_126_434, abs=13)
    assert people.query("age_start >= 80 and sex == 'female'")["value"].sum() == pytest.approx(1_015_598, abs=13)


@pytest.mark.parametrize(("sex", "q0", "e0", "e65"), [("female", 0.00427, 84.1, 22.1), ("male", 0.00477, 79.9, 19.4)])
def test_mortality_gives_the_published_life_table(sex, q0, e0, e65):
    rates = table("mortality.rate").query("sex == @sex")
    hazard = rates["value"].to_numpy()[np.searchsorted(rates["age_start"], np.arange(0.005, 140, 0.01)) - 1]
    alive = np.cumprod([1, *np.exp(-0.01 * hazard)])
    assert 1 - alive[100] == pytest.approx(q0, rel=1e-4)
    assert np.trapezoid(alive, dx=0.01) == pytest.approx(e0, abs=0.001)
    assert np.trapezoid(alive[6500:], dx=0.01) / alive[6500] == pytest.approx(e65, abs=0.001)


def test_fertility_gives_the_published_totals_and_mean_age():
    for region, rates in table("fertility.rate").groupby("region"):
        births = rates["value"] * (rates["age_end"] - rates["age_start"])
        assert births.sum() == pytest.approx(REGIONS[region].total_fertility_rate, abs=1e-4)
        assert np.average((rates["age_start"] + rates["age_end"]) / 2, weights=births) == pytest.approx(31.4, abs=1e-3)


def test_migration_gives_the_published_flows(people):
    immigrants = table("immigration.count").groupby("region")["value"].sum()
    assert immigrants.sum() == 493_236
    assert immigrants.to_dict() == published("immigrants")
    assert yearly_events("emigration.rate", people).sum() == pytest.approx(99_756, abs=1)
    assert yearly_events("internal_migration.rate", people).sum() == pytest.approx(348_777, abs=3)


def test_moves_leave_their_region_and_balance_at_the_start(people):
    shares, out = table("internal_migration.destinations"), yearly_events("internal_migration.rate", people)
    assert (shares["origin"] != shares["destination"]).all()
    arrivals = (shares["value"] * shares["origin"].map(out)).groupby(shares["destination"]).sum()
    assert arrivals.to_dict() == pytest.approx(out.to_dict(), rel=1e-4)


def test_births_and_deaths_are_near_those_of_2021_although_not_set_to_them(people):
    assert yearly_events("fertility.rate", people.query("sex == 'female'")).sum() == pytest.approx(364_449, rel=0.05)
    assert yearly_events("mortality.rate", people).sum() == pytest.approx(324_879, rel=0.05)


def test_the_committed_tables_are_what_the_script_builds(tmp_path):
    build(tmp_path)
    built, committed = Artifact(tmp_path), Artifact(FOLDER)
    assert (built.description, list(built.tables)) == (committed.description, list(committed.tables))
    for key, entry in built.tables.items():
        assert entry | {"sha256": ""} == committed.tables[key] | {"sha256": ""}
        assert entry["source"].startswith("Modelled")
        pd.testing.assert_frame_equal(table(key, tmp_path), table(key), rtol=2e-5, atol=0)


def test_the_example_names_every_table_of_its_artifact():
    path = find_spec(Path("canada"))
    configuration = yaml.safe_load(path.read_text())["configuration"]
    for key in Artifact(path.parent / configuration["input_data"]["artifact_path"]).tables:
        block, setting = key.split(".")
        assert configuration[block][setting] == key

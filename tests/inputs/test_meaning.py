"""Headlines and doubts, totals in any column, tables of one sex, and hints that are safe to follow."""

import json
import math
import re
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from loguru import logger

from demarium import Component, ComponentConfig, DataSource, DemariumError, Meaning, Simulation
from demarium.cli import check, data, run
from demarium.components.fertility import FertilityDistribution
from demarium.preparing.reading import new_loader
from demarium.spec.layers import Layers
from demarium.spec.yaml_reader import parse_yaml
from tests.models import SHARED, cohort, needs_shared

PEOPLE = "sex,age,value\nfemale,0-39,6000\nmale,0-39,4000"
PUBLISHED = SHARED / "data" / "more_published"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def checked(component, settings, table="", people=PEOPLE, name="t.csv"):
    Path("people.csv").write_text(people)
    Path(name).write_text(table)
    Path("spec.yaml").write_text(
        f"components: [BasePopulation, {{{component}: {{{settings}}}}}]\n"
        "configuration: {time: {start: 2020, end: 2030}, population: {structure: people.csv, population_size: 50}}"
    )
    return CliRunner().invoke(check.command, ["spec.yaml"], catch_exceptions=False)


def counts(file, *options):
    given = {key: value for text in options for key, value in parse_yaml(f"{{{text}}}", "").content.items()}
    return new_loader().load_counts({"file": file, **given}).frame


def offer(file, *options):
    with pytest.raises(DemariumError, match="counted twice") as refusal:
        counts(file, *options)
    return re.search(r"'((without|where): \{.*?\})'", str(refusal.value))[1]


def by_age(values, first=0, width=1):
    return "age_start,age_end,value\n" + "\n".join(
        f"{first + n * width},{first + (n + 1) * width},{value}" for n, value in enumerate(values)
    )


E0 = (1 - math.exp(-0.5)) / 0.01 + math.exp(-0.5) / 0.05


@pytest.mark.parametrize(
    ("component", "settings", "table", "headline"),
    [
        ("Mortality", "rate: 0.02", "", "10,000 people, 60.0% women, mean age 20.0"),
        ("Mortality", "rate: t.csv", "age,value\n0-49,0.01\n50+,0.05", f"at birth {E0:.1f} for both sexes"),
        ("Mortality", "rate: t.csv", "sex,value\nF,0.0125\nM,0.02", "80.0 for women, 50.0 for men"),
        ("Mortality", "rate: t.csv", "year,value\n2010-2025,0.1\n2025-2040,0.02\n2040-2050,0", "at birth 50.0"),
        ("FertilityAgeSpecificRates", "rate: t.csv", by_age([0.1, 0.3], 20, 5), "rate 2.00, mean age of mothers 26.2"),
        ("Emigration", "rate: t.csv", "age,value\n0-9,0.04\n10+,0", "10.0 migrants a year per 1,000"),
        ("Emigration", "rate: t.csv", "sex,value\nF,0.01\nM,0", "6.0 migrants a year per 1,000"),
        ("Immigration", "count: t.csv", "age,value\n20-29,150", "150 people a year (15.0 per 1,000"),
        ("NetMigration", "count: t.csv", "age,value\n20-29,100\n30-39,-300", "-200 people a year (-20.0 per 1,000"),
    ],
)
def test_check_gives_headlines_and_no_alarm(component, settings, table, headline):
    result = checked(component, settings, table)
    assert headline in result.output
    assert result.exit_code == 0
    assert "Is it" not in result.output
    assert "Are " not in result.output


@pytest.mark.parametrize(
    ("component", "settings", "table", "doubt"),
    [
        ("Mortality", "rate: t.csv", by_age([0.4, 0.3, 0.5]), "Are they per 100"),
        ("Mortality", "rate: {file: t.csv, unit: per person-year}", by_age([0.99, 0.98, 0.9]), "chances of surviving"),
        ("Mortality", "rate: t.csv", by_age([1e-6, 1e-5, 1e-4], 0, 45), "scaled twice"),
        ("Mortality", "rate: t.csv", by_age([0.01, 0.1, 0], 0, 50), "row 4: the rate from age 100 on is 0"),
        ("Mortality", "rate: t.csv", by_age([0.01, 0.02], 1), "numbered from 1"),
        ("Emigration", "rate: t.csv", by_age([0.01, 0.02], 15), "start at 15, and the people of"),
        ("FertilityAgeSpecificRates", "rate: t.csv", by_age([0.5] * 7, 15, 5), "17.5 children a woman"),
        ("FertilityAgeSpecificRates", "rate: t.csv", by_age([0.1] * 7, 1), "codes of age groups"),
        ("Immigration", "count: 0.008, age_distribution: people.csv", "", "it would be 80 people"),
    ],
)
def test_the_implausible_is_questioned_with_its_cause(component, settings, table, doubt):
    result = checked(component, settings, table)
    assert doubt in result.output
    assert result.exit_code == 0


def test_survival_is_refused_as_mortality_and_a_last_age_settles_a_rate_of_zero():
    assert checked("Mortality", "rate: t.csv", by_age([0.99, 0.98, 0.9])).exit_code == 1
    assert "never die" not in checked("Mortality", "rate: t.csv, max_age: 110", by_age([0.01, 0.1, 0], 0, 50)).output


def test_check_refuses_the_unit_that_a_run_would():
    assert "implausible" in checked("Mortality", "rate: t.csv", by_age([4.5, 0.3])).output


@pytest.mark.parametrize("kind", [[], ["--as", "mortality"]])
def test_data_show_sums_a_file_up(kind):
    Path("t.csv").write_text("age,value\n0-49,0.01\n50+,0.05")
    assert f"at birth {E0:.1f}" in CliRunner().invoke(data.command, ["show", "t.csv", *kind]).output


def test_the_report_has_the_headlines():
    checked("Mortality", "rate: 0.02")
    assert CliRunner().invoke(run.command, ["spec.yaml", "-o", "out"]).exit_code == 0
    assert "life expectancy at birth 50.0" in Path("out/report.html").read_text("utf-8")


def test_any_component_can_say_what_its_input_means():
    class Share(Meaning):
        def doubts(self, table, people, config):
            yield table.error(f"{config.label} {table.frame['value'].max()} of {people.frame['value'].sum():g}")

    class Smoking(Component):
        class Config(ComponentConfig):
            share: Annotated[DataSource, Share()] = 20
            label: str = "smokers"

        def setup(self, builder):
            builder.data.load(self.config.share)

    said = []
    handler = logger.add(said.append, level="WARNING")
    try:
        Simulation(
            components=["BasePopulation", Smoking()],
            configuration={"time": {"start": 2020, "end": 2021}, "population": {"structure": cohort(7)}},
        ).run()
    finally:
        logger.remove(handler)
    assert any("smokers 20.0 of 7" in line for line in said)


@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(
    st.sampled_from(["origin", "race", "education", "area", "region"]),
    st.sampled_from(["0", "99", "Z", "Kaikki yhdessä"]),
    st.booleans(),
    st.randoms(use_true_random=False),
    st.integers(0, 1000),
)
def test_a_total_is_caught_in_any_column_and_the_hint_mends_it(column, label, described, random, seed):
    parts = pd.DataFrame(np.random.default_rng(seed).integers(100, 9000, (3, 8)), ["a", "b", "c"])
    whole = pd.concat([parts, parts.sum().to_frame(label).T]).rename_axis(column)
    if described:
        whole.insert(0, "kind", ["part", "part", "part", "whole"])
        whole.insert(0, "key", ["k1", "k2", "k3", "k4"])
    whole.iloc[random.sample(range(4), 4)].rename(columns=lambda x: x if x in ("key", "kind") else f"{x}-{x}").to_csv(
        "p.csv"
    )
    assert counts("p.csv", offer("p.csv"))["value"].sum() == parts.to_numpy().sum()


def test_a_total_among_the_ages_is_caught():
    Path("p.csv").write_text(
        "sex,age,value\nF,0,511\nF,1,623\nF,2,707\nF,99,1841\nM,0,402\nM,1,751\nM,2,333\nM,99,1486"
    )
    assert counts("p.csv", offer("p.csv"))["value"].sum() == 1841 + 1486


def test_a_total_of_some_labels_does_not_leave_those_that_overlap_them():
    table = pd.DataFrame(np.random.default_rng(1).integers(100, 9000, (6, 8)), columns=[f"{n}-{n}" for n in range(8)])
    table.iloc[0] = table.iloc[1:4].sum()
    table.rename_axis("race").to_csv("p.csv")
    assert counts("p.csv", offer("p.csv"))["value"].sum() == table.iloc[0].sum()


@pytest.mark.parametrize(
    ("name", "title", "sexes"),
    [
        ("p.csv", "Residents by age: Females", ["female"]),
        ("p.csv", "Bevölkerung, männlich", ["male"]),
        ("popM_2020.csv", "", ["male"]),
        ("women.csv", "", ["female"]),
        ("women.csv", "Men and women", None),
        ("p.csv", "Isle of Man", None),
        ("m.csv", "Malé", None),
        ("settlement.csv", "", None),
    ],
)
def test_a_title_or_name_of_one_sex_gives_the_table_that_sex(name, title, sexes):
    Path(name).write_text(f"{title}\n\nage,value\n0-4,10\n5-9,20".lstrip(), "utf-8")
    frame = counts(name)
    assert (frame["sex"].unique().tolist() if "sex" in frame else None) == sexes
    assert "sex" not in counts(name, "ignore: sex")


def test_men_never_get_womens_rates_unasked_but_births_to_women_are_of_both_sexes():
    result = checked("Mortality", "rate: women.csv", "value\n0.01", name="women.csv")
    assert result.exit_code == 1
    assert "no row for sex=male" in result.output
    assert checked("Mortality", "rate: {file: women.csv, ignore: sex}", "value\n0.01", name="women.csv").exit_code == 0
    result = checked("FertilityCrudeBirthRate", "live_births: women.csv", "value\n100", name="women.csv")
    assert result.exit_code == 0
    assert "speaks of" not in result.output


@needs_shared
def test_the_uks_women_are_as_many_as_the_sheet_says():
    file, options = PUBLISHED / "ons_mye.xls", "sheet: MYE2 - Females, rename: {name: region}, ignore: code"
    frame = counts(file, options, offer(file, options))
    assert frame.groupby("sex", observed=True)["value"].sum().to_dict() == {"female": 33_818_578}


@needs_shared
def test_the_census_bureaus_code_0_is_found_in_each_column():
    file, options = PUBLISHED / "np2017_d1.csv.gz", "labels: {sex: {0: total, 1: male, 2: female}}"
    origin = offer(file, options, "where: {year: 2020}")
    race = offer(file, options, "where: {year: 2020}", origin).replace("{", "{year: 2020, ")
    published = pd.read_csv(file).query("SEX == ORIGIN == RACE == 0 and YEAR == 2020")["TOTAL_POP"].item()
    assert counts(file, options, origin, race)["value"].sum() == published


@pytest.mark.parametrize(("code", "people"), [("1.10", 9000), ("1.1", 100), ("[1.10, 1.2]", 9500)])
def test_a_code_stays_as_typed(code, people):
    Path("p.csv").write_text("region,age,value\n1.1,0-79,100\n1.10,0-79,9000\n1.2,0-79,500")
    assert counts("p.csv", f"where: {{region: {code}}}")["value"].sum() == people
    (layers := Layers()).assign(f"where.region={code}", (Path(),))
    assert new_loader().load_counts({"file": "p.csv", **layers.values}).frame["value"].sum() == people


def test_an_amount_matches_however_it_is_written():
    Path("p.csv").write_text("dose,value\n0.5,1\n1.5,2")
    assert counts("p.csv", "where: {dose: 0.50}, scale: 0.10")["value"].tolist() == [0.1]


@pytest.mark.parametrize(
    ("content", "offered", "withheld"),
    [
        ("age,mx,qx,ex\n0,0.1,0.1,70", "'value: mx'", "value: ex"),
        ("age,people,note\n0,5,revised", "'value: people'", "value: note"),
        ("age,deaths,exposure\n0,5,100", "deaths, exposure", "value: exposure"),
        ("age,value\n0,.\n1,0.1", "'missing: drop'", "missing: 0"),
        ("age,value\n0,-\n1,0.1", "'missing: 0'", "value:"),
    ],
)
def test_no_hint_leads_to_a_misreading(content, offered, withheld):
    Path("p.csv").write_text(content)
    with pytest.raises(DemariumError, match=re.escape(offered)) as refusal:
        new_loader().load("p.csv")
    assert withheld not in str(refusal.value)


def test_emods_older_wording_is_the_same_unit_only_at_the_same_scale():
    content = FertilityDistribution([15, 50], [2020], [[80], [80]]).to_dict()
    content = json.loads(json.dumps(content)) | {"ResultUnits": "annual births per 1000 individuals"}
    assert FertilityDistribution.from_dict(content).interpolate(30, 2020) == 80
    with pytest.raises(DemariumError, match="ResultScaleFactor"):
        FertilityDistribution.from_dict(content | {"ResultScaleFactor": 1 / 365})

"""Moves at a fixed age or time, and what children have from their mothers, in `run` and in `solve`."""

import math

import numpy as np
import pandas as pd
import pytest

from demarium import DemariumError, Model
from tests.models import binomial, cohort, component, simulation, table

SIZE = 20_000
ENGINES = ["run", "solve"]


def results(engine, structure, *components, measures, by=("year",), **blocks):
    tables = {"tables": {"t": {"by": list(by), "measures": measures, "standard_errors": False}}}
    model = simulation(structure, *components, make=lambda **spec: Model(spec | {"results": tables}), **blocks)
    return getattr(model, engine)()["t"]


def expect(engine, share, size=SIZE):
    return binomial(size, share) if engine == "run" else pytest.approx(size * share, rel=2e-3, abs=1e-6)


def school(engine, structure, transitions, measures, *components, end=2030, by=("year",), blocks=None, **config):
    config = {"states": ["none", "primary", "graduate", "dropout"], "transitions": transitions, **config}
    parts = ({"Transition": {"name": "school"}}, *components)
    return results(engine, structure, *parts, measures=measures, by=by, end=end, school=config, **(blocks or {}))


SCHOOL = {
    "entry": {"from": "none", "to": "primary", "at_age": 6, "chance": 0.8},
    "graduation": {"from": "primary", "to": "graduate", "after": "3 years", "chance": 0.6},
    "dropping": {"from": "primary", "to": "dropout", "after": "3 years", "chance": 0.3},
}


@pytest.mark.parametrize("engine", ENGINES)
def test_a_cohort_of_one_age_moves_in_the_very_year(engine):
    blocks = {"mortality": {"rate": 0.05}}
    found = school(engine, cohort(SIZE, age=4), SCHOOL, [*SCHOOL], "Mortality", blocks=blocks).set_index("year_start")
    for name, year, chance in (("entry", 2022, 0.8), ("graduation", 2025, 0.48), ("dropping", 2025, 0.24)):
        assert found[name][year] == expect(engine, chance * math.exp(-0.05 * (year - 2020)))
        assert found[name].drop(year).sum() == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("engine", ENGINES)
def test_those_past_the_age_have_had_their_chance(engine):
    ages = table("sex age_start age_end value", ("female", 4, 8, SIZE))
    found = school(engine, ages, SCHOOL, ["entry", "graduation"], end=2026)
    assert found["entry"].tolist() == [expect(engine, share) for share in (0.2, 0.2, 0, 0, 0, 0)]
    assert found["graduation"].tolist() == [expect(engine, share) for share in (0, 0, 0, 0.12, 0.12, 0)]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("years", [0.07, 0.9, 1])
def test_a_fixed_time_after_a_hazard_is_the_hazard_delayed(engine, years):
    moves = {
        "entry": {"from": "none", "to": "primary", "rate": 0.3},
        "graduation": {"from": "primary", "to": "graduate", "after": f"{years} years", "chance": 0.7},
    }
    found = school(engine, cohort(SIZE), moves, ["graduation"], end=2024)["graduation"].cumsum()
    assert found.tolist()[1:] == [expect(engine, 0.7 * -math.expm1(-0.3 * (t - years))) for t in (2, 3, 4)]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("chance", "share"), [(1, 1), (0.5, 0)])
def test_the_overdue_move_at_once_only_if_all_must(engine, chance, share):
    moves = {"entry": {"from": "none", "to": "primary", "after": "2 years", "chance": chance}}
    found = school(engine, cohort(100, age=9), moves, ["entry"], end=2022, initial_duration=5)
    assert found["entry"].tolist() == pytest.approx([100 * share, 0])


@pytest.mark.parametrize("engine", ENGINES)
def test_at_one_moment_the_time_in_a_state_comes_before_the_age(engine):
    moves = {
        "entry": {"from": "none", "to": "primary", "at_age": 6},
        "graduation": {"from": "primary", "to": "graduate", "after": "2 years"},
        "dropping": {"from": "graduate", "to": "dropout", "at_age": 8},
    }
    ages = table("sex age_start age_end value", ("female", 4, 6, 500))
    assert school(engine, ages, moves, ["dropping"], end=2025)["dropping"].sum() == pytest.approx(500)


@pytest.mark.parametrize("engine", ENGINES)
def test_chances_are_those_of_the_moment_and_can_be_scaled(engine):
    chance = table("year_start year_end value", (2020, 2021, 0.2), (2021, 2022, 0.8))
    moves = {"entry": {"from": "none", "to": "primary", "at_age": 6, "chance": chance}}
    half = {"ScaleRate": {"target": "entry_chance", "factor": 0.5}}
    ages = table("sex age_start age_end value", ("female", 4, 6, SIZE))
    found = school(engine, ages, moves, ["entry"], half, end=2022)
    assert found["entry"].tolist() == [expect(engine, 0.05), expect(engine, 0.2)]


@pytest.mark.parametrize("engine", ENGINES)
def test_chances_above_one_are_refused(engine):
    moves = SCHOOL | {"dropping": SCHOOL["dropping"] | {"chance": 0.5}}
    with pytest.raises(DemariumError, match=r"comes to 1\.1"):
        school(engine, cohort(10, age=5), moves, ["entry"])


@pytest.mark.parametrize(
    ("move", "message"),
    [({}, "just one"), ({"rate": 1, "at_age": 3}, "just one"), ({"rate": 1, "chance": 1}, "goes with")],
)
def test_a_move_has_one_timing(move, message):
    with pytest.raises(DemariumError, match=message):
        school("run", cohort(1), {"entry": {"from": "none", "to": "primary", **move}}, ["entry"])


@pytest.mark.parametrize("engine", ENGINES)
def test_a_third_partys_disease_of_fixed_duration(engine):
    def disease(builder):
        def fall_ill(people):
            people["ill"], people["ill_for"] = True, 0
            timer.set(people, people.time + 0.4)

        def recover(people):
            people["ill"] = False

        builder.population.register_column("ill", bool, initializer=False)
        builder.population.register_duration("ill_for")
        builder.event.register_hazard("onset", 0.5, effect=fall_ill, where={"ill": False})
        builder.event.declare_effect("onset", sets={"ill": True, "ill_for": 0})
        timer = builder.event.register_timer("recovery", effect=recover)
        builder.event.declare_timer("recovery", when="ill_for", reaches=0.4, where={"ill": True})

    found = results(engine, cohort(SIZE), component(disease), measures=["population_end"], by=["ill"], end=2026)
    # Spells of health of 2 years on average alternate with 0.4 years of illness.
    assert found["population_end"].iloc[1] == expect(engine, 0.4 / 2.4)


FERTILITY = {"rate": table("age_start age_end value", (0, 15, 0), (15, 50, 0.2), (50, None, 0)), "birth_spacing": 0}


@pytest.mark.parametrize("engine", ENGINES)
def test_a_childs_state_follows_its_mothers(engine):
    at_birth = {"graduate": {"primary": 0.25, "graduate": 0.75}, "dropout": "dropout"}
    shares = {"graduate": 0.5, "dropout": 0.2}
    found = school(
        engine, cohort(SIZE, age=20), {}, ["births"], "FertilityAgeSpecificRates", end=2021, by=["school"],
        blocks={"fertility": FERTILITY}, initial_shares=shares, at_birth=at_birth,
    )  # fmt: skip
    assert found["births"].tolist() == [expect(engine, 0.2 * share) for share in (0.3, 0.125, 0.375, 0.2)]


@pytest.mark.parametrize("engine", ENGINES)
def test_rates_read_the_mother_as_she_was_at_the_birth(engine):
    # Mothers graduate, and turn 21, after one year. Only children born before that are at risk.
    rates = table(
        "mother_school mother_age_start mother_age_end value",
        *(("none", 0, 21, 0.5), ("none", 21, None, 9), ("graduate", 0, 21, 9), ("graduate", 21, None, 0)),
        *((label, 0, None, 0) for label in ("primary", "dropout", "unknown")),
    )
    rates["value"] = rates["value"].clip(upper=1)
    blocks = {
        "fertility": FERTILITY,
        "mortality": {"rate": rates},
        "mother": {"attributes": {"school": "unknown", "age": 30}},
    }
    moves = {"graduation": {"from": "none", "to": "graduate", "at_age": 21}}
    parts = "FertilityAgeSpecificRates", "Mortality", "MotherAtBirth"
    found = school(engine, cohort(SIZE, age=20), moves, ["deaths"], *parts, end=2022, blocks=blocks)
    surviving = (math.exp(-0.5) - math.exp(-1)) / 0.5
    assert found["deaths"].sum() == expect(engine, 0.2 * (1 - surviving))


@pytest.mark.parametrize(
    ("attributes", "message"), [({"wealth": 1}, "do not have"), ({"sex": 1}, "a label"), ({"age": "old"}, "a number")]
)
def test_a_mothers_attribute_must_exist_and_be_of_its_kind(attributes, message):
    with pytest.raises(DemariumError, match=message):
        simulation(cohort(1), "MotherAtBirth", mother={"attributes": attributes}).run()


def test_a_solved_pregnancy_gives_the_birth_rate_from_the_first_year(tmp_path):
    matrix = {
        "NumDistributionAxes": 2, "AxisNames": ["age", "year"], "AxisUnits": ["years", "simulation_year"],
        "AxisScaleFactors": [365, 1], "NumPopulationGroups": [2, 2], "PopulationGroups": [[0, 100], [2000, 2100]],
        "ResultUnits": "annual birth rate per 1000 women",
        "ResultScaleFactor": 2.73972602739726e-06, "ResultValues": [[200, 200], [200, 200]],
    }  # fmt: skip
    pd.Series(matrix).to_json(path := tmp_path / "matrix.json")
    women = table("sex age_start age_end value", ("female", 20, 30, SIZE))
    fertility = {"distribution": str(path)}
    found = results("solve", women, "FertilityWithPregnancy", measures=["births"], end=2024, fertility=fertility)
    np.testing.assert_allclose(found["births"], 0.2 * SIZE, rtol=2e-3)

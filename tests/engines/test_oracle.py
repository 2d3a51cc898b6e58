"""The engine gives the lives that the plain-Python simulator in oracle.py gives."""

import ast
import math
import sys
from collections import Counter
from dataclasses import replace
from itertools import pairwise, product
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from demarium import Simulation
from tests import oracle
from tests.models import binomial, component, poisson

SEXES, REGIONS = ("female", "male"), ("east", "north", "west")
STATES = ("well", "ill", "treated")
ARROWS = {"onset": ("well", "ill"), "treatment": ("ill", "treated"), "recovery": ("ill", "well")}


def rows(values, **dimensions):
    """Every combination of the labels (tuples) and of the bins between edges (lists), each with the next value."""
    parts = [
        [{name: label} for label in levels]
        if isinstance(levels, tuple)
        else [{f"{name}_start": start, f"{name}_end": end} for start, end in pairwise(levels)]
        for name, levels in dimensions.items()
    ]
    return [
        {key: value for part in cell for key, value in part.items()} | {"value": values()} for cell in product(*parts)
    ]


@st.composite
def models(draw):
    # The many numbers come from one generator, since hypothesis's own would be mostly 0 and the lives empty.
    random = draw(st.randoms(use_true_random=True))

    def edges(first, choices, last):
        return [first, *sorted(draw(st.sets(st.sampled_from(choices), max_size=3))), last]

    def rates(highest, always=(), **more):
        options = {
            "region": REGIONS,
            "age": edges(0, [0.25, 1, 2.5, 20, 22.7, 30, 61], math.inf),
            "year": edges(2000, [2020.5, 2021, 2021.9, 2023], 2100),
        } | more
        chosen = {name: levels for name, levels in options.items() if name in always or draw(st.booleans())}
        return rows(lambda: random.uniform(0, highest) * (random.random() > 0.1), **chosen)

    def people(most, ages):
        return rows(lambda: round(random.uniform(0.1, most), 2), region=REGIONS, sex=SEXES, age=ages)

    start = draw(st.sampled_from([2020, 2020.25]))
    size = draw(st.sampled_from([None, 10, 45, 70]))
    ages = draw(st.sampled_from([[18, 25, 64], [0, 3, 35], [20, 20]]))
    model = oracle.Model(
        start=start,
        end=start + draw(st.sampled_from([4, 2.5, 0.75])),
        population=people(8 if size is None else 900, ages),
        population_size=size,
        seed=draw(st.integers(0, 2**31)),
        states=dict(zip(STATES, (5, 2, draw(st.integers(0, 3))), strict=True)),
        transitions={
            name: (*arrow, rates(2, sex=SEXES, health_duration=edges(0, [0.1, 0.5, 1.2], math.inf)))
            for name, arrow in ARROWS.items()
        },
        mortality=rates(0.3, sex=SEXES, health=STATES),
        max_age=draw(st.sampled_from([math.inf, 22, 60.5])),
        # Mothers as young as 1 make grandchildren within a short run.
        fertility=rates(0.45, ["age"], age=edges(draw(st.sampled_from([1, 15])), [20, 21.3, 30], 50)),
        birth_spacing=draw(st.sampled_from([0.75, 0, 1.1])),
        max_parity=draw(st.sampled_from([math.inf, 1, 2])),
        sex_ratio_at_birth=draw(st.sampled_from([105, 60])),
        moving=rates(0.9, sex=SEXES, health=STATES),
        destinations=rows(lambda: random.uniform(0.1, 1), region=REGIONS, destination=REGIONS, age=[0, 21, math.inf]),
        emigration=rates(0.2, sex=SEXES),
        immigration=people(2 if size is None else 60, draw(st.sampled_from([[19, 31], [0, 1]]))),
    )
    absent = draw(st.sets(st.sampled_from(["fertility", "moving", "emigration", "immigration"]), max_size=2))
    return replace(model, **{name: [] for name in absent})


def in_the_engine(model, *more, step_size="1 year", **execution):
    """The same model, made of the built-in components."""

    def table(rows):
        return pd.DataFrame(rows).replace(math.inf, math.nan)

    def finite(**limits):
        return {name: limit for name, limit in limits.items() if limit < math.inf}

    arrows = {name: {"from": a, "to": b, "rate": table(rates)} for name, (a, b, rates) in model.transitions.items()}
    components = {
        "BasePopulation": {"structure": table(model.population), "population_size": model.population_size},
        "Mortality": {"rate": table(model.mortality), **finite(max_age=model.max_age)},
        "Transition": {"name": "health", "states": [*model.states], "initial_shares": model.states},
    }
    components["Transition"]["transitions"] = arrows
    if model.fertility:
        components["FertilityAgeSpecificRates"] = {
            "rate": table(model.fertility),
            "birth_spacing": f"{model.birth_spacing} years" if model.birth_spacing else 0,
            "sex_ratio_at_birth": model.sex_ratio_at_birth,
            **finite(max_parity=model.max_parity),
        }
    if model.moving:
        components["InternalMigration"] = {"rate": table(model.moving), "destinations": table(model.destinations)}
    if model.emigration:
        components["Emigration"] = {"rate": table(model.emigration)}
    if model.immigration:
        components["Immigration"] = {"count": table(model.immigration)}
    configuration = {
        "time": {"start": model.start, "end": model.end, "step_size": step_size},
        "randomness": {"random_seed": model.seed},
        "execution": execution,
        "results": {"persons": True, "events": True},
    }
    listed = [{name: given} for name, given in components.items()]
    return Simulation(components=[*listed, *more], configuration=configuration)


def assert_same_lives(results, model, everyone):
    persons = results["persons"].sort_values("id")
    everyone = sorted(everyone, key=lambda person: person.id)
    labels = ["id", "parent_id", "entrance", "exit_reason", "sex", "region", "health"]
    for name in labels + ["parity"] * bool(model.fertility):
        found = [None if pd.isna(value) else value for value in persons[name].astype(object)]
        assert found == [getattr(person, name) for person in everyone], name
    for name in ("weight", "birth_time", "entrance_time", "exit_time", "health_since"):
        expected = [getattr(person, name) for person in everyone]
        assert persons[name].tolist() == pytest.approx(expected, abs=1e-8, nan_ok=True), name

    # The engine records a death at max_age as two events. Records hold only the values that an event changed.
    events = results["events"].query("event != 'max_age'").sort_values(["id", "time"], kind="stable")
    states = events.groupby("id")[["region_to", "health_to"]].ffill()
    history = [(person.id, *event) for person in everyone for event in person.history]
    found = zip(events["id"], events["event"], states["region_to"], states["health_to"], strict=True)
    assert list(found) == [(key, *what) for key, _, *what in history]
    assert events["time"].tolist() == pytest.approx([time for _, time, *_ in history], abs=1e-8)

    cells = oracle.accounts(model, everyone)
    accounts = results["accounts"].set_index(["year_start", "sex", "region"])
    assert cells.keys() <= set(accounts.index)
    for name in accounts.columns.drop("year_end"):
        assert accounts[name].tolist() == pytest.approx([cells[key][name] for key in accounts.index], abs=1e-5), name


@settings(max_examples=8, phases=[Phase.explicit, Phase.generate])
@given(models(), st.sampled_from([7, 10_000]), st.sampled_from(["5 months", "1 year", 100]))
def test_the_engine_gives_the_oracles_lives_in_blocks_and_stepwise(model, block_size, step_size):
    everyone = oracle.simulate(model)
    assert_same_lives(in_the_engine(model, block_size=block_size, threads=2).run(), model, everyone)
    stepwise = in_the_engine(model, component(None, on_time_step=lambda event: None), step_size=step_size)
    stepwise.run_until(model.start + 0.6)
    assert_same_lives(stepwise.run(), model, everyone)


FULL = oracle.Model(
    start=2020,
    end=2024,
    population=rows(lambda: 80, region=REGIONS, sex=SEXES, age=[0, 30]),
    population_size=60,
    mortality=[{"value": 0.05}],
    fertility=rows(lambda: 0.4, age=[1, 50]),
    birth_spacing=0.75,
    moving=[{"value": 0.3}],
    destinations=rows(lambda: 1, destination=REGIONS),
    emigration=[{"value": 0.05}],
    immigration=rows(lambda: 5, region=REGIONS, sex=SEXES, age=[20, 30]),
    states=dict.fromkeys(STATES, 1),
    transitions={name: (*arrow, [{"value": 0.5}]) for name, arrow in ARROWS.items()},
)


def test_the_comparison_meets_every_kind_of_event_and_notices_a_rate_that_is_off_by_a_millionth():
    everyone, results = oracle.simulate(FULL), in_the_engine(FULL).run()
    events = Counter(event for person in everyone for _, event, *_ in person.history)
    assert events.keys() == {"start", "birth", "immigration", "childbirth", "move", "death", "emigration", *ARROWS}
    assert any(person.entrance == "birth" and person.parity for person in everyone)
    assert_same_lives(results, FULL, everyone)
    other = replace(FULL, moving=[{"value": 0.3000003}])
    with pytest.raises(AssertionError):
        assert_same_lives(results, other, oracle.simulate(other))


def test_the_oracle_itself_agrees_with_closed_forms():
    women = rows(lambda: 2000, region=("east",), sex=("female",), age=[20, 30])
    rates = {
        "mortality": [{"value": 0.1}],
        "emigration": [{"value": 0.3}],
        "fertility": rows(lambda: 0.5, age=[15, 50]),
    }
    everyone = oracle.simulate(oracle.Model(2020, 2022, women, birth_spacing=0.75, **rates))
    first = [person for person in everyone if person.entrance == "start"]
    left = 1 - math.exp(-0.4 * 2)
    assert sum(person.exit_reason == "death" for person in first) == binomial(2000, left / 4)
    assert len(everyone) - 2000 == poisson(2000 * 0.5 * left / 0.4)


def test_the_oracle_imports_only_the_standard_library():
    nodes = list(ast.walk(ast.parse(Path(oracle.__file__).read_text(encoding="utf-8"))))
    modules = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    modules |= {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    assert modules <= sys.stdlib_module_names

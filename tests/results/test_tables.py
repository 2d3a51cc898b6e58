"""Declared tables against the records of single lives, which are walked here in plain Python."""

import math
import tracemalloc
from collections import Counter
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from demarium import DemariumError
from demarium.core.kernel.exposure import follow, make_lexis, settle
from tests.models import cohort, component, simulation, table

START, END = 2020.5, 2033.25
PEOPLE = table(
    "sex region age_start age_end value",
    ("female", "A", 0, 60, 900),
    ("female", "B", 20, 20, 333),
    ("male", "B", 0, 90, 700),
    ("male", "C", 5, 5, 150),
)
STOCKS = ["person_years", "population_start", "population_end"]


def illness(builder):
    def fall_ill(people):
        people["ill"], people["onset"] = True, people.time
        people["income"] = people["income"] / 2

    def recover(people):
        people["ill"] = False

    builder.population.register_column("ill", bool, initializer=False)
    builder.population.register_column("onset", float, initializer=np.nan)
    builder.population.register_column("income", float, initializer=lambda people: people.age * 10 - 55)
    builder.population.register_duration("years_ill", since="onset")
    builder.event.register_hazard("diagnosis", lambda p: np.full(len(p), 0.1), effect=fall_ill, where={"ill": False})
    builder.event.register_hazard("recovery", lambda p: np.full(len(p), 0.3), effect=recover, where={"ill": True})


def model(tables, *more, size=300, results=None, **blocks):
    arrivals = table("sex region age_start age_end value", ("female", "C", 18, 30, 40))
    return simulation(
        PEOPLE,
        *("Mortality", "FertilityAgeSpecificRates", "InternalMigration", "Emigration", "Immigration"),
        component(illness, "illness"),
        *more,
        start=START,
        end=END,
        population={"population_size": size},
        mortality={"rate": 0.03, "max_age": 85},
        fertility={"rate": table("age_start age_end value", (15, 45, 0.15)), "birth_spacing": 0},
        internal_migration={"rate": 0.1, "destinations": table("destination value", ("A", 1), ("B", 2), ("C", 1))},
        emigration={"rate": 0.01},
        immigration={"count": arrivals},
        results={"tables": tables, **(results or {})},
        **blocks,
    )


def tabulated(**declaration):
    return model({"t": declaration}).run()["t"]


@pytest.fixture(scope="module")
def records():
    """Every spell in which nothing happens to someone, and every event with the attributes before and after it."""
    results = model({}, results={"persons": True, "events": True}).run()
    persons = results["persons"].set_index("id").to_dict("index")
    columns = ["sex", "region", "parity", "ill", "onset", "income"]
    spells, events = [], []
    for key, rows in results["events"].groupby("id"):
        person, state = persons[key], {"onset": math.nan}
        fixed = {name: person[name] for name in ("weight", "birth_time")}
        history = rows.sort_values("time", kind="stable").to_dict("records")
        ends = [row["time"] for row in history[1:]] + [END if math.isnan(person["exit_time"]) else person["exit_time"]]
        for row, end in zip(history, ends, strict=True):
            after = state | {name: row[f"{name}_to"] for name in columns if not pd.isna(row[f"{name}_to"])}
            moment = {"time": row["time"], "age": row["time"] - person["birth_time"], "event": row["event"]}
            events.append(after | state | fixed | moment | {f"{name}_to": value for name, value in after.items()})
            state = after
            if end > row["time"] or row["event"] == "start":
                spells.append(state | fixed | {"first": row["time"], "last": end, "at_start": row["event"] == "start"})
    return pd.DataFrame(spells), pd.DataFrame(events)


def bounds(row, name, low=-math.inf, high=math.inf):
    start, end = row.get(f"{name}_start", low), row.get(f"{name}_end", high)
    return low if math.isnan(start) else start, high if math.isnan(end) else end


def stocks_of(spells, years, ages, origin="birth_time"):
    births, weights = spells[origin].fillna(-1e4).to_numpy(), spells["weight"].to_numpy()
    first, last = spells["first"].to_numpy(), spells["last"].to_numpy()

    def population(time):
        present = np.where(spells["at_start"], first <= time, first < time - 1e-9) & (time - 1e-9 <= last)
        return weights[present & (ages[0] <= time - births + 1e-9) & (time - births + 1e-9 < ages[1])].sum()

    overlap = np.minimum(np.minimum(last, years[1]), births + ages[1])
    overlap -= np.maximum(np.maximum(first, years[0]), births + ages[0])
    return [weights @ overlap.clip(0), population(years[0]), population(years[1])]


def within(values, limits):
    return (limits[0] <= values + 1e-9) & ((values + 1e-9 < limits[1]) | (limits[1] == math.inf))


@pytest.mark.parametrize(
    "by",
    [
        ["year", {"age": 5}],
        [{"age": [1, 5, 10, 15, 20]}, {"year": 2.5}, "sex"],
        [{"year": 5}, "age"],
        [{"year": [2021, "2024-01-01", 2024.1, 2030]}, {"age": [0.5, 20, 22.25, 65]}, "region"],
        [{"cohort": 20}, {"age": 20}, {"period": 4}],
        ["parity", "ill", {"year": 7}],
        [],
    ],
    ids=str,
)
def test_person_years_populations_and_deaths_are_those_of_the_single_lives(records, by):
    spells, events = records
    found = tabulated(by=by, measures=[*STOCKS, "deaths"])
    deaths = events[events["event"] == "death"]
    assert found["person_years"].sum() == pytest.approx(spells["weight"] @ (spells["last"] - spells["first"]))
    assert found["deaths"].sum() == pytest.approx(deaths["weight"].sum())
    for row in found.to_dict("records"):
        years, ages = bounds(row, "period" if "period_start" in row else "year", START, END), bounds(row, "age", 0)

        def chosen(frame, row=row):
            kept = within(frame["birth_time"].to_numpy(), bounds(row, "cohort"))
            for name in {"sex", "region", "parity", "ill"} & set(row):
                kept &= frame[name].to_numpy() == row[name]
            return frame[kept]

        dead = chosen(deaths)
        dead = dead["weight"][within(dead["time"], years) & within(dead["age"], ages)].sum()
        expected = [*stocks_of(chosen(spells), years, ages), dead]
        assert [row[name] for name in (*STOCKS, "deaths")] == pytest.approx(expected, rel=1e-9, abs=1e-7)
        assert (row["person_years"] == 0) == (expected[0] < 1e-7)


def test_where_cuts_lives_at_its_ages_and_years(records):
    spells, _ = records
    where = {"region": ["A", "C"], "age_start": 18, "age_end": 49, "year_start": 2022, "year_end": 2030}
    found = tabulated(by=["year", {"age": 10}, "region"], where=where | {"cohort_end": 2006}, measures=STOCKS)
    assert list(found["region"].unique()) == ["A", "C"]
    assert list(found["age_start"].unique()) == [18, 20, 30, 40]
    assert list(found["year_start"].unique()[:3]) == [2022, 2022.5, 2023.5]
    for row in found.to_dict("records"):
        own = spells[(spells["region"] == row["region"]) & (spells["birth_time"] < 2006)]
        expected = stocks_of(own, bounds(row, "year"), bounds(row, "age"))
        assert [row[name] for name in STOCKS] == pytest.approx(expected, abs=1e-7)


def test_a_duration_is_followed_like_age_and_is_endless_until_it_begins(records):
    spells, _ = records
    found = tabulated(by=[{"year": 3}, {"years_ill": [1, 2, 20]}], measures=STOCKS)
    for row in found.to_dict("records"):
        expected = stocks_of(spells, bounds(row, "year"), bounds(row, "years_ill"), origin="onset")
        assert [row[name] for name in STOCKS] == pytest.approx(expected, abs=1e-7)


def while_ill_for(spells, low, high):
    """The part of each spell in which the years since the onset lie in this range."""
    onsets = spells["onset"].fillna(-1e4)
    first, last = np.maximum(spells["first"], onsets + low), np.minimum(spells["last"], onsets + high)
    return spells.assign(first=first, last=last)[first <= last]


@pytest.mark.parametrize(
    ("by", "where"),
    [
        ([{"year": 3}, {"age": 20}, {"years_ill": [1, 2.5]}], {}),
        ([{"years_ill": 4}, {"age": [30]}], {"region": "B"}),
        ([{"year": 5}, {"age": 25}], {"years_ill_start": 0.5, "years_ill_end": 3}),
        ([{"years_ill": 1}], {"age_start": 18, "age_end": 50, "years_ill_end": 4, "year_start": 2024}),
    ],
    ids=str,
)
def test_person_years_and_populations_follow_age_and_a_duration_at_once(records, by, where):
    spells, _ = records
    spells = spells[spells["region"] == where["region"]] if "region" in where else spells
    found = tabulated(by=by, where=where, measures=STOCKS)
    assert found["person_years"].sum() > 0
    for row in found.to_dict("records"):
        row = where | row
        expected = stocks_of(
            while_ill_for(spells, *bounds(row, "years_ill", 0)), bounds(row, "year", START, END), bounds(row, "age", 0)
        )
        assert [row[name] for name in STOCKS] == pytest.approx(expected, abs=1e-4)


def test_durations_that_pass_their_edges_together_on_the_edge_of_a_period_move_to_the_later_bins():
    machines = [{"Transition": {"name": name, "states": ["on"]}} for name in ("job", "home")]
    declared = {"by": ["year", {"age": [22]}, "job_duration", "home_duration"], "measures": STOCKS, "empty_rows": False}
    run = simulation(cohort(10, age=20), *machines, end=2023, results={"tables": {"t": declared}})
    columns = ["year_start", "age_start", "job_duration_start", "home_duration_start"]

    def lived(table, measure):
        return {tuple(row[:-1]): row[-1] for row in table[[*columns, measure]].to_numpy().tolist() if row[-1]}

    run.run_until(2021.5)
    assert lived(run.get_results()["t"], "person_years") == pytest.approx({(2020, 0, 0, 0): 10, (2021, 0, 1, 1): 5})
    found, diagonal = run.run()["t"], {(2020, 0, 0, 0): 10, (2021, 0, 1, 1): 10, (2022, 22, 2, 2): 10}
    assert lived(found, "person_years") == pytest.approx(diagonal)
    assert lived(found, "population_start") == diagonal
    assert lived(found, "population_end") == {(2020, 0, 1, 1): 10, (2021, 22, 2, 2): 10, (2022, 22, 3, 3): 10}


def test_a_table_by_age_and_a_duration_holds_no_future_when_read_within_a_period(records):
    run = model({"t": {"by": [{"age": 40}, {"years_ill": [1, 3]}], "measures": STOCKS}})
    run.run_until(2026.3)
    for row in run.get_results()["t"].to_dict("records"):
        spells = while_ill_for(records[0], *bounds(row, "years_ill"))
        expected = stocks_of(spells, (START, 2026.3), bounds(row, "age"))
        assert [row[name] for name in STOCKS] == pytest.approx(expected, abs=1e-4)


def test_events_can_be_counted_by_age_and_a_duration_at_once(records):
    _, events = records
    found = tabulated(by=[{"age": 30}, {"years_ill": 2}], measures=["recoveries"])
    cures = events[events["event"] == "recovery"]
    expected = cures.groupby([cures["age"] // 30 * 30, (cures["time"] - cures["onset"]) // 2 * 2])["weight"].sum()
    found = found.set_index(["age_start", "years_ill_start"])["recoveries"]
    assert found[found > 0].to_dict() == pytest.approx(expected.to_dict())


@pytest.mark.parametrize("bins", [100, [0, 100, 200]], ids=["width", "edges"])
def test_a_number_is_binned_as_it_was_before_the_event(records, bins):
    _, events = records
    found = tabulated(by=[{"income": bins}, "ill"], measures=["diagnoses"])
    falls = events[events["event"] == "diagnosis"]
    assert found["diagnoses"].sum() == pytest.approx(falls["weight"].sum())
    for row in found.to_dict("records"):
        expected = 0 if row["ill"] else falls["weight"][within(falls["income"], bounds(row, "income"))].sum()
        assert row["diagnoses"] == pytest.approx(expected)


@pytest.mark.parametrize("bins", [5, [2025]], ids=["width", "edges"])
def test_people_without_a_value_have_a_row_without_edges(records, bins):
    never = records[0][records[0]["onset"].isna()]
    last = tabulated(by=[{"onset": bins}], measures=["person_years"]).iloc[-1]
    assert last[["onset_start", "onset_end"]].isna().all()
    assert last["person_years"] == pytest.approx(never["weight"] @ (never["last"] - never["first"]))


def test_flows_go_from_origin_to_destination_at_a_rate_per_year_in_the_origin(records):
    spells, events = records
    measures = ["moves", "exits(region)", {"rate": "moves / person_years"}]
    found = tabulated(by=["region_from", "region_to"], measures=measures, empty_rows=False)
    found = found.set_index(["region_from", "region_to"])
    expected = events[events["event"] == "move"].groupby(["region", "region_to"])["weight"].sum()
    exposure = (spells["weight"] * (spells["last"] - spells["first"])).groupby(spells["region"]).sum()
    assert found["moves"].to_dict() == pytest.approx(expected.to_dict())
    assert found["region_exits"].to_dict() == pytest.approx(expected.to_dict())
    assert found["rate"].to_dict() == pytest.approx(expected.div(exposure, level="region").to_dict())


def test_entrances_and_exits_balance_a_state():
    change = "births + immigrants - deaths - emigrants + entrances(ill) - exits(ill)"
    measures = ["population_start", "population_end", "entrances(ill)", "diagnoses", {"change": change}]
    found = tabulated(by=["year", "ill"], measures=measures)
    assert list(found["population_start"] + found["change"]) == pytest.approx(list(found["population_end"]))
    assert list(found["ill_entrances"][found["ill"]]) == pytest.approx(list(found["diagnoses"][~found["ill"]]))


def test_a_table_agrees_with_the_accounts():
    measures = [*STOCKS, "births", "deaths", "immigrants", "emigrants"]
    measures += [{"moves_in": "entrances(region)", "moves_out": "exits(region)"}]
    results = model({"t": {"by": ["year", "sex", "region"], "measures": measures}}).run()
    accounts = results["accounts"]
    pd.testing.assert_frame_equal(results["t"][accounts.columns].astype(accounts.dtypes), accounts, atol=1e-7)


def test_statistics_of_an_attribute_are_weighted_and_skip_those_without_it(records):
    deaths = records[1][records[1]["event"] == "death"]
    measures = ["mean(age, death)", "min(age, death)", "max(income, death)", "mean(onset, death)", "sum(ill, death)"]
    found = tabulated(by=["sex"], measures=measures, margins=True).set_index("sex")
    for sex, row in found.iterrows():
        own = deaths if sex == "all" else deaths[deaths["sex"] == sex]
        known = own.dropna(subset="onset")
        assert row["mean_age_at_death"] == pytest.approx(np.average(own["age"], weights=own["weight"]))
        assert row["min_age_at_death"] == pytest.approx(own["age"].min())
        assert row["max_income_at_death"] == own["income"].max()
        assert row["mean_onset_at_death"] == pytest.approx(np.average(known["onset"], weights=known["weight"]))
        assert row["sum_ill_at_death"] == pytest.approx(own["weight"][own["ill"]].sum())
    assert "min_age_at_death_se" not in found


def test_a_statistic_of_no_one_is_missing():
    found = tabulated(by=["sex"], measures=["mean(age, childbirth)", "max(age, childbirth)", "min(age, childbirth)"])
    assert found.set_index("sex").isna().all(axis=1).to_dict() == {"female": False, "male": True}


def test_margins_are_summed_before_ratios_and_keep_the_first_and_last_population():
    measures = [*STOCKS, "deaths", {"rate": "deaths / person_years"}, {"per_1000": "1000 * rate"}]
    tables = {"t": {"by": ["year", "sex", {"age": 30}], "measures": measures, "margins": True}}
    results = model(tables).run()
    total, accounts = results["t"].iloc[-1], results["accounts"]
    assert list(total[:5]) == ["all"] * 5
    assert total["per_1000"] == pytest.approx(1000 * accounts["deaths"].sum() / accounts["person_years"].sum())
    assert total["population_start"] == pytest.approx(PEOPLE["value"].sum())
    assert total["population_end"] == pytest.approx(accounts["population_end"][accounts["year_end"] == END].sum())


def test_an_exact_age_on_an_edge_belongs_to_the_later_bin():
    tables = {"t": {"by": [{"year": 0.1}, {"age": 0.1}], "measures": [*STOCKS, "deaths"], "empty_rows": False}}
    run = simulation(
        cohort(10, age=0.3), "Mortality", mortality={"rate": 0, "max_age": 0.7}, results={"tables": tables}
    )
    found = run.run()["t"]
    assert found.query("population_start > 0")["age_start"].tolist() == [0.3, 0.4, 0.5, 0.6, 0.7]
    assert found.query("person_years > 0")["age_start"].tolist() == [0.3, 0.4, 0.5, 0.6]
    assert found.query("deaths > 0")[["year_start", "age_start"]].to_numpy().tolist() == [[2020.4, 0.7]]


BUSY = {
    "lexis": {"by": ["year", {"age": 5}, "parity"], "measures": [*STOCKS, "childbirths", "max(age, death)"]},
    "small": {"by": ["parity", {"income": 200}], "measures": [*STOCKS, "min(age, move)"], "margins": True},
    "flows": {"by": ["region", "region_to"], "measures": ["moves"], "where": {"year_start": 2025}},
}


@pytest.mark.parametrize(
    "way",
    [
        {"execution": {"block_size": 70, "threads": 2}},
        {"step_size": "5 months", "more": [component(None, on_time_step=lambda event: None)]},
    ],
    ids=["blocks", "steps"],
)
def test_tables_and_their_errors_do_not_depend_on_how_the_run_is_cut_up(way):
    expected = model(BUSY).run()
    found = model(BUSY, *way.get("more", []), **{key: way[key] for key in way if key != "more"}).run()
    for name in BUSY:
        pd.testing.assert_frame_equal(found[name], expected[name], atol=1e-6)


def test_tables_can_be_read_at_any_moment_without_changing_what_follows(records):
    run = model(BUSY)
    assert all(frame.empty for frame in map(run.get_results().get, BUSY))
    for until in (2022.5, 2026.8):
        found = run.run_until(until)["lexis"].groupby(["year_start", "year_end", "age_start"], as_index=False).sum()
        assert found["year_end"].max() == until
        for row in found[found["year_end"] == until].to_dict("records"):
            expected = stocks_of(records[0], bounds(row, "year"), (row["age_start"], row["age_start"] + 5))
            assert [row[name] for name in STOCKS] == pytest.approx(expected, abs=1e-7)
    pd.testing.assert_frame_equal(run.run()["lexis"], model(BUSY).run()["lexis"], atol=1e-6)


def test_asking_for_tables_changes_no_life():
    plain, busy = (model(tables, results={"persons": True}).run()["persons"] for tables in ({}, BUSY))
    pd.testing.assert_frame_equal(plain, busy, check_exact=True)


def test_no_one_gives_a_table_of_zeros():
    tables = {"t": {"by": ["sex"], "measures": STOCKS}, "u": {"by": ["age", {"weight": 1}], "measures": STOCKS}}
    results = simulation(cohort(0), results={"tables": tables}).run()
    assert results["t"]["person_years"].tolist() == [0, 0]
    assert results["u"].empty


def test_a_table_keeps_less_than_one_number_for_each_person():
    def peak(size, tables):
        blocks = {"results": {"tables": tables}, "execution": {"block_size": 5000, "threads": 1}}
        run = simulation(cohort(size), "Mortality", end=2030, mortality={"rate": 0.1}, **blocks)
        tracemalloc.start()
        run._engine.run(keep_population=False)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    tables = {"t": {"by": ["year", "age"], "measures": [*STOCKS, "deaths"]}}
    peak(10, tables)
    assert peak(300_000, tables) - peak(300_000, {}) < 8 * 300_000


def test_a_component_declares_a_table_and_derives_another_with_errors():
    def shares(cells):
        return cells.assign(share=cells["person_years"] / cells["person_years"].sum()).set_index("ill")[["share"]]

    def setup(builder):
        builder.results.register_table("plain", by=["ill"], measures=["person_years"])
        builder.results.register_table("ill", by=["ill"], measures=["person_years"], derive=shares, estimates=["share"])

    by_hand = {"ill_years": "sum(ill, death)", "share": "ill_years / deaths"}
    results = model({"other": {"measures": [by_hand]}}, component(setup)).run()
    years = results["plain"]["person_years"]
    assert list(results["ill"]) == ["ill", "share", "share_se"]
    assert list(results["ill"]["share"]) == pytest.approx(list(years / years.sum()))
    assert results["ill"]["share_se"][0] == pytest.approx(results["ill"]["share_se"][1])
    assert results["ill"]["share_se"][0] > 0


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"derive": lambda cells: None}, "must return a DataFrame"),
        ({"derive": lambda cells: cells, "estimates": ["death"]}, "no column 'death'. Did you mean 'deaths'"),
        ({"derive": lambda cells: cells["nothing"]}, "KeyError"),
        ({"derive": lambda cells: cells[cells["deaths"] > 0], "estimates": ["deaths"], "by": ["age"]}, "same rows"),
        ({"estimates": ["deaths"]}, "Give both"),
        ({"by": [5]}, "each item is a name"),
        ({"by": ["colour"]}, "'by' names 'colour'"),
    ],
)
def test_a_fault_in_a_components_table_names_the_component(keys, message):
    faulty = component(lambda builder: builder.results.register_table("t", measures=["deaths"], **keys), "faulty")
    with pytest.raises(DemariumError, match=f"(?s){message}.*component 'faulty'"):
        model({}, faulty).run()["t"]


def test_a_column_with_too_many_values_is_refused():
    serial = component(lambda builder: builder.population.register_column("n", int, initializer=lambda p: p["id"]))
    run = simulation(cohort(20_000), serial, results={"tables": {"t": {"by": ["n"], "measures": ["deaths", "start"]}}})
    with pytest.raises(DemariumError, match="'n' has too many values"):
        run.run()


QUARTERS = st.integers(1, 12).map(lambda count: count / 4)


@st.composite
def edges(draw, first):
    """Even edges more often than not, since they take the short cut."""
    widths = draw(
        st.lists(QUARTERS, min_size=1, max_size=8) | st.builds(lambda w, n: [w] * n, QUARTERS, st.integers(1, 12))
    )
    return first + np.cumsum([0, *widths])


@given(
    edges(2000.0),
    edges(0.0) | edges(1.5),
    st.lists(st.tuples(*[st.integers(0, 120).map(lambda n: n / 8)] * 3), min_size=1, max_size=12),
)
def test_the_kernel_agrees_with_walking_each_life(periods, ages, lives):
    expected = Counter()
    for wait, age, stay in lives:
        first, birth = 1998 + wait, 1998 + wait - age
        for group, (young, old) in enumerate(pairwise([*ages, math.inf])):
            for n, edge in enumerate(periods):
                expected["people", n, group] += first < edge <= first + stay and young <= edge - birth < old
            for n, (start, end) in enumerate(pairwise(periods)):
                expected["years", n, group] += max(
                    min(first + stay, end, birth + old) - max(first, start, birth + young), 0
                )

    wait, age, stay = np.array(lives).T
    grid, shape = make_lexis(periods, ages, 1e-9), (1, len(periods) - 1, len(ages), 2)
    sums = np.zeros(shape), np.zeros((1, len(ages), 2)), np.zeros(shape)
    for times, sign in ((1998 + wait, 1.0), (1998 + wait + stay, -1.0)):
        follow(np.zeros(len(lives), np.int64), times, 1998 + wait - age, np.full(len(lives), sign), grid, *sums)
    found = {"people": np.zeros((1, len(periods), len(ages))), "years": np.zeros(shape[:3])}
    settle(*sums, grid, periods, np.zeros(1), np.empty((len(periods), len(ages), 2)), *found.values())
    assert {key: found[key[0]][0, key[1], key[2]] for key in expected} == pytest.approx(dict(expected), abs=1e-9)


@pytest.mark.parametrize(
    ("period", "ages", "reach"), [(1, range(100), 1), (1, [0, 1, *range(5, 100, 5)], 5), (5, range(9), 1)]
)
def test_on_a_regular_grid_an_entry_touches_few_edges_however_long_the_run(period, ages, reach):
    assert make_lexis(np.append(np.arange(2000.5, 2500, period), 2500), np.array(ages, float), 1e-9).reach == reach

import numpy as np
import pytest

from demarium import DemariumError
from tests.models import cohort, component, simulation, table


def column(name, dtype=float, owner=None, **options):
    return component(lambda builder: builder.population.register_column(name, dtype, **options), owner or name)


def acting(effect, *columns):
    """Runs `effect` on three women at the start, in a component that owns the columns `n` and `state`."""

    def setup(builder):
        builder.population.register_column("n", int, initializer=0)
        builder.population.register_column("state", ["well", "ill"], initializer="well")
        builder.event.register_listener("start", effect)

    return simulation(cohort(3, age=30), component(setup), *columns).get_population()


def test_initializers_run_in_the_order_of_what_they_read():
    first = column("a", initializer=lambda people: people["b"] + 1)
    second = column("b", initializer=lambda people: people.age * 2)
    assert simulation(cohort(2, age=30), first, second).get_population()["a"].tolist() == [61, 61]


@pytest.mark.parametrize("declared", [True, False])
def test_a_cycle_of_initializers_is_named(declared):
    parts = [
        column(name, initializer=lambda people, other=other: people[other], requires=[other] * declared)
        for name, other in ("ab", "bc", "ca")
    ]
    with pytest.raises(DemariumError, match=r"cycle: 'a' of .* -> 'b' of .* -> 'c' of .* -> 'a'"):
        simulation(cohort(1), *parts).run()


def test_a_column_has_one_owner():
    with pytest.raises(DemariumError, match=r"(?s)'x' already belongs to component 'a'.*component 'b'"):
        simulation(cohort(1), column("x", owner="a"), column("x", owner="b"))


def test_an_initializer_sees_the_entrance_and_the_mother():
    def generation(people):
        assert (people.entrance == ("start" if people.mother is None else "birth")).all()
        return 1 if people.mother is None else people.mother["generation"] + 1

    people = acting(lambda women: women.add_children().add_children(), column("generation", initializer=generation))
    assert people["generation"].tolist() == [1, 1, 1, 2, 2, 2, 3, 3, 3]
    assert people["parent_id"][3:].tolist() == people["id"][:6].tolist()


def test_data_comes_before_the_initializer_and_takes_the_columns_type():
    structure = table("sex smokes age_start age_end value", ("male", "yes", 0, 1, 1), ("male", "no", 1, 2, 1))
    people = simulation(structure, column("smokes", bool, initializer=False)).get_population()
    assert people.sort_values("age")["smokes"].tolist() == [True, False]


def test_a_label_in_the_data_that_a_column_cannot_hold_names_its_row():
    structure = table("sex age_start age_end value", ("male", 0, 1, 1), ("femal", 0, 1, 1))
    with pytest.raises(DemariumError, match=r"row 2: 'sex' cannot be 'femal'. Did you mean 'female'"):
        simulation(structure)


def test_a_subset_can_be_changed_and_removed():
    def effect(people):
        people["n"] += np.arange(3)
        people[people["n"] == 1]["state"] = "ill"
        people[:1].remove("emigration")

    assert acting(effect)[["n", "state"]].to_numpy().tolist() == [[1, "ill"], [2, "well"]]


def test_arrivals_take_their_sponsors_weight_and_their_own_age():
    arrivals = acting(lambda people: people.add_arrivals(age=7.5, sex="male"))[3:]
    assert arrivals[["entrance", "age", "sex", "weight"]].to_numpy().tolist() == [["immigration", 7.5, "male", 1]] * 3
    assert arrivals["id"].is_unique


@pytest.mark.parametrize(
    ("effect", "message"),
    [
        (lambda people: people.__setitem__("sex", "male"), "'sex' belongs to component 'population'"),
        (lambda people: people.__setitem__("age", 3), "'age' belongs to the engine"),
        (lambda people: people.__setitem__("n", 1.5), "'n' holds whole numbers"),
        (lambda people: people.__setitem__("n", [1, 2]), r"shape \(2,\) for 3 people"),
        (lambda people: people.__setitem__("state", "il"), "Did you mean 'ill'"),
        (lambda people: people["n"].__setitem__(0, 1), "would change no one"),
        (lambda people: people["state"] == "sick", "state is never 'sick'"),
        (lambda people: people["stat"], "Did you mean 'state'"),
        (lambda people: people[np.array([0, 0, 1])], "names someone twice"),
        (lambda people: people.remove("dead"), "Did you mean 'death'"),
        (lambda people: people.add_arrivals(age=-1), "age must be a finite number"),
        (lambda people: 1 / 0, r"test_population.py, line \d+: ZeroDivisionError"),
    ],
)
def test_a_slip_in_an_effect_is_refused_and_names_the_component(effect, message):
    with pytest.raises(DemariumError, match=rf"(?s){message}.*component 'custom'.*at time 2020"):
        acting(effect)


def test_people_kept_from_an_earlier_call_are_refused():
    kept = []
    keeper = component(None, on_time_step=lambda event: kept.append(event.people) or kept[0].age)
    with pytest.raises(DemariumError, match="kept from an earlier call"):
        simulation(cohort(1), keeper, end=2022).run()


def test_a_column_without_a_first_value_is_refused_before_the_run():
    with pytest.raises(DemariumError, match="the people at the start have no 'income'"):
        simulation(cohort(1), column("income"))


@pytest.mark.parametrize(("years", "at_end"), [(0, 0.75), (2, 2.75), (np.inf, np.inf), (-1, None), (np.nan, None)])
def test_a_duration_runs_from_entering_and_its_owner_can_set_it(years, at_end):
    def setup(builder):
        builder.population.register_duration("waited")
        builder.population.register_duration("stayed")
        builder.event.register_timer("reset", effect=reset, initializer=lambda people: people.time + 0.25)

    def reset(people):
        people["waited"] = years

    model = simulation(cohort(1), component(setup))
    if at_end is None:
        with pytest.raises(DemariumError, match="'waited' is a number of years"):
            model.run()
    else:
        model.run()
        assert model.get_population()[["waited", "stayed"]].to_numpy().tolist() == [[at_end, 1]]


@pytest.mark.parametrize("name", ["state", "spell"])
def test_setting_part_of_a_copy_of_labels_or_a_duration_is_refused(name):
    def effect(people):
        people[name][people.age > 20] = 0

    with pytest.raises(DemariumError, match=rf"Write people\[\.\.\.\]\['{name}'\] ="):
        acting(effect, component(lambda builder: builder.population.register_duration("spell"), "spells"))


def test_setting_a_column_as_an_attribute_is_refused():
    def effect(people):
        people.n = 1

    with pytest.raises(DemariumError, match=r"Write people\['n'\] ="):
        acting(effect)

"""Rates and entrants that depend on the population's totals."""

import numpy as np
import pandas as pd
import pytest

from demarium import Component, DataTable, DemariumError, Model, Simulation

PEOPLE = pd.DataFrame({"sex": ["female", "male"], "age_start": 20, "age_end": 40, "value": [30_000, 10_000]})


def spec(*components):
    return {
        "components": ["BasePopulation", *components],
        "configuration": {"time": {"start": 2020, "end": 2024}, "population": {"structure": PEOPLE}},
        "results": {"tables": {"all": {"by": ["year"], "measures": ["population_end"]}}},
    }


class Crowding(Component):
    """Each sex dies at a rate in proportion to its number, and a tenth as many as are present arrive each year."""

    method = "expected"

    def setup(self, builder):
        event = builder.event
        rate = event.register_feedback(
            lambda totals: totals.counts / 1e5, by=["sex"], per_cell=True, method=self.method
        )
        event.register_hazard("death", rate, effect=lambda people: people.remove("death"))
        size = event.register_feedback(lambda totals: totals.counts / 10, method=self.method)
        cell = {"age_start": 0.0, "age_end": 5.0, "year_start": 2020.0, "year_end": 2024.0, "value": 4.0}
        cells = DataTable("arrivals", pd.DataFrame({"sex": pd.Categorical(["male"]), **cell}))
        builder.population.register_entrants(cells, "immigration", scale=size)


class ExactCrowding(Crowding):
    method = "exact"


def crowded():
    people, totals = np.array([30_000.0, 10_000.0]), []
    for _ in range(4):
        rates, arrivals = people / 1e5, np.array([0, people.sum() / 10])
        people = people * np.exp(-rates) - arrivals * np.expm1(-rates) / rates
        totals.append(people.sum())
    return np.array(totals)


def yearly(tables, measure):
    return tables["accounts"].groupby("year_start")[measure].sum().to_numpy()


@pytest.mark.parametrize("kind", [Crowding, ExactCrowding])
def test_the_solution_follows_the_totals_at_each_years_start(kind):
    assert yearly(Model(spec(kind())).solve(), "population_end") == pytest.approx(crowded(), rel=1e-6)


def test_lives_on_the_expected_totals_are_independent_and_have_errors():
    tables = Model(spec(Crowding())).run()
    years = tables["all"][:4]
    assert (np.abs(years["population_end"] - crowded()) < 4 * years["population_end_se"]).all()
    assert yearly(tables, "immigrants")[1:] == pytest.approx(crowded()[:-1] / 10)


def test_the_exact_method_looks_at_the_runs_own_people():
    tables = Model(spec(ExactCrowding())).run()
    assert yearly(tables, "immigrants") == pytest.approx(yearly(tables, "population_start") / 10)
    assert yearly(tables, "population_end") == pytest.approx(crowded(), abs=4 * 100)
    assert tables["all"]["population_end_se"].isna().all()


@pytest.mark.parametrize("kind", [Crowding, ExactCrowding])
@pytest.mark.parametrize("pause", [2021, 2021.4])
def test_a_fork_goes_on_as_the_whole_run_does(kind, pause):
    simulation = Simulation(spec(kind()))
    simulation.run_until(pause)
    fork = simulation.fork()
    fork.run()
    pd.testing.assert_frame_equal(fork.get_results()["accounts"], Model(spec(kind())).run()["accounts"])


class Quota(Component):
    def setup(self, builder):
        self.rate = builder.event.register_feedback(lambda totals: totals.previous, review=self.review, finish=self.end)
        builder.event.register_hazard("leaving", self.rate, effect=lambda people: people.remove("emigration"))

    def review(self, trial):
        return trial.towards(9_000, trial.events("emigration"), tolerance=1e-9)

    def end(self):
        return {"quota": pd.DataFrame({"year_start": self.rate.times[:-1], "rate": self.rate.values})}


def test_a_period_is_tried_until_its_target_is_met():
    left = 40_000 - 9_000 * np.arange(5)
    for tables in (Model(spec(Quota())).solve(), Model(spec(Quota())).run()):
        assert tables["quota"]["rate"].to_numpy() == pytest.approx(np.log(left[:-1] / left[1:]))


def test_a_review_that_never_accepts_is_an_error():
    class Restless(Quota):
        def review(self, trial):
            return 0.1

    with pytest.raises(DemariumError, match="from 2020 to 2021 are not met"):
        Model(spec(Restless())).solve()


def test_a_model_without_a_solution_cannot_run_on_expected_totals():
    class Stepper(Component):
        def on_time_step(self, event):
            pass

    with pytest.raises(DemariumError, match=r"(?s)needs the expected totals.*stepper.*method: exact"):
        Model(spec(Crowding(), Stepper())).run()

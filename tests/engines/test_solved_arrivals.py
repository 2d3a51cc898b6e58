"""The solution places entrants once for all the years and ages that are alike. These are ones that are not."""

import numpy as np
import pytest

from demarium import DemariumError, Model
from tests.engines.test_solve import close, solved, tabulated
from tests.models import cohort, component, table

# By year, the immigrants and their ages. The second year differs from the first only in number.
YEARS = [(2020, 100, 20, 30), (2021, 300, 20, 30), (2022, 300, 20, 30), (2023, 300, 20, 30), (2024, 50, 24, 44)]
COUNT = table(
    "year_start year_end sex age_start age_end value",
    *((year, year + 1, "female", youngest, oldest, count) for year, count, youngest, oldest in YEARS),
)


def older_than_26(people):
    return people.age >= 26


def older_later_on(people):
    """The edge of age is read only for some, and only from 2022.5."""
    chances, late = np.zeros(len(people)), people.time >= 2022.5
    if late.any():
        chances[late] = people[late].age >= 26
    return chances


@pytest.mark.parametrize(
    ("chance", "expected"),
    [
        (older_than_26, [40, 120, 120, 120, 45]),
        (older_later_on, [0, 0, 60, 120, 45]),
        (lambda people: people.age / 100, [25, 75, 75, 75, 17]),
        (lambda people: (people.time - 2020) / 10 + np.zeros(len(people)), [5, 45, 75, 105, 22.5]),
    ],
)
def test_entrants_first_values_follow_their_ages_and_years(chance, expected):
    def setup(builder):
        builder.population.register_column("marked", bool, initializer=lambda people: False)
        builder.event.declare_initializer("marked", {True: chance})

    results = tabulated(by=["year"], where={"marked": True}, measures=["immigrants"])
    found = solved(cohort(1), "Immigration", component(setup), end=2025, immigration={"count": COUNT}, results=results)
    assert found["wanted"]["immigrants"].tolist() == close(expected, 1e-6)


def test_counts_that_a_component_has_changed_are_checked_in_each_call(tmp_path):
    COUNT.to_csv(tmp_path / "count.csv", index=False)
    copies = [1]

    def setup(builder):
        given = builder.data.load(str(tmp_path / "count.csv"))
        builder.data.load_flows(given.with_frame(given.frame.iloc[np.arange(5).repeat(copies[0])]))

    configuration = {"time": {"start": 2020, "end": 2025}, "population": {"structure": cohort(1)}}
    model = Model(components=["BasePopulation", component(setup)], configuration=configuration)
    model.solve()
    copies[0] = 2
    with pytest.raises(DemariumError, match="count the same people"):
        model.solve()

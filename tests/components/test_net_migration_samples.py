"""In a large population, NetMigration looks for those who leave among the people with the lowest draws."""

import pandas as pd
import pytest

from tests.models import simulation, table

PEOPLE = table("sex age_start age_end value", ("female", 0, 60, 150_000), ("male", 0, 60, 40))


def departures(losses):
    count = table("year sex age_start age_end value", *[(2020, *row) for row in losses])
    model = simulation(PEOPLE, "NetMigration", net_migration={"count": count}, results={"persons": True})
    persons = model.run()["persons"].query("exit_reason == 'emigration'")
    return persons.set_index("id").sort_index()[["sex", "exit_time"]]


@pytest.mark.parametrize(
    "losses",
    [
        [("female", 0, 30, -400), ("female", 30, 70, -100)],
        [("female", 0, 30, -8000)],
        [("female", 0, 30, -400), ("male", 0, 70, -12)],
    ],
    ids=["few leave", "many leave", "a cell is small"],
)
def test_the_same_people_leave_as_when_everyone_is_looked_at(losses, monkeypatch):
    sampled = departures(losses)
    assert len(sampled) == -sum(row[-1] for row in losses)
    monkeypatch.setattr("demarium.components.migration.net._MANY", 10**9)
    pd.testing.assert_frame_equal(sampled, departures(losses))

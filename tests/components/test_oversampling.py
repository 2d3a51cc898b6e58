"""At least so many simulants in each region, with weights to match."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from demarium import DemariumError, Model
from demarium.components.entrants.sampling import apportion
from tests.models import simulation, table

PEOPLE = table("region sex age_start age_end value", ("big", "female", 20, 30, 1e6), ("tiny", "female", 20, 30, 2000))
SAMPLE = {"population_size": 5000, "min_per_region": 1000}
ARRIVALS = table("sex age_start age_end value", ("female", 20, 30, 10_000))


def persons(*components, **blocks):
    run = simulation(PEOPLE, *components, **{"population": SAMPLE} | blocks)
    run.run()
    return run.get_population()


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.lists(st.floats(0.01, 1e7), min_size=1, max_size=12), st.integers(1, 50), st.integers(0, 1000))
def test_everyone_gets_the_least_and_the_total_is_kept(counts, least, spare):
    shares = apportion(np.array(counts), size := least * len(counts) + spare, least)
    assert shares.sum() == size
    assert shares.min() >= least


def test_regions_keep_their_people():
    weights = persons().groupby("region", observed=True)["weight"]
    assert weights.size().tolist() == [4000, 1000]
    assert weights.sum().tolist() == pytest.approx([1e6, 2000])


@pytest.mark.parametrize(
    ("immigration", "expected"),
    [
        ({"count": PEOPLE.assign(value=[9000, 1000])}, {"big": 9000, "tiny": 1000}),
        ({"count": ARRIVALS, "attributes": {"region": "tiny"}}, {"tiny": 10_000}),
        (
            {"count": ARRIVALS, "destinations": table("region value", ("big", 9), ("tiny", 1))},
            {"big": 9000, "tiny": 1000},
        ),
        (
            {
                "count": ARRIVALS,
                "destinations": table(
                    "region age_start age_end value",
                    *(("big", 0, 25, 1), ("tiny", 0, 25, 1), ("big", 25, None, 1), ("tiny", 25, None, 0)),
                ),
            },
            {"big": 7500, "tiny": 2500},
        ),
    ],
)
def test_immigrants_take_their_regions_weight(immigration, expected):
    people = persons("Immigration", immigration=immigration)
    weights = people[people["immigrant"]].groupby("region", observed=True)["weight"]
    assert weights.sum().to_dict() == pytest.approx(expected)
    assert weights.max().to_dict() == pytest.approx({name: {"big": 250, "tiny": 2}[name] for name in expected})


def test_errors_are_those_of_each_regions_own_sample():
    tables = {"tables": {"t": {"by": ["region"], "measures": ["deaths"]}}}

    def spec(**parts):
        return Model(parts | {"results": tables})

    found = simulation(PEOPLE, "Mortality", population=SAMPLE, mortality={"rate": np.log(2)}, make=spec).run()["t"]
    # The error of a jackknife over 32 groups is itself uncertain by 13%.
    assert found["deaths_se"].tolist() == pytest.approx([250 * 1000**0.5, 2 * 250**0.5], rel=0.4)


@pytest.mark.parametrize(
    ("people", "sample", "message"),
    [
        (PEOPLE, {"population_size": 1500, "min_per_region": 1000}, "need 2,000 simulants"),
        (PEOPLE, {"min_per_region": 10}, "give that too"),
        (ARRIVALS, SAMPLE, "needs a column 'region'"),
    ],
)
def test_what_cannot_be_met_is_refused(people, sample, message):
    with pytest.raises(DemariumError, match=message):
        simulation(people, population=sample).run()


def test_heavy_movers_are_warned_of(log):
    moves = {"rate": 0.1, "destinations": table("destination value", ("big", 1), ("tiny", 1))}
    persons("InternalMigration", internal_migration=moves)
    assert any("move into tiny" in message and "125 times" in message for message in log)


def test_a_share_of_the_population_arrives_with_its_regions_weights():
    places = table("region value", ("big", 9), ("tiny", 1))
    people = persons(
        "Immigration", immigration={"count": ARRIVALS, "destinations": places, "share_of_population": 0.02}
    )
    weights = people[people["immigrant"]].groupby("region", observed=True)["weight"]
    assert weights.sum().tolist() == pytest.approx([0.9 * 20_040, 0.1 * 20_040])
    assert weights.max().tolist() == pytest.approx([250, 2])

"""Components tell the report which rate an event should be compared with."""

import gzip
import json

import pytest

from demarium import DemariumError
from tests.models import cohort, component, simulation, table


def checks(run, folder):
    run.run()
    run.save(folder)
    sample = json.loads(gzip.decompress((folder / "report_data/sample.json.gz").read_bytes()))["sample"]
    return {check["event"]: check for check in sample["rates"]}


def test_an_event_that_follows_from_another_is_compared_with_the_rate_that_was_declared(tmp_path):
    def setup(builder):
        wedding = builder.event.register_event("wedding")
        builder.event.register_hazard("proposal", 0.3, effect=wedding.emit, where={"sex": "male"})
        builder.event.declare_rate("wedding", 0.3, where={"sex": "male"}, per="man-years", note="Of all men.")

    people = table("sex age_start age_end value", ("female", 20, 30, 2000), ("male", 20, 30, 4000))
    check = checks(simulation(people, component(setup)), tmp_path / "out")["wedding"]
    assert (check["per"], check["note"], check["input_overall"][0][0][0]) == ("man-years", "Of all men.", 0.3)
    assert check["simulated_overall"][0][0][0] == pytest.approx(0.3, rel=4 / 1200**0.5)


def test_the_names_of_a_pipeline_and_an_event_mean_nothing_to_the_report(tmp_path):
    def setup(builder):
        builder.value.register_rate_producer("fertility_rate", 0.9)
        builder.event.register_hazard("childbirth", 0.2)

    check = checks(simulation(cohort(100, age=25), component(setup)), tmp_path / "out")["childbirth"]
    assert (check["per"], check["input_overall"][0][0][0]) == ("person-years", 0.2)


@pytest.mark.parametrize(
    ("names", "cause"),
    [(["daeth"], "no event 'daeth'"), (["death", "death"], "already declared"), (["birth"], "no one is at risk")],
)
def test_a_rate_that_cannot_be_compared_is_refused(names, cause):
    with pytest.raises(DemariumError, match=cause):
        simulation(cohort(1), component(lambda builder: [builder.event.declare_rate(name, 0.1) for name in names]))

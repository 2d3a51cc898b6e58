"""Doubts about a file that only the model around it can raise."""

import pytest
from loguru import logger

from demarium import DemariumError
from tests.models import cohort, simulation


@pytest.mark.parametrize(("name", "value"), [("Mortality", 8.1), ("Emigration", 0.9)])
def test_rates_per_1000_are_questioned(tmp_path, name, value):
    (path := tmp_path / "rates.csv").write_text(f"age,value\n0-64,0.4\n65+,{value}")
    with pytest.raises(DemariumError, match=f"rates.csv, row 3: a rate of {value} per person-year is implausible"):
        simulation(cohort(1), name, **{name.lower(): {"rate": path}})


@pytest.mark.parametrize(("region", "count"), [("north", 1), ("North", 0)])
def test_a_population_that_lacks_a_region_is_pointed_out(region, count):
    sink = logger.add((messages := []).append, level="WARNING")
    try:
        simulation(cohort(1, region="North"), "Immigration", immigration={"count": cohort(1, region=region)})
    finally:
        logger.remove(sink)
    assert sum(f"no row for region={region}, which row 1 of" in text for text in messages) == count

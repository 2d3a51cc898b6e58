"""An output folder gives back the tables that were written into it."""

from pathlib import Path

import pandas as pd
import pytest

from demarium import DemariumError, open_results
from tests.models import cohort, simulation

REGIONS = ["01", "1.10", "NA", "=1+1", "Łódź"]
TABLES = {"ages": {"by": ["region", "school", {"age": [0, 40, 90]}], "margins": True, "measures": ["deaths"]}}


@pytest.mark.parametrize("kind", ["csv", "parquet", "xlsx"])
def test_labels_and_numbers_come_back_as_they_were(kind, tmp_path):
    people = pd.concat([cohort(40, 30 + 5 * n, region=name, school=f"0{n % 2}") for n, name in enumerate(REGIONS)])
    run = simulation(people, "Mortality", mortality={"rate": 0.3}, results={"tables": TABLES, "format": kind})
    written = dict(run.run())
    run.save(tmp_path / "out")
    found = open_results(tmp_path / "out")
    assert set(found) == set(written) == {"accounts", "ages"}
    assert not found.summaries
    for name, table in written.items():
        assert list(found[name]) == list(table)
        for column in table:
            assert found[name][column].tolist() == pytest.approx(table[column].tolist(), nan_ok=True), column


def test_a_released_folder_with_scenarios_opens():
    folder = Path(__file__).parents[1] / "formats/version_1/output"
    found = open_results(folder)
    assert set(found) == {"accounts", "ages", "persons"}
    assert set(found.summaries) == set(found.differences) == {"accounts", "ages"}
    assert found.metadata["format_version"] == 1
    assert found["accounts"]["deaths"].sum() == pd.read_csv(folder / "results/accounts.csv")["deaths"].sum()
    with pytest.raises(KeyError, match="Did you mean 'ages'"):
        found["age"]


def test_a_folder_that_no_run_wrote_is_refused(tmp_path):
    with pytest.raises(DemariumError, match=r"it has no metadata\.yaml"):
        open_results(tmp_path)

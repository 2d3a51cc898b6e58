import pytest

SPEC = """\
# The author's comment.
components: [BasePopulation, Mortality]
configuration:
  time: {start: 2020, end: 2030}
  population: {structure: people.csv, population_size: 500}
  mortality: {rate: deaths.csv}
"""


@pytest.fixture
def folder(tmp_path):
    """A project in which 2,000 people die at 1% a year."""
    folder = tmp_path.resolve() / "project"
    folder.mkdir()
    (folder / "spec.yaml").write_text(SPEC, "utf-8")
    (folder / "people.csv").write_text("sex,age_start,age_end,value\nfemale,0,50,1000\nmale,0,50,1000\n", "utf-8")
    (folder / "deaths.csv").write_text("sex,value\nfemale,0.01\nmale,0.01\n", "utf-8")
    return folder

"""The folder that `simulate init` writes: a commented spec, its tables, and where they come from."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ...preparing.writing import as_csv, write_new

_UNITS = {
    "population": "people",
    "mortality_rate": "deaths per person-year",
    "total_fertility_rate": "children per woman",
    "fertility_by_age": "per cent of the total fertility rate",
    "sex_ratio_at_birth": "boys per 100 girls",
    "net_migration": "arrivals less departures a year",
}

_SPEC = """\
{heading}
#
# Run it:              simulate run spec.yaml
# Try a change:        simulate run spec.yaml --set mortality.rate.scale=0.9
# Freeze its inputs:   simulate artifact build spec.yaml -o artifact
#                      Pass on the credit with --source and --licence.

# Each component has a block of settings below. To do without one, remove both.
components: [BasePopulation, Mortality, FertilityAgeSpecificRates, NetMigration]

configuration:
  # Dates or decimal years: 2030.5 is the middle of 2030.
  time: {{start: {start:g}, end: {end:g}}}

  # The same seed gives the same lives.
  randomness: {{random_seed: 0}}

  population:
    # Simulants at the start. Results are weighted up to the table. Four times as many halve the random error.
    population_size: 100_000
    # People by sex and age. A bin holds its start but not its end, and an empty end is open.
    structure: data/population.csv

  mortality:
    # Deaths per person-year. Wherever a file stands, a number can, or {{file, where, value, scale}}.
    # graduate spreads each age group's rate over single ages, on a smooth curve.
    rate: {{file: data/mortality_rate.csv, graduate: death rates}}

  fertility:
    # Children per woman by year, and how they are shared among mothers' ages.
    total_fertility_rate: data/total_fertility_rate.csv
    age_distribution: data/fertility_by_age.csv
    # Boys per 100 girls.
    sex_ratio_at_birth: data/sex_ratio_at_birth.csv

  net_migration:
    # People a year by sex and age. Gains arrive, and losses remove residents.
    count: {{file: data/net_migration.csv, unit: per year}}
    # When the table's ages are counted: at migration, or at the year_end.
    age_at: {age_at}
    # With expected, losses are met on average, and results have standard errors. With exact, they are met in each run.
    method: expected

# The yearly accounts are always written.
results:
  # true adds a row for everyone who ever lived.
  persons: false
"""


@dataclass(frozen=True)
class Starter:
    """The inputs of a national projection. `tables` holds each file's rows and a sentence on their source."""

    name: str
    credit: str
    start: float
    end: float
    tables: Mapping[str, tuple[pd.DataFrame, str]]
    # Why its results may be unreliable.
    cautions: Sequence[str] = ()
    # When the ages of migrants are counted.
    age_at: str = "migration"

    def write(self, folder: Path) -> None:
        heading = f"A projection of {self.name}. {self.credit} SOURCES.md describes each table."
        comment = textwrap.fill(heading, 118, initial_indent="# ", subsequent_indent="# ")
        rows = [f"| `data/{name}.csv` | {units} | {self.tables[name][1]} |\n" for name, units in _UNITS.items()]
        sources = f"# Data for {self.name}\n\n{self.credit}\n\n| File | Units | Source |\n|---|---|---|\n"
        files = {f"data/{name}.csv": as_csv(self.tables[name][0]) for name in _UNITS}
        cautions = [f"\n**Caution.** {caution}\n" for caution in self.cautions]
        files["SOURCES.md"] = "".join([sources, *rows, *cautions]).encode()
        spec = _SPEC.format(heading=comment, start=self.start, end=self.end, age_at=self.age_at)
        write_new(folder, {"spec.yaml": spec.encode()} | files)

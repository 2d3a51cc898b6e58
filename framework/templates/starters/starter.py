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
    "life_expectancy": "years at birth",
    "net_migration_total": "arrivals less departures a year",
    "migrants_by_age": "per cent",
    "total_fertility_rate_bounds": "children per woman",
    "life_expectancy_bounds": "years at birth",
    "net_migration_total_bounds": "arrivals less departures a year",
}

_SPEC = """\
{heading}
#
# Run it:              simulate run spec.yaml
# Try a change:        simulate run spec.yaml --set {change}
{draws}# Freeze its inputs:   simulate artifact build spec.yaml -o artifact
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
{life_expectancy}
  fertility:
    # Children per woman by year, and how they are shared among mothers' ages.
    total_fertility_rate: data/total_fertility_rate.csv
    age_distribution: data/fertility_by_age.csv
    # Boys per 100 girls.
    sex_ratio_at_birth: data/sex_ratio_at_birth.csv
{spacing}
  net_migration:
    # People a year by sex and age. Gains arrive, and losses remove residents.
    count: {{file: data/net_migration.csv, unit: per year}}
    # When the table's ages are counted: at migration, or at the year_end.
    age_at: {age_at}
    # With expected, losses are met on average, and results have standard errors. With exact, they are met in each run.
    method: expected
{migration_total}{uncertainty}
# The yearly accounts are always written.
results:
  # true adds a row for everyone who ever lived.
  persons: false
{quantiles}"""

_BOUNDS = """\
    bounds:
      median: {{file: data/{name}_bounds.csv, value: median}}
      lower: {{file: data/{name}_bounds.csv, value: lower_80}}
      upper: {{file: data/{name}_bounds.csv, value: upper_80}}
      level: 80"""

_CHANGE = "mortality.rate.scale=0.9"
# What a spec with uncertainty has in addition, or instead.
_UNCERTAIN = {
    "change": "time.end=2100",
    "draws": "# Get intervals:       simulate solve spec.yaml --draws 1000\n",
    "life_expectancy": """\
    # The level of each year, by sex. The rates above give only the pattern by age.
    life_expectancy: data/life_expectancy.csv
""",
    "spacing": """\
    # Without a pause after each birth, expected births are the same, and draws are solved several times as fast.
    birth_spacing: 0
""",
    "migration_total": """\
    # The level of each year. Where it differs from the sum of count, people of these ages make up the difference.
    total: data/net_migration_total.csv
    age_distribution: data/migrants_by_age.csv
""",
    "uncertainty": f"""
# Used with --draws. Each year's values spread round the settings above as the UN's bounds do round its median.
uncertainty:
  # Random walks: a draw that is high in one year tends to stay high.
  fertility.total_fertility_rate:
{_BOUNDS.format(name="total_fertility_rate")}
    limits: [0, null]
  mortality.life_expectancy:
{_BOUNDS.format(name="life_expectancy")}
  # Migration swings back. The UN does not publish how fast, so the correlation between years is an assumption.
  net_migration.total:
{_BOUNDS.format(name="net_migration_total")}
      autocorrelation: 0.8
""",
    "quantiles": "  # With --draws, summaries have these percentiles.\n  quantiles: [2.5, 10, 50, 90, 97.5]\n",
}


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
    # Whether `tables` also has the levels and their bounds.
    is_uncertain: bool = False

    def write(self, folder: Path) -> None:
        heading = f"A projection of {self.name}. {self.credit} SOURCES.md describes each table."
        comment = textwrap.fill(heading, 118, initial_indent="# ", subsequent_indent="# ")
        names = [name for name in _UNITS if name in self.tables]
        rows = [f"| `data/{name}.csv` | {_UNITS[name]} | {self.tables[name][1]} |\n" for name in names]
        sources = f"# Data for {self.name}\n\n{self.credit}\n\n| File | Units | Source |\n|---|---|---|\n"
        files = {f"data/{name}.csv": as_csv(self.tables[name][0]) for name in names}
        cautions = [f"\n**Caution.** {caution}\n" for caution in self.cautions]
        files["SOURCES.md"] = "".join([sources, *rows, *cautions]).encode()
        extras = _UNCERTAIN if self.is_uncertain else dict.fromkeys(_UNCERTAIN, "") | {"change": _CHANGE}
        spec = _SPEC.format(heading=comment, start=self.start, end=self.end, age_at=self.age_at, **extras)
        write_new(folder, {"spec.yaml": spec.encode()} | files)

"""A calibrated back-cast of Canada's provinces. It prints the table of docs/methods/validation.md.

Today's patterns by age and region are taken back to 2001. Their levels are fitted to 2001-2014, and the five years
after that are the test. FOLDER holds `cases/canada` and `data/canada`, which are not shipped.
"""

import argparse
from pathlib import Path
from typing import Any

import pandas as pd

from demarium import Model

START, FITTED_TO, END = 2001.5, 2014.5, 2019.5


def spec(shared: Path, end: float) -> dict[str, Any]:
    case, data = shared / "cases/canada", shared / "data/canada"
    people = pd.read_csv(data / "population_single_age.csv.gz")
    totals = people.groupby(["date", "region"], as_index=False)["value"].sum()
    totals = totals[totals["date"].between("2002", f"{int(end)}-12")]
    flows = pd.read_csv(data / "components_2001_2020.csv").query("year_end <= @end")
    regions = sorted(set(totals["region"]))

    def flow(name: str) -> pd.DataFrame:
        return flows[flows["component"] == name].drop(columns="component")

    def path(value: float) -> dict[int, float]:
        return {2001: value, 2014: value}

    return {
        "components": [
            *("BasePopulation", "Mortality", "FertilityAgeSpecificRates"),
            *("InternalMigration", "Emigration", "Immigration"),
            {"ScaleRate": {"name": "dying", "target": "mortality_rate", "factor": path(1)}},
            {"ScaleRate": {"name": "bearing", "target": "fertility_rate", "factor": path(1)}},
            {
                "ScaleRate": {
                    "name": "leaving",
                    "target": "internal_migration_rate",
                    "factor": dict.fromkeys(regions, 1),
                }
            },
        ],
        "configuration": {
            "time": {"start": START, "end": end},
            "population": {"structure": people[people["date"] == "2001-07-01"].drop(columns="date")},
            "mortality": {"rate": case / "mortality.csv"},
            "fertility": {"rate": case / "fertility.csv", "birth_spacing": 0},
            "internal_migration": {"rate": case / "moves.csv", "destinations": case / "destinations.csv"},
            "emigration": {"rate": case / "emigration.csv"},
            "immigration": {"count": case / "immigrants.csv", "total": path(300_000)},
        },
        "observed": {
            "population": {"measure": "population_end", "data": totals, "weight": 25},
            "births": {"measure": "births", "data": flow("births")},
            "deaths": {"measure": "deaths", "data": flow("deaths")},
        },
        "calibration": {
            "vary": {
                **{f"{name}.factor.{year}": [0.5, 2] for name in ("dying", "bearing") for year in path(1)},
                **{f"immigration.total.{year}": [100_000, 600_000] for year in path(1)},
                **{f"leaving.factor.{name}": [0.3, 3] for name in ("AB", "BC", "MB", "NS", "QC", "SK")},
            }
        },
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    shared = parser.parse_args().folder.resolve()
    found = Model(spec(shared, FITTED_TO)).calibrate()["calibration"]
    print(found.to_string(index=False))
    model, values = Model(spec(shared, END)), dict(zip(found["setting"], found["value"], strict=True))
    print(
        "| Series | Uncalibrated, 2001-2014 | Calibrated, 2001-2014 | Uncalibrated, 2014-2019 | Calibrated, 2014-2019 |"
    )
    errors = {}
    for name, settings in {"before": {}, "after": values}.items():
        cells = model.solve(settings)["observed"].query("region not in ('NT', 'NU', 'YT')")
        errors[name] = cells["percent_error"].abs().groupby([cells["series"], cells["year_end"] > FITTED_TO]).mean()
    for series in ("population", "births", "deaths"):
        figures = [f"{errors[name][series, later]:.1f}%" for later in (False, True) for name in errors]
        print(f"| {series.capitalize()} |", " | ".join(figures), "|")


if __name__ == "__main__":
    main()

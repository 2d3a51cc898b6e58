"""Life-years that New Zealand's non-Maori of 2011 gain, against a published multistate life table.

python benchmarks/new_zealand.py FOLDER, where FOLDER holds the study's inputs.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from demarium import Model

PUBLISHED = {"baseline": 176_547_224, "mortality": 1_620_758, "heart": 195_749}
START, OLDEST, TREND_YEARS = 2011, 110, 15


def by_age_and_year(rows: pd.DataFrame, years: int) -> pd.DataFrame:
    grid = rows.merge(pd.DataFrame({"t": range(years)}), how="cross")
    return grid.assign(age_start=grid["age"], age_end=grid["age"] + 1, year=START + grid["t"])


def source(grid: pd.DataFrame, values: pd.Series) -> pd.DataFrame:
    return grid[["sex", "age_start", "age_end", "year"]].assign(value=values)


def main(folder: Path) -> None:
    base, diseases, trends = (
        pd.read_csv(folder / name).query("population == 'non-maori'")
        for name in ("base_population.csv", "chronic_diseases.csv.gz", "disease_trends.csv")
    )
    cohorts = base.dropna(subset="cohort_size")
    people = cohorts[["sex"]].assign(age_start=cohorts["age"], age_end=cohorts["age"], value=cohorts["cohort_size"])
    grid = by_age_and_year(base, OLDEST)
    # Once the trend is over, a cohort keeps the change of the age that it had then.
    then = pd.MultiIndex.from_arrays(
        [grid["sex"], (grid["age"] - (grid["t"] - TREND_YEARS).clip(lower=0)).clip(lower=0)]
    )
    change = base.set_index(["sex", "age"])["mortality_apc"].reindex(then).to_numpy()
    mortality = source(grid, grid["mortality_rate"] * np.exp(change * grid["t"].clip(upper=TREND_YEARS)))
    heart = by_age_and_year(diseases.query("disease == 'CHD'"), TREND_YEARS + 1)
    trend = trends.query("disease == 'CHD'").set_index("sex")
    incidence, fatality = (
        source(heart, heart[name] * np.exp(heart["sex"].map(trend[name]) * heart["t"]))
        for name in ("incidence", "case_fatality")
    )
    prevalence = source(heart, heart["prevalence"])

    def life_years(*components: object) -> float:
        configuration = {
            "time": {"start": START, "end": START + OLDEST - 2},
            "population": {"structure": people},
            "mortality": {"rate": mortality, "max_age": OLDEST},
        }
        model = Model({"components": ["BasePopulation", "Mortality", *components], "configuration": configuration})
        return float(model.solve()["accounts"]["person_years"].sum())

    def less(target: str) -> dict[str, object]:
        return {"ScaleRate": {"target": target, "factor": 0.95}}

    disease = {
        "Disease": {"name": "chd", "prevalence": prevalence, "incidence": incidence, "excess_mortality": fatality}
    }
    found = {"baseline": life_years()}
    found["mortality"] = life_years(less("mortality_rate")) - found["baseline"]
    print(found, flush=True)
    found["heart"] = life_years(disease, less("chd_incidence_rate")) - life_years(disease)
    for name, years in found.items():
        print(f"{name:10} {years:12,.0f} published {PUBLISHED[name]:12,} {years / PUBLISHED[name] - 1:+.1%}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))

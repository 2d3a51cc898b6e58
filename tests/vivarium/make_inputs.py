"""Writes the two HDF files in this folder, from made-up figures. Run it where vivarium-public-health is installed."""

import gzip
import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from vivarium.artifact import Artifact

EDGES = [0.0, 5.0, 15.0, 30.0, 50.0, 70.0, 100.0]
YEARS = range(2019, 2025)
PEOPLE = {"Female": [400, 800, 1200, 1400, 800, 400], "Male": [600, 900, 1200, 1300, 700, 300]}
DEATH_RATES = {"Female": [0.01, 0.001, 0.002, 0.004, 0.02, 0.12], "Male": [0.012, 0.001, 0.003, 0.006, 0.03, 0.15]}
BIRTH_RATES = {"Female": [0, 0, 0.2, 0.08, 0, 0], "Male": [0] * 6}
BOUNDS = {"lower_value": 0.5, "mean_value": 1.0, "upper_value": 2.0}


def by_age(values, growth=0.0):
    rows = [
        (sex, *ages, year, year + 1, float(value) * (1 + growth * (year - 2020)))
        for sex in values
        for ages, value in zip(pairwise(EDGES), values[sex], strict=True)
        for year in YEARS
    ]
    names = ["sex", "age_start", "age_end", "year_start", "year_end"]
    return pd.DataFrame(rows, columns=[*names, "value"]).set_index(names)


def with_bounds(frame):
    return pd.concat({name: frame * factor for name, factor in BOUNDS.items()}, names=["parameter"])


def write_artifact(path):
    rates = by_age(DEATH_RATES)["value"]
    ages = pd.DataFrame(list(pairwise(EDGES)), columns=["age_start", "age_end"])
    names = [f"{start:g} to {end - 1:g}" for start, end in pairwise(EDGES[:-1])] + ["70 Plus"]
    births = [(sex, year, year + 1, 150.0 + 15 * (year - 2020)) for sex in PEOPLE for year in YEARS]
    births = pd.DataFrame(births, columns=["sex", "year_start", "year_end", "value"])
    life = pd.DataFrame({"age_start": [0.0, 40.0, 80.0], "age_end": [40.0, 80.0, 125.0], "value": [70.0, 30.0, 5.0]})
    tables = {
        "population.location": "Atlantis",
        "population.structure": pd.concat({"Atlantis": by_age(PEOPLE, 0.05)}, names=["location"]),
        "population.age_bins": ages.assign(age_group_name=names).set_index([*ages, "age_group_name"]),
        "population.theoretical_minimum_risk_life_expectancy": life.set_index(["age_start", "age_end"]),
        "cause.all_causes.cause_specific_mortality_rate": pd.DataFrame({"draw_0": rates, "draw_1": 2 * rates}),
        "covariate.age_specific_fertility_rate.estimate": with_bounds(by_age(BIRTH_RATES)),
        "covariate.live_births_by_sex.estimate": with_bounds(births.set_index(["sex", "year_start", "year_end"])),
        "population.share": by_age({"Female": [1, 1, 0, 0, 0, 0], "Male": [0.5, 0, 0, 0, 0, 0]}),
    }
    artifact = Artifact(path)
    for key, table in tables.items():
        artifact.write(key, table)


def write_layouts(path):
    """The other ways in which pandas stores a table."""
    frame = pd.DataFrame({"region": ["Côte", "North"], "urban": [True, False], "n": [1, 2], "value": [0.5, 1.5]})
    draws = pd.DataFrame({"sex": ["Female", "Male"] * 2, "draw": [0, 0, 1, 1], "value": [1.0, 2.0, 3.0, 4.0]})
    tables = {
        "plain": frame,
        "categories": frame.astype({"region": pd.CategoricalDtype(["North", "Côte"])}),
        "indexed": frame.astype({"region": "category"}).set_index(["region", "n"]),
        "named_index": frame.set_index("region"),
        "series": frame.set_index(["region", "n"])["value"],
        "unnamed_series": frame.set_index("region")["value"].rename(None),
        "missing": frame.assign(region=["Côte", np.nan]),
        "dates": frame.assign(date=pd.to_datetime(["2020-01-01", "2021-07-01"])),
        "long_draws": draws.set_index(["sex", "draw"]),
    }
    for name, table in tables.items():
        table.to_hdf(path, key=f"layout/{name}", format="table", index=False)
    frame.to_hdf(path, key="layout/fixed")
    many = pd.DataFrame({"value": np.arange(1000.0) % 7})
    for library in ("zlib", "bzip2", "blosc", "blosc:zstd", "blosc2"):
        many.to_hdf(
            path, key=f"packed/{library.replace(':', '_')}", format="table", index=False, complib=library, complevel=9
        )


if __name__ == "__main__":
    for name, write in {"artifact.hdf": write_artifact, "layouts.hdf": write_layouts}.items():
        with tempfile.TemporaryDirectory() as folder:
            write(Path(folder, name))
            Path(__file__).with_name(f"{name}.gz").write_bytes(gzip.compress(Path(folder, name).read_bytes(), mtime=0))

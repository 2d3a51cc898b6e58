"""Every country, as `simulate init --country` writes it, against the UN's totals on 1 July 2025 and 2050.

python benchmarks/countries.py FOLDER > errors.csv

FOLDER holds the fuller tables (docs/how-to/countries.md). Each run prints two rows.
The spread of errors goes to stderr.
"""

import argparse
import sys
import tempfile
import zlib
from pathlib import Path

import pandas as pd
from loguru import logger

from demarium import DemariumError, Model
from demarium.templates.starters.wpp_decades import WppDecades
from demarium.templates.starters.wpp_folder import WppFolder

YEARS = [2025, 2050]


def published_totals(folder: Path, code: str) -> pd.Series:
    people = pd.read_csv(next(folder.glob(f"population/{code}.csv*")))
    return people.groupby("date")["value"].sum()[[f"{year}-07-01" for year in YEARS]].set_axis(YEARS)


def simulated_totals(folder: Path, size: int | None, seed: int) -> pd.Series:
    model, settings = Model(folder / "spec.yaml"), {"execution.threads": 1, "randomness.random_seed": seed}
    results = model.run(settings | {"population.population_size": size}) if size else model.solve(settings)
    accounts = results["accounts"]
    return accounts.groupby("year_end")["population_end"].sum()[[year + 0.5 for year in YEARS]].set_axis(YEARS)


def summary(errors: pd.Series) -> str:
    sizes = errors.abs()
    worst = ", ".join(f"{code} {errors[code]:+.2f}" for code in sizes.nlargest(5).index)
    return (
        f"{len(errors)} runs. Absolute error in per cent: median {sizes.median():.2f}, 75% {sizes.quantile(0.75):.2f}, "
        f"90% {sizes.quantile(0.9):.2f}. Signed: median {errors.median():+.2f}, s.d. {errors.std():.2f}. Worst: {worst}"
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--ways", nargs="+", choices=["folder", "package"], default=["folder", "package"])
    parser.add_argument("--size", type=int, help="run with this many simulants at the start [default: solve]")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--countries", nargs="+", metavar="CODE", help="[default: all]")
    options = parser.parse_args()
    logger.remove()
    failed = False
    print("way,location,cautioned,year,simulated,published,error_percent")
    for way in options.ways:
        countries = WppFolder(options.folder) if way == "folder" else WppDecades()
        errors, cautioned = {}, []
        for code in options.countries or countries.names:
            try:
                code = countries.find(code)
                starter = countries.starter(code)
                with tempfile.TemporaryDirectory() as model:
                    starter.write(Path(model))
                    # With one seed, countries would share random numbers, and their errors would not average out.
                    totals = simulated_totals(Path(model), options.size, zlib.crc32(code.encode()) + options.seed)
            except DemariumError as error:
                print(f"{way}, {code} failed: {error}", file=sys.stderr)
                failed = True
                continue
            published = published_totals(options.folder, code)
            errors[code] = 100 * (totals / published - 1)
            cautioned += [code] if starter.cautions else []
            for year in YEARS:
                figures = f"{totals[year]:.0f},{published[year]:.0f},{errors[code][year]:.3f}"
                print(f"{way},{code},{code in cautioned},{year},{figures}", flush=True)
        for year, by_country in pd.DataFrame(errors, index=YEARS).iterrows():
            print(f"{way}, {year}: {summary(by_country)}", file=sys.stderr)
            print(f"  without a caution: {summary(by_country.drop(cautioned))}", file=sys.stderr)
    return failed


if __name__ == "__main__":
    sys.exit(main())

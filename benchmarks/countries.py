"""Every country, as `simulate init --country` writes it, against the UN's total on 1 July 2050.

python benchmarks/countries.py FOLDER > errors.csv

FOLDER holds the fuller tables (docs/countries.md). Each run prints a row, and the spread of errors follows on stderr.
"""

import argparse
import sys
import tempfile
import zlib
from pathlib import Path

import pandas as pd
from loguru import logger

from demarium import DemariumError, Simulation
from demarium.starters.wpp_decades import WppDecades
from demarium.starters.wpp_folder import WppFolder


def published_total(folder: Path, code: str) -> float:
    people = pd.read_csv(next(folder.glob(f"population/{code}.csv*")))
    return float(people["value"][people["date"] == "2050-07-01"].sum())


def simulated_total(model: Path, size: int, seed: int) -> float:
    settings = {"population": {"population_size": size}, "randomness": {"random_seed": seed}}
    simulation = Simulation(model, configuration=settings | {"execution": {"threads": 1}}, report=False)
    accounts = simulation.run()["accounts"]
    return float(accounts["population_end"][accounts["year_end"] == 2050.5].sum())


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
    parser.add_argument("--size", type=int, default=100_000, help="simulants at the start")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--countries", nargs="+", metavar="CODE", help="[default: all]")
    options = parser.parse_args()
    logger.remove()
    failed = False
    print("way,location,simulated,published,error_percent")
    for way in options.ways:
        countries = WppFolder(options.folder) if way == "folder" else WppDecades()
        errors = {}
        for code in options.countries or countries.names:
            try:
                code = countries.find(code)
                with tempfile.TemporaryDirectory() as model:
                    countries.starter(code).write(Path(model))
                    # With one seed, countries would share random numbers, and their errors would not average out.
                    total = simulated_total(Path(model), options.size, zlib.crc32(code.encode()) + options.seed)
            except DemariumError as error:
                print(f"{way}, {code} failed: {error}", file=sys.stderr)
                failed = True
                continue
            published = published_total(options.folder, code)
            errors[code] = 100 * (total / published - 1)
            print(f"{way},{code},{total:.0f},{published:.0f},{errors[code]:.3f}", flush=True)
        print(f"{way}: {summary(pd.Series(errors, dtype=float))}", file=sys.stderr)
    return failed


if __name__ == "__main__":
    sys.exit(main())

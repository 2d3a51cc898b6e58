"""The 80% interval of each country's total on 1 July 2050, from `simulate init --uncertainty`, against the UN's.

python benchmarks/intervals.py FOLDER --draws 1000 > intervals.csv

FOLDER holds the fuller tables with their bounds (docs/how-to/countries.md), and published_population_1_january.
Each country prints a row. The spread of the ratios of widths goes to stderr.
"""

import argparse
import sys
import tempfile
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
from loguru import logger

from demarium import DemariumError, Model
from demarium.templates.starters.wpp_folder import WppFolder

COLUMNS = ["lower_80", "total", "upper_80"]


def published(folder: Path) -> pd.DataFrame:
    """By country: the mean of the 1 January before and after."""
    rows = pd.read_csv(next(folder.glob("published_population_1_january.csv*")))
    return rows[rows["date"].isin(["2050-01-01", "2051-01-01"])].groupby("location")[COLUMNS].mean()


def simulated(countries: WppFolder, code: str, draws: int, seed: int) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        countries.with_uncertainty(countries.starter(code), code).write(Path(folder))
        # With one seed, countries would share their draws, and the errors of their quantiles would not average out.
        settings = {"execution.threads": 1, "randomness.random_seed": zlib.crc32(code.encode()) + seed}
        accounts = Model(Path(folder, "spec.yaml")).solve(settings, draws=draws)["accounts"]
    totals = accounts[accounts["year_end"] == 2050.5].groupby("replicate")["population_end"].sum()
    # The usual interpolation makes the interval of 30 draws a tenth too narrow. This one does not.
    return np.quantile(totals, [0.1, 0.5, 0.9], method="normal_unbiased")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--every", type=int, default=1, metavar="N", help="every Nth country, in order of size")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    logger.remove()
    countries, theirs, ratios = WppFolder(options.folder), published(options.folder), {}
    by_size = theirs[theirs.index.isin(list(countries.names))].sort_values("total", ascending=False)
    codes = by_size.index[options.every // 2 :: options.every]
    print("location,lower,median,upper,un_lower,un_median,un_upper,ratio_of_widths")
    for code in codes:
        try:
            ours, un = simulated(countries, code, options.draws, options.seed), theirs.loc[code].to_numpy()
        except DemariumError as error:
            print(f"{code} failed: {error}", file=sys.stderr)
            continue
        ratios[code] = (ours[2] - ours[0]) / (un[2] - un[0])
        print(code, *(f"{people:.0f}" for people in (*ours, *un)), f"{ratios[code]:.3f}", sep=",", flush=True)
    quartiles = ", ".join(f"{ratio:.2f}" for ratio in pd.Series(ratios, dtype=float).quantile([0.25, 0.5, 0.75]))
    print(
        f"{len(ratios)} countries, {options.draws} draws. Quartiles of our width / the UN's: {quartiles}",
        file=sys.stderr,
    )
    return len(ratios) < len(codes)


if __name__ == "__main__":
    sys.exit(main())

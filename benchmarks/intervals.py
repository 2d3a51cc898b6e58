"""The 80% interval of each country's total on 1 July 2050, from `simulate init --uncertainty`, against the UN's.

python benchmarks/intervals.py FOLDER > intervals.csv

FOLDER holds the fuller tables with their bounds (docs/how-to/countries.md), and published_population_1_january.
Every draw is solved, which takes a second or two. With --ranked, a rough projection puts the draws in order, and only
those at its 10th and 90th percentiles are solved. `rough_ratio` then shows how near that projection comes.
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
from scipy.special import ndtri

from demarium import DemariumError, Model
from demarium.core.draws import normals
from demarium.templates.starters.starter import Starter
from demarium.templates.starters.wpp_folder import WppFolder

ENDS = np.array([0.1, 0.9])
MIDDLES, AGES, SEXES = np.arange(2025, 2051), np.arange(101), ("female", "male")


def published(folder: Path) -> pd.DataFrame:
    """By country: the mean of the 1 January before and after."""
    rows = pd.read_csv(next(folder.glob("published_population_1_january.csv*")))
    rows = rows[rows["date"].isin(["2050-01-01", "2051-01-01"])]
    return rows.groupby("location")[["total", "lower_80", "upper_80"]].mean()


def by_age(rows: pd.DataFrame, year: float, spread: bool) -> np.ndarray:
    """A table's values in a year at single ages. Counts are `spread` over their bins."""
    rows = rows[(rows["year_start"] <= year) & (year < rows["year_end"])] if "year_start" in rows else rows
    inside = (rows["age_start"].to_numpy()[:, None] <= AGES) & (rows["age_end"].to_numpy()[:, None] > AGES)
    return rows["value"].to_numpy() @ (inside / inside.sum(axis=1, keepdims=True) if spread else inside)


def drawn(bounds: pd.DataFrame, setting: str, seed: int, draws: int, keep: float | None = None) -> tuple:
    """The medians by year, and the departures from them by draw and year, from the random numbers that a run takes."""
    low, median, high = (
        np.interp(MIDDLES, bounds["year_start"] + 0.5, bounds[name]) for name in ("lower_80", "median", "upper_80")
    )
    scores = np.array([normals(seed, setting, draw, len(MIDDLES)) for draw in range(draws)])
    if keep is None:
        scores = scores.cumsum(axis=1) / np.sqrt(np.arange(1, len(MIDDLES) + 1))
    for year in range(1, len(MIDDLES)) if keep else ():
        scores[:, year] = keep * scores[:, year - 1] + np.sqrt(1 - keep**2) * scores[:, year]
    return median, scores * np.where(scores > 0, high - median, median - low) / ndtri(0.9)


def rough_totals(starter: Starter, seed: int, draws: int) -> np.ndarray:
    """Each draw's total in 2050, by a cohort projection in whole years."""
    tables = {name: frame for name, (frame, _) in starter.tables.items()}
    own = [{name: rows[rows["sex"] == sex] for name, rows in tables.items() if "sex" in rows} for sex in SEXES]
    tfr, more_children = drawn(tables["total_fertility_rate_bounds"], "fertility.total_fertility_rate", seed, draws)
    _, more_migrants = drawn(tables["net_migration_total_bounds"], "net_migration.total", seed, draws, keep=0.8)
    lives = [drawn(rows["life_expectancy_bounds"], "mortality.life_expectancy", seed, draws) for rows in own]
    people = np.array([np.tile(by_age(rows["population"], 0, True), (draws, 1)) for rows in own])
    migrants, factors = by_age(tables["migrants_by_age"], 0, True) / 200, np.geomspace(20, 0.05, 60)
    for n, year in enumerate(MIDDLES):
        mothers = people[0] @ by_age(tables["fertility_by_age"], year, True) / 100
        births = mothers * (tfr[n] + more_children[:, n]).clip(0)
        for sex, (rows, (median, longer)) in enumerate(zip(own, lives, strict=True)):
            rates = by_age(rows["mortality_rate"], year, False)
            years = 0.5 + np.exp(-np.outer(factors, rates.cumsum())).sum(axis=1)
            factor = np.interp(median[n] + longer[:, n], years, factors)
            older = np.column_stack([births * (0.488, 0.512)[sex], people[sex][:, :-1]])
            net = by_age(rows["net_migration"], year, True) + np.outer(more_migrants[:, n], migrants)
            people[sex] = (older * np.exp(-np.outer(factor, rates)) + net).clip(0)
    return people.sum(axis=(0, 2))


def interval(starter: Starter, seed: int, draws: int, ranked: bool) -> tuple[np.ndarray, np.ndarray]:
    """The bounds by Demarium, and by the rough projection."""
    rough = rough_totals(starter, seed, draws)
    chosen = np.argsort(rough)[(ENDS * (draws - 1)).round().astype(int)]
    with tempfile.TemporaryDirectory() as folder:
        starter.write(Path(folder))
        model, settings = Model(Path(folder, "spec.yaml")), {"execution.threads": 1, "randomness.random_seed": seed}
        if ranked:
            runs = [model.solve(settings | {"input_data.input_draw_number": int(draw)}) for draw in chosen]
            accounts = pd.concat(run["accounts"].assign(replicate=n) for n, run in enumerate(runs))
        else:
            accounts = model.solve(settings, draws=draws)["accounts"]
    totals = accounts[accounts["year_end"] == 2050.5].groupby("replicate")["population_end"].sum().to_numpy()
    return totals if ranked else np.quantile(totals, ENDS), rough[chosen]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--ranked", action="store_true", help="solve only two of each country's draws")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="every Nth country, in order of size")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    logger.remove()
    countries, theirs, ratios = WppFolder(options.folder), published(options.folder), {}
    by_size = theirs[theirs.index.isin(list(countries.names))].sort_values("total", ascending=False)
    codes = by_size.index[options.every // 2 :: options.every]
    print("location,lower,upper,un_lower,un_upper,ratio,rough_ratio")
    for code in codes:
        # With one seed, countries would share their draws, and the errors of their quantiles would not average out.
        seed, un = zlib.crc32(code.encode()) + options.seed, theirs.loc[code, ["lower_80", "upper_80"]].to_numpy()
        try:
            starter = countries.with_uncertainty(countries.starter(code), code)
            ours, rough = interval(starter, seed, options.draws, options.ranked)
        except DemariumError as error:
            print(f"{code} failed: {error}", file=sys.stderr)
            continue
        ratios[code], rough_ratio = (np.diff(bounds)[0] / np.ptp(un) for bounds in (ours, rough))
        people = ",".join(f"{count:.0f}" for count in (*ours, *un))
        print(f"{code},{people},{ratios[code]:.3f},{rough_ratio:.3f}", flush=True)
    quartiles = ", ".join(f"{ratio:.2f}" for ratio in pd.Series(ratios, dtype=float).quantile([0.25, 0.5, 0.75]))
    print(f"{len(ratios)} countries. Quartiles of our width over the UN's: {quartiles}", file=sys.stderr)
    return len(ratios) < len(codes)


if __name__ == "__main__":
    sys.exit(main())

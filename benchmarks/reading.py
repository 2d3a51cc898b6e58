"""Time and peak memory of reading microdata, and a rate table of 400 regions.

    python benchmarks/reading.py [--rows 1000000 10000000] [--regions 400] [--formats csv csv.gz parquet]

Each file is read three times, in turns with pandas, each time in a new process. Memory is that process's peak, less
what it held before reading. Linux only.
"""

import argparse
import multiprocessing
import re
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from loguru import logger

from demarium.core.time import Span, Timeline
from demarium.inputs.loader import DataLoader
from demarium.model.plugins import Plugins


def microdata(rows: int) -> pd.DataFrame:
    random = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "id": np.arange(rows),
            "sex": pd.Categorical.from_codes(random.integers(0, 2, rows), pd.Index(["female", "male"])),
            "age": random.integers(0, 100, rows),
            "region": pd.Categorical.from_codes(random.integers(0, 400, rows), pd.Index([f"R{n}" for n in range(400)])),
            "income": random.lognormal(10, 1, rows).round(2),
            "weight": random.uniform(10, 200, rows).round(4),
        }
    )


def rates(regions: int) -> pd.DataFrame:
    levels = [range(2020, 2070), [f"R{n}" for n in range(regions)], ["female", "male"], range(110)]
    frame = pd.MultiIndex.from_product(levels, names=["year_start", "region", "sex", "age_start"]).to_frame(index=False)
    values = np.random.default_rng(0).uniform(0, 0.1, len(frame)).round(9)
    return frame.assign(year_end=frame["year_start"] + 1, age_end=frame["age_start"] + 1, value=values)


def write(frame: pd.DataFrame, path: Path) -> None:
    if path.suffix == ".parquet":
        frame.to_parquet(path)
        return
    with pa.output_stream(str(path)) as stream:
        options = pyarrow.csv.WriteOptions(quoting_style="none")
        pyarrow.csv.write_csv(pa.Table.from_pandas(frame), stream, options)


def megabytes(field: str) -> float:
    match = re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())
    assert match
    return int(match[1]) / 1024


def measure(path: Path, how: str) -> tuple[float, float]:
    """Seconds and megabytes."""
    logger.remove()
    loader = DataLoader(Plugins(), None, Timeline(2020, 2070, Span(1, "year")), True)
    readers: dict[str, Callable[[Path], object]] = {
        "microdata": loader.load_records,
        "rates": partial(loader.load, minimum=0),
        "pandas": pd.read_parquet if path.suffix == ".parquet" else pd.read_csv,
    }
    before, start = megabytes("VmRSS"), time.perf_counter()
    readers[how](path)
    return time.perf_counter() - start, megabytes("VmHWM") - before


def in_new_process(path: Path, how: str) -> tuple[float, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(measure, path, how).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=int, nargs="*", default=[1_000_000, 10_000_000])
    parser.add_argument("--regions", type=int, nargs="*", default=[400])
    parser.add_argument("--formats", nargs="+", default=["csv", "csv.gz", "parquet"])
    arguments = parser.parse_args()
    print("| Table | Format | Rows | Seconds | Peak MB | Time over pandas | Memory over pandas |")
    print("|---" * 7 + "|")
    cases = [(microdata, size) for size in arguments.rows] + [(rates, size) for size in arguments.regions]
    for make, size in cases:
        for ending in arguments.formats:
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, f"table.{ending}")
                write(frame := make(size), path)
                runs = [[in_new_process(path, how) for how in (make.__name__, "pandas")] for _ in range(3)]
            (seconds, peak), (peer_seconds, peer_peak) = np.median(runs, axis=0)
            figures = f"{seconds:.2f} | {peak:,.0f} | {seconds / peer_seconds:.1f} | {peak / peer_peak:.1f}"
            print(f"| {make.__name__} | {ending} | {len(frame):,} | {figures} |", flush=True)


if __name__ == "__main__":
    main()

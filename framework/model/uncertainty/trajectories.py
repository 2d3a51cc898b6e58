"""Trajectories in a long file, as bayesTFR, bayesLife and bayesMig write them."""

import re

import numpy as np
import pandas as pd

from ...core.errors import DemariumError, listing
from ...inputs.joining import with_constants
from ...inputs.labels.cells import as_numbers, as_text, find_column
from ...inputs.loader import DataLoader
from ...inputs.table import ReadTable
from ...inputs.tidying.choosing import chosen_rows, with_chosen_columns, with_labels
from ...inputs.tidying.units import scaled
from ...spec.source import Source

_NUMBERS = ("trajectory", "draw", "simulation")
_PLACES = ("locid", "loc_id", "country_code", "location", "country", "name")
_SPAN = re.compile(r"(\d{4})\s*[-–]\s*(\d{4})")  # noqa: RUF001


def trajectory(source: Source, loader: DataLoader, draw: int) -> ReadTable:
    """Draw 0 takes the trajectory with the lowest number, and so on."""
    written = f"{source.origin.place}: {source.setting}"
    if callable(source) or not isinstance(source.data, str | pd.DataFrame):
        raise DemariumError(f"{written} must be one file, with the columns Trajectory, Year and the values.")
    table = loader.files.derived(source, written, lambda rows: _tidy(rows, source), "trajectories")
    places = table.frame["trajectory"].to_numpy()
    if draw > places.max():
        size = places.max() + 1
        raise table.error(f"it has {size:,} trajectories, too few for draw {draw:,}. Ask for --draws {size} or fewer.")
    return ReadTable(table.name, table.frame[places == draw].drop(columns="trajectory"))


def _tidy(table: ReadTable, source: Source) -> ReadTable:
    table = with_constants(chosen_rows(with_labels(with_chosen_columns(table, source), source), source), source)
    names = {str(name).lower(): str(name) for name in table.frame.columns}
    number = next((names[name] for name in _NUMBERS if name in names), None)
    if number is None or not {"year", "period"} & {*names}:
        raise table.error(f"trajectories need the columns Trajectory and Year, and it has {listing(names.values())}.")
    for name in filter(names.__contains__, _PLACES):
        if len(places := as_text(table.frame[names[name]]).unique()) > 1 and "region" not in names:
            raise table.error(
                f"it holds several places: {listing(places, 4)}. Choose one with 'where: {{{name}: {places[0]}}}', "
                f"or make them regions with 'rename: {{{name}: region}}'."
            )
    others = [names[name] for name in names if name not in (*_NUMBERS, *_PLACES, "year", "period", "sex", "region")]
    if not source.value and len(others) != 1:
        raise table.error(f"say with 'value:' which column holds the values. It has {listing(names.values())}.")
    table, values = scaled(table, find_column(table, source.value) if source.value else others[0], source, None)
    frame = pd.DataFrame(index=table.frame.index)
    for name in filter(names.__contains__, ("sex", "region")):
        frame[name] = as_text(table.frame[names[name]], lower=name == "sex")
    frame["year_start"], frame["year_end"] = _periods(table, names, source)
    frame["trajectory"] = np.unique(as_numbers(table, number), return_inverse=True)[1]
    if (twice := frame.duplicated(keep=False)).any():
        raise table.error("a trajectory has two values for one year. Choose with 'where'.", frame.index[twice][:1])
    cells = frame.drop(columns="trajectory")
    if len(frame) != len(cells.drop_duplicates()) * (frame["trajectory"].max() + 1):
        short = frame["trajectory"] == frame["trajectory"].value_counts().idxmin()
        raise table.error("this trajectory lacks years that others have.", frame.index[short][:1])
    return ReadTable(table.name, frame.assign(value=values))


def _periods(table: ReadTable, names: dict[str, str], source: Source) -> tuple[np.ndarray, np.ndarray]:
    """A period such as 2020-2025 comes before the year, which is then only its middle."""
    shift = ((source.year_starts or 1) - 1) / 12
    if "period" in names:
        periods = as_text(table.frame[names["period"]])
        spans = [[int(side) for side in span.groups()] for span in map(_SPAN.fullmatch, periods.categories) if span]
        if len(spans) == len(periods.categories):
            starts, ends = np.array(spans, float)[periods.codes].T
            return starts + shift, np.maximum(ends, starts + 1) + shift
    years = as_numbers(table, names.get("year") or names["period"])
    return years + shift, years + 1 + shift

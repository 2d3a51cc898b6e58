"""Tables of the run that the page draws. They count everyone, so they take the place of the sample.

A table is recognised by its columns. Arrays begin with an axis of areas: everyone, and then the regions in `areas`.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Integers
from .move_matrix import largest_flows
from .numbers import listed
from .table_files import TableFile

_MARGIN = "all"
_MOST_NUMBERS, _MOST_BYTES = 200_000, 20_000_000
_MOST_GROUPS, _MOST_YEARS = 12, 101


def life_table(file: TableFile | None) -> dict[str, Any] | None:
    """Curves by area, group, sex and age. A group is a combination of the table's other dimensions."""
    measures = ["mx", "lx", "ex"]
    if not file or not {"sex", "age_start", *measures} <= set(file.columns):
        return None
    measures += ["ex_se"] * ("ex_se" in file.columns)
    labels = file.columns[: file.columns.index("sex") + 1]
    frame = file.frame([name for name in labels if name != "age_start"], ["age_start", *measures])
    others = [name for name in labels if name not in ("region", "sex", "age_start")]
    if frame.empty:
        return None
    groups = frame.groupby(others, sort=False).ngroup().to_numpy() if others else np.zeros(len(frame), np.int64)
    (sexes, sex_names), (ages, starts) = frame["sex"].factorize(), frame["age_start"].factorize(sort=True)
    in_a_group = len(measures) * len(sex_names) * len(starts)
    room = _MOST_NUMBERS // (in_a_group * (frame["region"].nunique() if "region" in frame else 1))
    kept = evenly(groups.max() + 1, int(np.clip(room, 2, _MOST_GROUPS)))
    places, areas = places_of(frame, in_a_group * len(kept))
    cells = places, pd.Index(kept).get_indexer(pd.Index(groups)), sexes, ages
    shape = (1 + len(areas), len(kept), len(sex_names), len(starts))
    firsts = frame.iloc[np.unique(groups, return_index=True)[1][kept]]
    return {
        "areas": areas,
        "groups": [{name: row[name] for name in others} for _, row in firsts.iterrows()],
        "cut": bool(len(kept) <= groups.max()),
        "sexes": list(sex_names),
        "ages": listed(starts, 6),
        **{name: listed(spread(frame[name], cells, shape), 5) for name in measures},
    }


def indicators(file: TableFile | None) -> dict[str, Any] | None:
    """Each indicator and its standard error, by area and period."""
    if not file or file.columns[:2] != ["year_start", "year_end"] or {"population", "median_age"} - set(file.columns):
        return None
    first = file.columns.index("population")
    labels, numbers = file.columns[2:first], file.columns[first + 1 :]
    frame = file.frame(labels, ["year_start", "year_end", *numbers]).dropna(subset="year_start")
    frame = frame[(frame[[name for name in labels if name != "region"]] == _MARGIN).all(axis=1)]
    names = [name for name in numbers if not name.endswith("_se") and frame[name].notna().any()]
    if not names:
        return None
    periods, starts = frame["year_start"].factorize(sort=True)
    places, areas = places_of(frame, len(numbers) * len(starts))

    def by_area(name: str, digits: int) -> Any:
        shape = (1 + len(areas), len(starts))
        return listed(spread(frame[name], (places, periods), shape), digits) if name in frame else None

    return {
        "areas": areas,
        "starts": listed(starts, 10),
        "ends": listed(frame.groupby("year_start")["year_end"].max(), 10),
        "series": [{"name": name, "values": by_area(name, 5), "errors": by_area(f"{name}_se", 2)} for name in names],
    }


def pyramids(tables: Mapping[str, TableFile], accounts: Mapping[str, Any]) -> dict[str, Any] | None:
    """From a table of the population by year, age and sex, if it adds up to the accounts. One by region comes first."""
    needed = {"year_start", "year_end", "age_start", "sex", "population_start"}
    names = [name for name, file in tables.items() if needed <= set(file.columns)]
    for name in sorted(names, key=lambda name: ("region" not in tables[name].columns, name)):
        if found := _pyramids(tables[name], accounts):
            return found | {"table": name}
    return None


def _pyramids(file: TableFile, accounts: Mapping[str, Any]) -> dict[str, Any] | None:
    labels: list[str] = [name for name in ("sex", "region") if name in file.columns]
    stocks = [name for name in ("population_start", "population_end") if name in file.columns]
    frame = file.frame(labels, ["year_start", "year_end", "age_start", *stocks]).dropna()
    frame = frame[(frame[labels] != _MARGIN).all(axis=1)]
    if "population_end" in stocks:
        last = frame[frame["year_end"] == frame["year_end"].max()]
        frame = pd.concat([frame, last.assign(year_start=last["year_end"], population_start=last["population_end"])])
    totals = frame.groupby("year_start")["population_start"].sum()
    if totals.empty or not np.allclose(totals, np.interp(totals.index, accounts["years"], accounts["population"][0])):
        return None

    # Bars of unequal width would mislead, so ages are single years or are added up to fives.
    given = frame["age_start"].clip(0, 100)
    width = next((n for n in (1, 5) if np.isin(np.arange(0, given.max() + 1, n), given.unique()).all()), None)
    if width is None or given.max() == 0:
        return None
    (sexes, sex_names), (ages, starts) = frame["sex"].factorize(), (given // width * width).factorize(sort=True)
    in_a_year = len(sex_names) * len(starts)
    room = _MOST_NUMBERS // (in_a_year * (1 + len(accounts["regions"])))
    years = totals.index[evenly(len(totals), int(np.clip(room, 2, _MOST_YEARS)))]
    places, areas = places_of(frame, in_a_year * len(years))
    times = years.get_indexer(pd.Index(frame["year_start"]))
    people = np.zeros((1 + len(areas), len(years), len(sex_names), len(starts)))
    for place, rows in ((np.zeros_like(places), times >= 0), (places, (times >= 0) & (places > 0))):
        np.add.at(people, (place[rows], times[rows], sexes[rows], ages[rows]), frame["population_start"][rows])
    axes = {"areas": areas, "years": listed(years, 10), "sexes": list(sex_names), "ages": listed(starts, 6)}
    return axes | {"people": listed(people, 9)}


def moves(tables: Mapping[str, TableFile], accounts: Mapping[str, Any]) -> dict[str, Any] | None:
    """From a table by origin and destination, if one of its measures adds up to the moves in the accounts."""
    regions, moved = pd.Index(accounts["regions"]), sum(accounts["moves_out"][0])
    for name, file in sorted(tables.items()):
        if name == "events" or {"region_from", "region_to"} - set(file.columns) or file.bytes > _MOST_BYTES:
            continue
        frame = file.frame(file.columns, [])
        origins, destinations = (regions.get_indexer(pd.Index(frame[side])) for side in ("region_from", "region_to"))
        rows = (frame != _MARGIN).all(axis=1).to_numpy() & (origins != destinations)
        for measure in file.columns[max(map(file.columns.index, ("region_from", "region_to"))) + 1 :]:
            people = pd.to_numeric(frame[measure][rows], "coerce").to_numpy(dtype=float)
            if moved and np.isclose(people.sum(), moved, rtol=1e-8, atol=0):
                return largest_flows(list(regions), origins[rows], destinations[rows], people) | {"table": name}
    return None


def places_of(frame: pd.DataFrame, numbers_in_each: int) -> tuple[Integers, list[str]]:
    """Each row's place, or -1, and the regions that there is room for."""
    if "region" not in frame:
        return np.zeros(len(frame), np.int64), []
    regions = [name for name in frame["region"].unique() if name != _MARGIN][: _MOST_NUMBERS // numbers_in_each]
    return pd.Index([_MARGIN, *regions]).get_indexer(pd.Index(frame["region"])).astype(np.int64), regions


def evenly(size: int, most: int) -> Integers:
    """The first, the last, and others at equal steps."""
    return np.union1d(np.arange(0, size, max(-(-(size - 1) // (most - 1)), 1)), [size - 1])


def spread(values: "pd.Series[float]", cells: tuple[Any, ...], shape: tuple[int, ...]) -> Floats:
    kept, placed = np.min(cells, axis=0) >= 0, np.full(shape, np.nan)
    placed[tuple(axis[kept] for axis in cells)] = values[kept]
    return placed

"""A country from a folder of the fuller tables of World Population Prospects."""

import csv
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...core.errors import DemariumError
from ...inputs.table import interval
from ...preparing.reading import new_loader, without_measures
from .completeness import refuse_incomplete
from .countries import CREDIT, END, Countries
from .schedules import MIGRANTS_AGES, grid, migration_shares
from .starter import Starter

_START, _DATE = 2024.5, "2024-07-01"
_PERIOD = ["year_start", "year_end"]
# Migrants by age are left as published unless, over the run, they miss their totals by more than this share of the
# population.
_SLACK = 0.001
_INTERVALS = {"total_fertility_rate": "tfr", "life_expectancy": "e0", "net_migration_total": "net_migration"}
_QUANTILES = ("lower_80", "median", "upper_80")
_FEWEST = 50_000
_ROUNDED = (
    "There are only {:,.0f} people, and the UN rounds each sex and age to whole persons. "
    "The total of 2050 may be off by a few per cent."
)


class WppFolder(Countries):
    def __init__(self, folder: Path) -> None:
        if not folder.is_dir():
            raise DemariumError(f"{folder}: there is no such folder.")
        self._folder, self._loader = folder, new_loader()
        self.index = str(folder / "locations.csv")
        self.names = _names_in(Path(self.index))

    def starter(self, code: str) -> Starter:
        tables = {
            "population": self._read(f"population/{code}", code, date=_DATE),
            "mortality_rate": self._read("mortality_rates", code),
            "total_fertility_rate": self._read("indicators", code, "tfr"),
            "fertility_by_age": self._read("fertility_percent_by_age", code),
            "sex_ratio_at_birth": self._read("indicators", code, "sex_ratio_at_birth"),
            "net_migration": self._read(f"net_migration/{code}", code),
        }
        own = {"file": self._path("indicators"), "where": {"location": code}, "value": "tfr"}
        indicators = self._loader.load(own).frame
        migrants, source = tables["net_migration"]
        if "net_migration" in indicators and {*_PERIOD, "age_start"} <= set(migrants):
            totals, _ = self._read("indicators", code, "net_migration")
            missing = _missing_migrants(migrants, totals)
            years = (migrants["year_end"].clip(_START, END) - migrants["year_start"].clip(_START, END)).to_numpy()
            if abs(missing @ years) > _SLACK * tables["population"][0]["value"].sum():
                note = "Modelled: the ages of those whom its rounding leaves out of the UN's yearly totals."
                whole = migrants.assign(value=(migrants["value"] + missing).round(5))
                tables["net_migration"] = whole, f"{source} {note}"
        size = tables["population"][0]["value"].sum()
        cautions = [_ROUNDED.format(size)] if size < _FEWEST else []
        for name, (frame, _) in tables.items():
            if "year_start" in frame and (frame["year_start"].min() > _START or frame["year_end"].max() < END):
                covered = interval(frame["year_start"].min(), frame["year_end"].max())
                cautions.append(f"data/{name}.csv has only the years {covered}. The run holds the nearest of them.")
        single_ages = "age_start" in migrants and (migrants["age_end"] - migrants["age_start"]).median() == 1
        age_at = "year_end" if single_ages else "migration"
        return Starter(self.names[code][0], CREDIT, _START, END, tables, cautions, age_at)

    def with_uncertainty(self, starter: Starter, code: str) -> Starter:
        """With the UN's medians as levels, and its 80% bounds round them."""
        tables = dict(starter.tables)
        for name, file in _INTERVALS.items():
            bounds, source = self._bounds(f"intervals/{file}", code)
            tables[f"{name}_bounds"] = bounds, f"{source} Its median and 80% prediction interval."
            medians = bounds.drop(columns=["lower_80", "upper_80"]).rename(columns={"median": "value"})
            tables.setdefault(name, (medians, f"{source} Its median."))
        ages = grid(100 * migration_shares(), age=MIGRANTS_AGES)
        tables["migrants_by_age"] = ages, "Modelled: a Rogers-Castro curve, for migrants beyond the UN's median."
        return replace(starter, tables=tables, is_uncertain=True)

    def _bounds(self, name: str, code: str) -> tuple[pd.DataFrame, str]:
        path = self._path(name)
        own = {"file": path, "where": {"location": code}}
        columns = {value: without_measures(self._loader.load(own | {"value": value})) for value in _QUANTILES}
        refuse_incomplete(table := columns["median"])
        frame = table.frame.drop(columns=["location", "value"], errors="ignore")
        if "year" not in table.bins or frame["year_start"].min() > _START or frame["year_end"].max() < END:
            raise table.error(f"the bounds of {code} must cover the years {interval(_START, END)}.")
        frame = frame.assign(**{value: column.frame["value"] for value, column in columns.items()})
        if (odd := ~frame["median"].between(frame["lower_80"], frame["upper_80"])).any():
            raise table.error("the median is not between lower_80 and upper_80.", frame.index[odd][:1])
        return frame, self._source(path)

    def _source(self, path: Path) -> str:
        return f"The UN's figures, from `{path.relative_to(self._folder).as_posix()}`."

    def _read(self, name: str, code: str, value: str | None = None, **where: str) -> tuple[pd.DataFrame, str]:
        path = self._path(name)
        source = {"file": path, "where": where if "/" in name else {"location": code}, "value": value}
        signed = "net_migration" in (name.partition("/")[0], value)
        table = without_measures(self._loader.load(source, minimum=None if signed else 0))
        frame = table.frame
        if "location" in frame and (other := frame["location"] != code).any():
            raise table.error(f"the location is not {code}. Is this another country's file?", frame.index[other][:1])
        refuse_incomplete(table)
        frame = frame.drop(columns=["location", "date"], errors="ignore")
        if value == "sex_ratio_at_birth":
            if (odd := ~frame["value"].between(0.5, 2)).any():
                raise table.error(f"'{value}' must be boys per girl, such as 1.05.", frame.index[odd][:1])
            frame["value"] = (100 * frame["value"]).round(10)
        return frame, self._source(path)

    def _path(self, name: str) -> Path:
        for ending in (".csv.gz", ".csv"):
            if (path := self._folder / f"{name}{ending}").is_file():
                return path
        raise DemariumError(f"{self._folder}: there is neither {name}.csv nor {name}.csv.gz. Add one.")


def _missing_migrants(by_age: pd.DataFrame, totals: pd.DataFrame) -> Floats:
    """The migrants to add to each row so that its period meets its total, spread by the modelled age pattern.

    The UN rounds each age to whole people, which takes away most of a small island's migration.
    """
    if not set(_PERIOD) <= set(totals):
        return np.zeros(len(by_age))
    below = np.append(0, migration_shares().cumsum())
    start, end = (np.interp(by_age[side], MIGRANTS_AGES, below) for side in ("age_start", "age_end"))
    sums = by_age.assign(share=end - start).groupby(_PERIOD)[["value", "share"]].transform("sum")
    wanted = totals.groupby(_PERIOD)["value"].sum().reindex(pd.MultiIndex.from_frame(by_age[_PERIOD]))
    return np.asarray(((wanted.to_numpy() - sums["value"]) * (end - start) / sums["share"]).fillna(0))


def _names_in(path: Path) -> dict[str, list[str]]:
    try:
        rows = csv.DictReader(path.read_text("utf-8-sig").splitlines(), restval="")
        if not {"location", "name"} <= set(rows.fieldnames or ()):
            raise DemariumError(f"{path}, row 1: it needs the columns 'location' and 'name', separated by commas.")
        names = {}
        for row in rows:
            code = row["location"].strip()
            if not re.fullmatch(r"[\w-]+", code):
                raise DemariumError(f"{path}, row {rows.line_num}: the location '{code}' must be a code such as KEN.")
            names[code] = [row["name"].strip() or code]
    except OSError as error:
        raise DemariumError(f"{path}: the list of countries cannot be read: {error.strerror}.") from None
    except (UnicodeDecodeError, csv.Error):
        raise DemariumError(f"{path}: this is not a CSV file in UTF-8. Save it as one.") from None
    return names

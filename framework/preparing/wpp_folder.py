"""A country from a folder of the fuller tables of World Population Prospects."""

import re
from pathlib import Path

import pandas as pd

from demarium.data.readers import read_delimited
from demarium.data.tidying import as_text, find_column, with_clean_names
from demarium.errors import DemariumError
from demarium.preparing.countries import CREDIT, END, Countries
from demarium.preparing.reading import new_loader, without_measures
from demarium.preparing.starter import Starter

_START, _DATE = 2024.5, "2024-07-01"


class WppFolder(Countries):
    def __init__(self, folder: Path) -> None:
        if not folder.is_dir():
            raise DemariumError(f"{folder}: there is no such folder.")
        self._folder, self._loader = folder, new_loader()
        self.index = self._path("locations")
        table = with_clean_names(read_delimited(self.index), str(self.index), 2)
        codes, names = (as_text(table.frame[find_column(table, column)]) for column in ("location", "name"))
        for row, code in zip(table.frame.index, codes, strict=True):
            if not re.fullmatch(r"[\w-]+", code):
                raise table.error(f"the location '{code}' must be a code of letters and digits, such as KEN.", [row])
        self.names = {code: [name or code] for code, name in zip(codes, names, strict=True)}

    def starter(self, code: str) -> Starter:
        own = {"location": code}
        tables = {
            "population": self._read(f"population/{code}", where={"date": _DATE}),
            "mortality_rate": self._read("mortality_rates", where=own),
            "total_fertility_rate": self._read("indicators", where=own, value="tfr"),
            "fertility_by_age": self._read("fertility_percent_by_age", where=own),
            "sex_ratio_at_birth": self._read("indicators", where=own, value="sex_ratio_at_birth", scale=100),
            "net_migration": self._read(f"net_migration/{code}"),
        }
        return Starter(self.names[code][0], CREDIT, _START, END, tables)

    def _read(self, name: str, **options: object) -> tuple[pd.DataFrame, str]:
        path = self._path(name)
        frame = without_measures(self._loader.load({"file": path, **options})).frame
        frame = frame.drop(columns=["location", "date"], errors="ignore")
        if "scale" in options:
            frame["value"] = frame["value"].round(10)
        return frame, f"The UN's figures, from `{path.relative_to(self._folder).as_posix()}`."

    def _path(self, name: str) -> Path:
        for ending in (".csv.gz", ".csv"):
            if (path := self._folder / f"{name}{ending}").is_file():
                return path
        raise DemariumError(f"{self._folder}: there is neither {name}.csv nor {name}.csv.gz. Add one.")

"""Deaths and years of life lost, in the tables that vivarium writes."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from demarium import Builder, Component, ComponentConfig, DataSource, DemariumError

Stratification = Literal["age_group", "current_year", "event_year", "sex"]
_MEASURES = {"deaths": "deaths", "ylls": "sum(years_of_life_lost, death)"}
_CAUSE = "other_causes"


class MortalityObserver(Component):
    """Writes `deaths` and `ylls`, by the stratifications in `default` and `include` that are not in `exclude`."""

    class Config(ComponentConfig):
        default: list[Stratification] = Field(default_factory=list)
        include: list[Stratification] = Field(default_factory=list)
        exclude: list[Stratification] = Field(default_factory=list)
        excluded_categories: dict[Stratification | Literal["cause_of_death"], list[str]] = Field(default_factory=dict)
        aggregate: bool = False
        age_bins: DataSource = "population.age_bins"
        initialization_age_min: float = 0
        untracking_age: float | None = None

    config: Config
    saved_attributes = ()

    def setup(self, builder: Builder) -> None:
        config = self.config
        self.strata = sorted({*config.default, *config.include} - set(config.exclude))
        self.years = range(math.floor(builder.time.start), math.floor(builder.time.end) + 1)
        self.labels: dict[str, list[str]] = {"sex": ["Female", "Male"], "cause_of_death": [_CAUSE]}
        self.labels["current_year"] = self.labels["event_year"] = list(map(str, self.years))
        by: list[str | Mapping[str, object]] = ["sex"]
        inner_years = [year for year in self.years if builder.time.start < year < builder.time.end]
        by += [{"year": inner_years}] if inner_years else []
        if "age_group" in self.strata:
            self.groups = self.read_age_groups(builder)
            self.labels["age_group"] = list(self.groups["name"])
            by.append({"age": sorted({*self.groups["age_start"], *self.groups["age_end"]} - {math.inf})})
        for name, categories in config.excluded_categories.items():
            for unknown in sorted(set(categories) - set(self.labels.get(name, categories))):
                raise DemariumError(f"'{name}' has no '{unknown}' to exclude, only {', '.join(self.labels[name])}.")
        for table, measure in _MEASURES.items():
            derive = partial(self.in_vivariums_form, table)
            builder.results.register_table(
                table, by=by, measures=[{"value": measure}], standard_errors=False, derive=derive
            )

    def read_age_groups(self, builder: Builder) -> pd.DataFrame:
        source = self.config.age_bins
        table = builder.data.load_records(source, weighted=False, labels={"age_group_name": {}})
        if not {"age_start", "age_end"} <= set(table.frame):
            raise table.error("age bins need the columns age_start, age_end and age_group_name.")
        groups = table.frame[["age_start", "age_end"]].astype(float).fillna({"age_end": math.inf})
        groups["name"] = table.frame["age_group_name"].astype(str).str.lower().str.replace(" ", "_")
        groups = groups.sort_values("age_start")
        follows = np.isclose(groups["age_start"], groups["age_end"].shift().fillna(groups["age_start"]))
        if (wrong := ~follows | groups["name"].duplicated() | (groups["age_end"] <= groups["age_start"])).any():
            raise table.error(
                "each age bin needs its own name, and starts where the last ends.", groups.index[wrong][:1]
            )
        # Deaths beyond the bins get groups of their own, which have rows only if there are any.
        first, last = groups["age_start"].iloc[0], groups["age_end"].iloc[-1]
        beyond = pd.DataFrame({"age_start": [0, last], "age_end": [first, math.inf], "given": False})
        beyond["name"] = [f"below_age_{first:g}", f"from_age_{last:g}"]
        groups = pd.concat([groups.assign(given=True), beyond[beyond["age_start"] < beyond["age_end"]]])
        return groups.sort_values("age_start", ignore_index=True)

    def in_vivariums_form(self, measure: str, cells: pd.DataFrame) -> pd.DataFrame:
        config = self.config
        rows = self.labelled(cells).assign(value=cells["value"].fillna(0.0))
        if self.strata:
            table = rows.groupby(self.strata, observed=False)[["value"]].sum().reset_index()
        else:
            table = pd.DataFrame({"stratification": ["all"], "value": [rows["value"].sum()]})
        if "age_group" in self.strata:
            oldest = config.untracking_age or math.inf
            lived = (self.groups["age_end"] > config.initialization_age_min) & (self.groups["age_start"] < oldest)
            expected = table["age_group"].isin(self.groups["name"][lived & self.groups["given"]])
            table = table[expected | (table["value"] > 0)]
            table = table.assign(age_group=table["age_group"].cat.remove_unused_categories())
        for name, categories in config.excluded_categories.items():
            if name in self.strata:
                table = table[~table[name].isin(categories)]
            elif name == "cause_of_death" and categories and not config.aggregate:
                table = table.iloc[:0]
        cause, kind = ("all_causes", None) if config.aggregate else (_CAUSE, "cause")
        if not config.aggregate:
            table = table.drop(columns="stratification", errors="ignore")
        heading = pd.DataFrame(
            {"measure": measure, "entity_type": kind, "entity": cause, "sub_entity": cause}, table.index
        )
        return heading.join(table).reset_index(drop=True)

    def labelled(self, cells: pd.DataFrame) -> pd.DataFrame:
        starts = cells["year_start"].fillna(self.years[0]) if "year_start" in cells else self.years[0]
        years = np.broadcast_to(np.floor(starts).astype(int) - self.years[0], len(cells))
        codes = {"sex": (cells["sex"] == "male").to_numpy(int), "current_year": years, "event_year": years}
        if "age_group" in self.strata:
            codes["age_group"] = np.searchsorted(self.groups["age_start"], cells["age_start"].fillna(0), "right") - 1
        columns = {name: pd.Categorical.from_codes(codes[name], pd.Index(self.labels[name])) for name in self.strata}
        return pd.DataFrame(columns, index=cells.index)

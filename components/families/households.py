"""Counts of households, and of people who live alone."""

import pandas as pd
from loguru import logger

from demarium import Builder, Component

from .relatives import require_families


class Households(Component):
    """Households by type and size, and people who live alone by sex and age, at the start and each year's end."""

    saved_attributes = ()

    def post_setup(self, builder: Builder) -> None:
        require_families(builder)
        if not builder.results.has_event("union"):
            logger.warning("The model has no Unions, so no couples form and ever more people will live alone.")
        regions = ["region"] if builder.population.get_categories("region") else []
        for name, by, derive in (
            (self.name, [*regions, "household_type", "household_size"], _households),
            ("living_alone", [*regions, "sex", {"age": 5}, "household_type"], _living_alone),
        ):
            builder.results.register_table(
                name,
                by=["year", *by],
                measures=["population_start", "population_end"],
                standard_errors=False,
                empty_rows=derive is not _households,
                derive=derive,
            )


def _at_moments(cells: pd.DataFrame) -> pd.DataFrame:
    first = cells[cells["year_start"] == cells["year_start"].min()]
    parts = [
        first.assign(year=first["year_start"], people=first["population_start"]),
        cells.assign(year=cells["year_end"], people=cells["population_end"]),
    ]
    labels = [name for name in cells.columns if not str(name).startswith(("year", "population_"))]
    return pd.concat(parts, ignore_index=True)[["year", *labels, "people"]]


def _households(cells: pd.DataFrame) -> pd.DataFrame:
    table = _at_moments(cells).rename(columns={"household_type": "type", "household_size": "size"})
    table = table[table["people"] > 1e-6].astype({"size": int}).reset_index(drop=True)
    table.insert(len(table.columns) - 1, "households", table["people"] / table["size"])
    return table


def _living_alone(cells: pd.DataFrame) -> pd.DataFrame:
    table = _at_moments(cells)
    table["alone"] = table["people"].where(table.pop("household_type") == "alone", 0.0)
    labels = [name for name in table.columns if name not in ("people", "alone")]
    table = table.groupby(labels, observed=True, dropna=False, sort=False).sum().reset_index()
    return table.assign(share_alone=table["alone"] / table["people"].where(table["people"] > 1e-6))

"""Tables about births, tested by the total fertility rate and the mean age of mothers."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from demarium import DataTable, DemariumError, Meaning

from ..headlines import are_rates_by_age, by_age, dimensions, peaks_in_childbearing, span, total, varying

# Beyond the total fertility rate of any population on record.
_FEWEST, _MOST = 0.3, 13
_LAST_AGE = 50
_TOO_HIGH, _TOO_LOW = "per 100, or for five years together", "scaled twice, or of one birth order only"


class AboutBirths(Meaning):
    """The women in its title are the mothers, and not the sex of its rows."""

    sex_from_title = False


class BirthRates(AboutBirths):
    """Births per woman-year."""

    name = "fertility"

    def may_be(self, table: DataTable) -> bool:
        return are_rates_by_age(table) and peaks_in_childbearing(table)

    def headline(self, table: DataTable, people: DataTable | None) -> str:
        if "age" not in table.bins:
            return f"{span(table.frame['value'], '.3g')} births a year per woman, at every age{varying(table)}"
        sums = _schedules(table, per_year=True)
        if set(dimensions(table)) & {"parity", "parity_start", "time_since_last_birth_start"}:
            return f"rates that add up over the ages to {span(sums['total'], '.2f')}{varying(table)}"
        return f"total fertility rate {span(sums['total'], '.2f')}{_mean_age(sums)}{varying(table, ('age', 'sex'))}"

    def doubts(self, table: DataTable, people: DataTable | None, config: Any) -> Iterator[DemariumError]:
        # Rates by parity or another state apply to a woman for only a part of her life.
        if "age" not in table.bins or set(dimensions(table)) - {"sex", "region", "year_start"}:
            return
        sums = _schedules(table, per_year=True)
        sums = sums[(sums["rows"] >= 5) & (sums["total"] > 0)]
        for group in sums[~sums["total"].between(_FEWEST, _MOST)].head(1).itertuples():
            likely = _TOO_HIGH if sums["total"].max() > _MOST else _TOO_LOW
            yield table.error(
                f"these rates add up to {group.total:.3g} children a woman. Are they {likely}?", [group.row]
            )
        yield from _odd_ages(table, sums)


class TotalFertility(AboutBirths):
    """Children per woman."""

    def headline(self, table: DataTable, people: DataTable | None) -> str:
        return f"total fertility rate {span(table.frame['value'], '.2f')}{varying(table)}"


class AgesOfMothers(AboutBirths):
    """The share of births in each age group."""

    def headline(self, table: DataTable, people: DataTable | None) -> str:
        if "age" not in table.bins:
            return ""
        return f"{_mean_age(_schedules(table, per_year=False))}{varying(table)}".removeprefix(", ")

    def doubts(self, table: DataTable, people: DataTable | None, config: Any) -> Iterator[DemariumError]:
        if "age" in table.bins:
            yield from _odd_ages(table, _schedules(table, per_year=False))


class Births(AboutBirths):
    """Live births a year."""

    name = "births"

    def headline(self, table: DataTable, people: DataTable | None) -> str:
        return f"{total(table):,.0f} births a year"

    def doubts(self, table: DataTable, people: DataTable | None, config: Any) -> Iterator[DemariumError]:
        if 0 < total(table) < 1:
            yield table.error("it comes to less than one birth a year. Is it a rate? It must be a number of births.")


def _schedules(table: DataTable, per_year: bool) -> pd.DataFrame:
    """Each group's births over all ages and their mean age. An open age group ends at 50, or after a year."""
    rows = by_age(table)
    starts, ends = rows["age_start"], rows["age_end"]
    widths = (ends - starts).where(np.isfinite(ends), (_LAST_AGE - starts).clip(lower=1))
    # A rate at an exact age stands for the ages up to the next.
    spread = widths.where(widths > 0, rows["width"].replace(np.inf, 0))
    births = rows["value"] * spread if per_year else rows["value"]
    grouped = rows.assign(total=births, ages=births * (starts + widths / 2)).groupby("_group")
    sums = grouped.agg(total=("total", "sum"), ages=("ages", "sum"), rows=("row", "size"), row=("row", "first"))
    sums = sums[sums["total"] > 0] if "sex" in dimensions(table) and sums["total"].any() else sums
    return sums.assign(mean_age=sums["ages"] / sums["total"])


def _mean_age(sums: pd.DataFrame) -> str:
    ages = sums["mean_age"].dropna()
    return f", mean age of mothers {span(ages, '.1f')}" if len(ages) else ""


def _odd_ages(table: DataTable, sums: pd.DataFrame) -> Iterator[DemariumError]:
    for group in sums[(sums["rows"] >= 5) & ((sums["mean_age"] < 16) | (sums["mean_age"] > 45))].head(1).itertuples():
        cause = f"mothers are {group.mean_age:.1f} years old on average."
        yield table.error(f"{cause} Are its ages the codes of age groups, or is it the wrong column?", [group.row])

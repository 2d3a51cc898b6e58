"""A table of death rates, tested by the life expectancy that it implies."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from demarium import DataTable, DemariumError, Meaning

from .headlines import are_rates_by_age, by_age, peaks_in_childbearing, span, starts_too_late, varying

_WHO = {"female": "women", "male": "men"}
# Life expectancies beyond these are more likely misread than meant.
_SHORTEST, _LONGEST = 8, 130


class DeathRates(Meaning):
    """Deaths per person-year."""

    name = "mortality"

    def may_be(self, table: DataTable) -> bool:
        return are_rates_by_age(table) and table.frame["value"].min() >= 0 and not peaks_in_childbearing(table)

    def headline(self, table: DataTable, people: DataTable | None) -> str:
        if "age" not in table.bins:
            table = table.with_frame(table.frame.assign(age_start=0.0, age_end=np.inf))
        lives = _lives(by_age(table))
        age = lives["age_start"].min()
        lives = lives[lives["age_start"] == age]
        if "sex" in lives:
            sexes = lives.groupby("sex", observed=True)["years"]
            years = ", ".join(f"{span(values, '.1f')} for {_WHO.get(str(sex), sex)}" for sex, values in sexes)
        else:
            years = f"{span(lives['years'], '.1f')} for both sexes"
        return f"life expectancy at {f'{age:g}' if age else 'birth'} {years}{varying(table, ('age', 'sex'))}"

    def doubts(self, table: DataTable, people: DataTable | None, config: Any) -> Iterator[DemariumError]:
        yield from starts_too_late(table, people)
        if "age" not in table.bins or table.frame["age_start"].nunique() < 2:
            return
        rows = by_age(table)
        lives = _lives(rows)
        # Where periods differ from age to age, a group has only some of the ages.
        whole = lives[(lives["age_start"] == rows["age_start"].min()) & (lives["rows"] > 1)]
        if getattr(config, "max_age", None) is None:
            for last in whole[(whole["last_rate"] == 0) & (whole["highest"] > 0)].head(1).itertuples():
                yield table.error(
                    f"the rate from age {last.last_age:g} on is 0, so those who reach that age never die. If it is not "
                    "known, use 'missing: drop' or leave the age out with 'without', and the rate below it is held. "
                    "Or set 'max_age'.",
                    [last.last_row],
                )
        young = whole[(whole["age_start"] < 50) & (whole["rows"] > 2)]
        for life in young[young["years"] < _SHORTEST].head(1).itertuples():
            cause = f"these rates give a life expectancy of {life.years:.2g} at age {life.age_start:g}."
            own = rows["value"][(rows["_group"] == life.Index) & (rows["age_start"] < 50)]
            if own.between(0.7, 1).all() and own.nunique() > 1:
                raise table.error(
                    f"{cause} They look like chances of surviving (px or lx). Choose the column of death rates with "
                    "'value:'. If they are death rates, add 'unit: per person-year'.",
                    [life.row],
                )
            yield table.error(f"{cause} Are they per 100 or per 1,000, or the wrong column?", [life.row])
        old = whole[(whole["last_age"] >= 80) & (whole["last_rate"] > 0)]
        for life in old[old["age_start"] + old["years"] > _LONGEST].head(1).itertuples():
            yield table.error(
                f"these rates give a life expectancy of {life.years:,.0f} at age {life.age_start:g}. Are they scaled "
                "twice, or of one cause of death only?",
                [life.row],
            )


def _lives(rows: pd.DataFrame) -> pd.DataFrame:
    """Each group's first row, with the years left at that age. The last rate holds for good, as in a run."""
    rates, widths = rows["value"], rows["width"]
    hazards = (rates * widths).where(np.isfinite(widths), 0)
    alive = np.exp(hazards - hazards.groupby(rows["_group"]).cumsum())
    lived = (-np.expm1(-rates * widths) / rates).where(rates > 0, widths)
    grouped = rows.assign(years=(alive * lived).where(alive > 0, 0)).groupby("_group")
    figures = grouped.agg(
        years=("years", "sum"), rows=("value", "size"), highest=("value", "max"),
        last_rate=("value", "last"), last_age=("age_start", "last"), last_row=("row", "last"),
    )  # fmt: skip
    # A sum that has an infinite term may come out as NaN.
    figures["years"] = figures["years"].fillna(np.inf)
    return grouped.first().filter(["sex", "age_start", "row"]).join(figures)

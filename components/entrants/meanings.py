"""Tables of people and of arrivals, tested by their totals."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from demarium import DataTable, DemariumError, Meaning

from ..headlines import total

_EVERYONE_ALIVE = 1.2e10


class Population(Meaning):
    """People at one moment."""

    name = "population"

    def may_be(self, table: DataTable) -> bool:
        values = table.frame["value"]
        return bool({"age_start", "age", "birth_time"} & set(table.frame)) and values.min() >= 0 and values.mean() >= 1

    def headline(self, table: DataTable, people: DataTable | None) -> str:
        return f"{_number(total(table))} people{_make_up(table)}"

    def doubts(self, table: DataTable, people: DataTable | None, config: Any) -> Iterator[DemariumError]:
        if (size := float(_each_year(table).max())) > _EVERYONE_ALIVE:
            yield table.error(f"it has {size:,.0f} people, more than the world. Is its 'unit' or 'scale' too large?")


class Migrants(Meaning):
    """People a year. They may be a balance of arrivals and departures."""

    name = "migrants"

    def headline(self, table: DataTable, people: DataTable | None) -> str:
        rate = f" ({1000 * total(table) / total(people):,.1f} per 1,000 people at the start)" if total(people) else ""
        make_up = _make_up(table) if (table.frame["value"] >= 0).all() else ", net"
        return f"{_number(total(table))} people a year{rate}{make_up}"

    def doubts(self, table: DataTable, people: DataTable | None, config: Any) -> Iterator[DemariumError]:
        most, size = float(_each_year(table).max()), total(people)
        if 0 < most < 1 and (not size or most < size / 1000):
            meant = f" As a rate, it would be {_number(most * size)} people." if size else ""
            yield table.error(
                f"it comes to {most:.3g} people a year. Is it a rate, a share, or in thousands? It must be a number "
                f"of people.{meant}"
            )
        elif most > 2 * size and size >= 1000:
            yield table.error(
                f"it comes to {most:,.0f} people a year, against {size:,.0f} at the start. Is the population "
                "in thousands, or a sample without weights?"
            )


def _each_year(table: DataTable) -> np.ndarray[Any, Any]:
    sizes = table.frame["value"].abs()
    keys = table.frame["year_start"].to_numpy() if "year" in table.bins else np.zeros(len(sizes))
    return sizes.groupby(keys).sum().to_numpy()


def _number(people: float) -> str:
    return f"{people:,.0f}" if abs(people) >= 100 else f"{people:.3g}"


def _make_up(table: DataTable) -> str:
    frame, size = table.frame, total(table)
    if not size:
        return ""
    text = f", {frame['value'][frame['sex'] == 'female'].sum() / size:.1%} women" if "sex" in frame else ", not by sex"
    if "age" in table.bins and frame["age_start"].dtype.kind in "if" and frame["age_end"].dtype.kind in "if":
        # An open age group is five years wide, unless the spec says otherwise.
        ends = frame["age_end"].where(np.isfinite(frame["age_end"]), frame["age_start"] + 5)
        text += f", mean age {np.average((frame['age_start'] + ends) / 2, weights=frame['value']):.1f}"
    if "region" in frame and (regions := frame["region"].nunique()) > 1:
        text += f", in {regions:,} regions"
    return text

"""Inputs whose meaning is known, summed up and questioned."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import BaseModel

from ...core.callbacks import explain
from ...core.errors import DemariumError
from ...core.time import INSTANT
from ...spec.source import Source
from ..meaning import Meaning, meanings_in
from ..table import DataTable, ReadTable, interval
from .omissions import Omission

_YEARS = ["year_start", "year_end"]


@dataclass(frozen=True)
class Review:
    """A table, cut down to the periods that are used, with what it means."""

    meaning: Meaning
    source: Source
    table: ReadTable
    config: Any = None

    def headlines(self, people: DataTable | None, years: tuple[float, float] = (-np.inf, np.inf)) -> Iterator[str]:
        """One for each of the first and last of these years, unless they fall in one period."""
        frame = self.table.frame
        if "year" not in self.table.bins:
            yield from filter(None, [self._headline(self.table, people)])
            return
        for start in dict.fromkeys(_period_at(self.table, year) for year in (years[0] + INSTANT, years[1] - INSTANT)):
            rows = frame[frame["year_start"] == start]
            end = rows["year_end"].min()
            rows = rows[rows["year_end"] == end].drop(columns=_YEARS)
            if text := self._headline(self.table.with_frame(rows), people):
                first, last = round(start, 2), round(end, 2)
                yield f"{f'{first:g}' if round(last - first, 2) in (0, 1) else interval(first, last)}: {text}"

    def _headline(self, table: DataTable, people: DataTable | None) -> str:
        # It is asked for when a run is written, and a fault in it must not lose the run.
        try:
            return str(self.meaning.headline(table, people))
        except Exception as error:
            return f"{type(self.meaning).__name__}.headline failed: {explain(error)}"

    def doubts(self, people: DataTable | None) -> list[Omission]:
        found = []
        try:
            for doubt in self.meaning.doubts(self.table, people, self.config):
                found.append(Omission(doubt, refused=False))
        except DemariumError as error:
            unstated = (isinstance(part.data, str) and part.unit is None for part in self.source.parts or [self.source])
            found.append(Omission(error, refused=all(unstated)))
        except Exception as error:
            raise self.table.error(f"{type(self.meaning).__name__}.doubts failed: {explain(error)}") from error
        return found


class Reviews:
    """The meanings of a model's settings, and the tables that were read for them."""

    def __init__(self, start: float, end: float) -> None:
        self._years = start, end
        self._meanings: dict[str, tuple[Meaning, BaseModel]] = {}
        self.read: dict[str, Review] = {}

    def expect(self, component: str, config: BaseModel) -> None:
        self._meanings |= {f"{component}.{key}": (meaning, config) for key, meaning in meanings_in(type(config))}

    def meaning_of(self, source: Source) -> Meaning:
        return self._meanings[source.setting][0] if source.setting in self._meanings else Meaning()

    def note(self, source: Source, table: ReadTable) -> None:
        if source.setting not in self._meanings or table.frame.empty:
            return
        frame = table.frame
        if "year" in table.bins:
            first, last = _period_at(table, self._years[0] + INSTANT), _period_at(table, self._years[1] - INSTANT)
            frame = frame[frame["year_start"].between(first, last)]
        meaning, config = self._meanings[source.setting]
        frame = (
            frame.drop(columns=list(unused), errors="ignore")
            if (unused := table.measures - {"region"})
            else frame.copy(deep=False)
        )
        self.read[source.setting] = Review(meaning, source, table.with_frame(frame), config)

    def headlines(self, people: DataTable | None) -> dict[str, list[str]]:
        """By setting. A table of the people at the start has the headline of that moment alone."""
        found = {}
        for setting, review in self.read.items():
            is_start = people is not None and review.table.name == people.name
            years = (self._years[0], self._years[0] + 2 * INSTANT) if is_start else self._years
            found[setting] = list(review.headlines(people, years))
        return {setting: lines for setting, lines in found.items() if lines}


def _period_at(table: DataTable, year: float) -> float:
    """The start of the last period that has begun by then, or else of the first."""
    starts = np.sort(table.frame["year_start"].unique())
    return float(starts[max(int(np.searchsorted(starts, year, side="right")) - 1, 0)])

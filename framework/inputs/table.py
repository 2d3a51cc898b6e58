"""A tidy table that knows which file and rows it came from."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import pandas as pd

from ..core.errors import DemariumError, listing
from ..spec.order import Order
from ..spec.source import Source
from .labels.vocabulary import is_edge

# In a table that joins several files, a row's index is its number plus this times the number of its file.
ROWS_OF_A_PART = 10**10


class LeftOut(str):
    """A note that some of a file was not read. Unlike other notes, it is shown in every run."""

    __slots__ = ()


class OptionNeeded(DemariumError):
    """A refusal that one more option of the data source may settle. `simulate data show` goes on with that option."""

    option: Mapping[str, object]


def offering(error: DemariumError, **option: object) -> DemariumError:
    """The same refusal, with the option that its message offers."""
    needed = OptionNeeded(*error.args)
    needed.option = option
    return needed if option else error


@dataclass
class Reading:
    """What reading a file showed, beyond its cells."""

    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    # Each column's labels as they were typed, from the top header row down, and the names of those rows.
    headers: dict[str, tuple[str, ...]] = field(default_factory=dict)
    corner: tuple[str, ...] = ()
    unit: str = ""
    titles: tuple[str, ...] = ()
    # If its sex is taken from a title or a name: the note that says so.
    named_sex: str = ""
    # What the file calls its values, where they end up under another name.
    measure: str = ""
    separator: str = ""
    stated_per_year: bool = False
    # It was written in the spec as a path, which is held beyond its ends by definition.
    is_path: bool = False
    is_graduated: bool = False
    stated_decimal: str | None = None
    shown_decimal: str | None = None
    # Once it is tidy: the source if it is a file, the number of rows, and the labels in its columns of regions.
    source: Source | None = None
    size: int = 0
    regions: dict[str, set[str]] = field(default_factory=dict)
    # If it joins several files, their names.
    parts: tuple[str, ...] = ()
    # If its values are a ratio: the columns that say whom a row is for, with `events` and `exposure` as the file has
    # them, before `unit` and `scale`. Rows without exposure are among them.
    counts: pd.DataFrame | None = None
    # The rows that were left out for missing values, with their years and regions as far as those can be read.
    holes: list[pd.DataFrame] = field(default_factory=list)
    # Its years are single ones that lie several apart.
    has_anchor_years: bool = False
    # If the table is kept between runs, what tells it from any other.
    key: bytes | None = None


@dataclass(frozen=True)
class DataTable:
    """`frame` has attributes (categorical text), bins (`x_start`, `x_end`) and `value`, indexed by the file's rows.

    Errors call the table `name`. A row whose index is 0 is from no file, and errors give no number for it.
    """

    name: str
    frame: pd.DataFrame

    @property
    def bins(self) -> list[str]:
        """The binned dimensions: `age` for `age_start` and `age_end`."""
        names = self.frame.columns.tolist()
        return [name.removesuffix("_start") for name in names if _is_start(name, names)]

    @property
    def attributes(self) -> list[str]:
        edges = {f"{name}_{side}" for name in self.bins for side in ("start", "end")}
        return [name for name in self.frame.columns.tolist() if name != "value" and name not in edges]

    def with_frame(self, frame: pd.DataFrame) -> Self:
        """The same source with changed content. Keep the index, so that errors still name the right rows."""
        return replace(self, frame=frame)

    def error(self, cause: str, rows: Iterable[object] = ()) -> DemariumError:
        """An error to raise, which names the file and the given rows of `frame`'s index."""
        numbers = [row for row in dict.fromkeys(rows) if row]
        if not numbers:
            return DemariumError(f"{self.name}: {cause}")
        where = " and ".join(map(str, numbers)) if len(numbers) <= 2 else listing(numbers, 4)
        return DemariumError(f"{self.name}, row{'s' * (len(numbers) > 1)} {where}: {cause}")


@dataclass(frozen=True)
class ReadTable(DataTable):
    """A table together with what was learnt in reading it. Components know it only as a `DataTable`."""

    # Numeric columns beside the one that `value:` named. They are ignored unless they are attributes of people.
    measures: frozenset[str] = frozenset()
    order: Order | None = None
    reading: Reading = field(default_factory=Reading, repr=False, compare=False)

    def error(self, cause: str, rows: Iterable[object] = ()) -> DemariumError:
        if not self.reading.parts:
            return super().error(cause, rows)
        places: dict[str, list[int]] = {}
        for part, row in (divmod(int(str(row)), ROWS_OF_A_PART) for row in rows):
            places.setdefault(self.reading.parts[part - 1] if part else self.name, []).append(row)
        names = (str(DataTable(name, self.frame).error("", numbers))[:-2] for name, numbers in places.items())
        return DemariumError(f"{' and '.join(names) or self.name}: {cause}")


def as_read(table: DataTable) -> ReadTable:
    """A table that a component hands back keeps what was read. Of one that it made itself, nothing was."""
    return table if isinstance(table, ReadTable) else ReadTable(table.name, table.frame)


def _is_start(name: str, names: list[str]) -> bool:
    return name.endswith("_start") and is_edge(name) and name.removesuffix("start") + "end" in names


def interval(start: float, end: float) -> str:
    return f"[{start:.10g}, {end:.10g})"

"""`builder.data`."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from ..core.time import Timeline
from ..spec.source import DataSource, Source
from ..spec.time_path import TimePath
from .loader import DataLoader
from .table import DataTable
from .tidying.records import Codes
from .time_paths import by_reporting_year, table_of


class DataInterface:
    """Reads a component's data sources."""

    def __init__(self, loader: DataLoader, timeline: Timeline) -> None:
        self._loader, self._timeline = loader, timeline

    def load(
        self, source: DataSource | DataTable, *, minimum: float | None = None, plausible: float | None = None
    ) -> DataTable:
        """Read a data source as a tidy table. A value below `minimum` is an error.

        A rate above `plausible` is questioned, unless the source states its unit.
        """
        return self._loader.load(source, minimum=minimum, plausible=plausible)

    def load_counts(self, source: DataSource | DataTable) -> DataTable:
        """Read the numbers of people at the start. A table by year gives the rows of the year that holds the start."""
        return self._loader.load_counts(source)

    def load_flows(self, source: DataSource | DataTable) -> DataTable:
        """Read people per year, as the numbers in each stretch of the run from `year_start` to `year_end`."""
        return self._loader.load_flows(source)

    def load_shares(self, source: DataSource | DataTable) -> DataTable:
        """Read relative numbers of people. If they are by year, the first and last periods reach across the run."""
        return self._loader.load_shares(source)

    def load_yearly(self, source: DataSource | DataTable) -> DataTable:
        """Read a level, such as a life expectancy, as its mean in each reporting year."""
        table = self._loader.load(source)
        if "year" in table.bins:
            self._loader.remarks.hold_years(table, table.frame["year_start"].min(), table.frame["year_end"].max())
        return by_reporting_year(table, self._timeline.year_edges)

    def load_relative(self, source: DataSource) -> DataTable | None:
        """The multiples of a relative path, which are 1 at the run's start. None for any other source."""
        if isinstance(source, Source) and isinstance(source.data, TimePath) and source.data.relative:
            table = table_of(source.data, f"{source.origin.place}: {source.setting}", self._timeline, 0)
            return self._loader.vary(source, table, 0)
        return None

    def load_records(
        self,
        source: DataSource,
        *,
        columns: Sequence[str] = (),
        rename: Mapping[str, str] | None = None,
        labels: Mapping[str, Codes] | None = None,
        keep: Collection[str] | None = None,
        weighted: bool = True,
    ) -> DataTable:
        """Read a row for each person, with the weight as `value`. Other columns hold booleans, numbers or labels.

        `columns` names those of a file without a header. `rename` comes next, then `labels`, which maps each column's
        codes, then the source's `where`. `keep` lists the columns to read, of those that the file has.
        """
        return self._loader.load_records(
            source, columns=columns, rename=rename, labels=labels, keep=keep, weighted=weighted
        )

    def find_file(self, source: DataSource) -> Path:
        """The file that a data source names, for a component that reads a format of its own."""
        return self._loader.find_file(source)

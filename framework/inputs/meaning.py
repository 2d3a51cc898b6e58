"""What a component says that one of its inputs means."""

from collections.abc import Iterable, Iterator
from typing import Any, ClassVar

from pydantic import BaseModel

from ..core.errors import DemariumError
from .table import DataTable


class Meaning:
    """Sums a table up as an expert would test it, and questions what cannot be right.

    Subclass it, and mark a setting with an instance: `rate: Annotated[DataSource, DeathRates()]`. Below,
    `people` is the population at the start, or None if it is not known.
    """

    # What `simulate data show --as` calls this kind of table.
    name: ClassVar[str] = ""
    # False if a sex in the table's title is not that of its rows, as in "Births by age of women".
    sex_from_title: ClassVar[bool] = True

    def may_be(self, table: DataTable) -> bool:
        """Whether a table looks like one of this kind, so that `data show` sums it up as one unasked."""
        return False

    def headline(self, table: DataTable, people: DataTable | None) -> str:
        """A few figures, such as "life expectancy 81.2". `table` holds one period, and has no years."""
        return ""

    def doubts(self, table: DataTable, people: DataTable | None, config: Any) -> Iterable[DemariumError]:
        """Yield a `table.error` for each warning, or raise one to refuse a file that states no unit.

        `table` holds the periods that the run uses. `config` has the component's settings, or is None without a spec.
        """
        return ()


def meanings_in(config: type[BaseModel]) -> Iterator[tuple[str, Meaning]]:
    """The settings that are marked with a meaning."""
    for name, field in config.model_fields.items():
        yield from ((field.alias or name, note) for note in field.metadata if isinstance(note, Meaning))

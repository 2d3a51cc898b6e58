"""Values that people are given for want of data, and the warning when a result rests on them."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from loguru import logger

from ...core.time import INSTANT

WHO = {"start": "the people at the start", "birth": "newborns", "immigration": "immigrants"}


@dataclass
class Assumption:
    """What a column's initializer takes for granted of those who enter above an age, as in "have had no children"."""

    column: str
    statement: str
    above_age: float
    entrances: Collection[str]
    # The tables of those to whom it is applied, by their entrance.
    applied_to: dict[str, str] = field(default_factory=dict)
    _users: set[str] = field(default_factory=set)

    def note_entrants(self, entrance: str, table: str, oldest: float) -> None:
        """Call it for people whose data lacks the column."""
        if entrance in self.entrances and oldest > self.above_age + INSTANT:
            self.applied_to.setdefault(entrance, table)

    def warn(self, user: str, entrances: Iterable[str]) -> None:
        """`user` is a table or a rate that reads the column, for people who entered in these ways."""
        groups = [f"{WHO[name]} ({self.applied_to[name]})" for name in entrances if name in self.applied_to]
        if groups and user not in self._users:
            self._users.add(user)
            logger.warning(
                "{} uses '{}', which was not given for {}. They are taken to {}. Add a column '{}' to their data.",
                user, self.column, " or ".join(groups), self.statement, self.column,
            )  # fmt: skip

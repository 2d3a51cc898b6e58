"""`People`: what components see of the population."""

from abc import abstractmethod
from typing import TYPE_CHECKING, Any, Self, overload

import pandas as pd

from ...core.arrays import Floats, Integers, Mask
from ...core.errors import DemariumError
from .labels import Labels


# Not an ABC, whose `isinstance` is slower. The type checker holds subclasses to the abstract methods all the same.
class People:
    """Some people, each at a moment of their own. `people["x"]` is a column, and `people[mask]` a smaller batch."""

    if not TYPE_CHECKING:

        def __setattr__(self, name, value):
            if not name.startswith("_"):
                raise DemariumError(f"people.{name} = ... would change no one. Write people['{name}'] = ...")
            super().__setattr__(name, value)

    def __repr__(self) -> str:
        return f"<{len(self):,} people>"

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def __contains__(self, column: str) -> bool: ...

    @overload
    def __getitem__(self, key: str) -> Any: ...
    @overload
    def __getitem__(self, key: Mask | Integers | slice) -> Self: ...
    @abstractmethod
    def __getitem__(self, key: str | Mask | Integers | slice) -> Any: ...

    @abstractmethod
    def __setitem__(self, name: str, values: object) -> None: ...

    @property
    @abstractmethod
    def time(self) -> Floats:
        """Each person's own moment, as a decimal year."""

    @property
    @abstractmethod
    def age(self) -> Floats:
        """Exact age in years."""

    @property
    @abstractmethod
    def weight(self) -> Floats:
        """How many real people each stands for."""

    @property
    @abstractmethod
    def entrance(self) -> Labels:
        """How each entered: `start`, `birth` or `immigration`."""

    @property
    @abstractmethod
    def mother(self) -> "People | None":
        """The mothers, in the same order, while children are being born (initializers, listeners to `birth`)."""

    @abstractmethod
    def earlier(self, years: float) -> Self:
        """These people with today's columns, but the age and time of some years ago. They can only be read."""

    @abstractmethod
    def to_frame(self) -> pd.DataFrame:
        """A copy for pandas, with `time`, `age` and every column. An initializer sees those that are set so far."""

    @abstractmethod
    def remove(self, reason: str) -> None:
        """End these lives in the model, by `death` or `emigration`."""

    @abstractmethod
    def add_children(self, **values: object) -> "People":
        """Give each person a child, now, with her weight. `values` set columns in place of their initializers."""

    @abstractmethod
    def add_arrivals(self, age: float | Floats, **values: object) -> "People":
        """Let each person bring in one immigrant, now, with their weight."""

    @abstractmethod
    def move_to(self, regions: object) -> None:
        """Move people, whoever owns `region`. If the model has the event `move`, it is that, after the running one."""

    @abstractmethod
    def link(self, name: str, others: "People", positions: Integers | None = None) -> None:
        """Link each person to the one in the same place in `others`, or in the place that `positions` gives."""

    @abstractmethod
    def unlink(self, name: str) -> None:
        """End these people's links, if they have any."""

    @abstractmethod
    def linked(self, name: str) -> "People":
        """Those whom these people's links lead to, in the same order and at the same moments. All must have one."""

    @abstractmethod
    def linked_from(self, name: str) -> "People":
        """All whose link leads to one of these people, each once, at that person's moment."""

"""What a function of people depends on."""

from dataclasses import dataclass, field

import numpy as np

from ...core.arrays import Array, Floats
from ...core.callbacks import Callback, Owner
from ...core.errors import DemariumError
from ...core.time import Timeline

_OLDEST = 150


@dataclass(frozen=True)
class Resolution:
    """The short pieces in which a rate is followed when it changes smoothly with age, time or a duration."""

    years: float
    timeline: Timeline

    def edges(self, name: str) -> Floats:
        # A duration is negative until the time that it is counted from.
        spans = {"time": (self.timeline.start - 1, self.timeline.end), "age": (0, _OLDEST)}
        low, high = spans.get(name, (-_OLDEST, _OLDEST))
        return np.arange(np.floor(low / self.years), np.ceil(high / self.years) + 1) * self.years

    @property
    def early_edges(self) -> Floats:
        """Further edges for a rate that is steep at birth, or as a duration begins. They crowd towards 0."""
        return self.years * 2 ** np.concatenate([np.arange(-16.0, -8), np.arange(-8, 1.6, 0.5)])


@dataclass
class Needs:
    """Columns whose exact values matter, and others of which only the side of some edges does."""

    values: set[str] = field(default_factory=set)
    edges: dict[str, Floats] = field(default_factory=dict)
    # The components whose functions it calls.
    owners: set[Owner] = field(default_factory=set)
    # Those of them whose own code it calls. A number, a table or a pipeline cannot hold what a component saw.
    authors: set[Owner] = field(default_factory=set)
    # What each function that is not built in gave for the made-up people, in the order in which they finished.
    answers: list[tuple[Callback, Array]] = field(default_factory=list)
    closed: bool = False
    # If it is a list, it gathers the functions whose value for a person depends on the others in the batch.
    unsound: list[Callback] | None = None
    # Those of age, time and durations that it compares with something that differs from person to person.
    blurred: set[str] = field(default_factory=set)

    @property
    def stepwise(self) -> bool:
        return any(owner.listens_to_steps for owner in self.authors)

    def reads_the_same(self, other: "Needs") -> bool:
        same_names = self.values == other.values and self.edges.keys() == other.edges.keys()
        return same_names and all(np.array_equal(edges, other.edges[name]) for name, edges in self.edges.items())

    def add_value(self, name: str) -> None:
        if name not in self.values:
            self._check_open(name)
            self.values.add(name)

    def add_edges(self, name: str, edges: Floats) -> None:
        if self.closed and name in self.values:
            return
        known = self.edges.get(name)
        if known is not None and len(known) and (known.take(known.searchsorted(edges), mode="clip") == edges).all():
            # This is the usual case, and much quicker to tell than by the test below.
            return
        edges = edges[np.isfinite(edges)]
        if known is None or not np.isin(edges, known).all():
            self._check_open(name)
            self.edges[name] = np.union1d(edges, [] if known is None else known)

    def _check_open(self, name: str) -> None:
        if self.closed:
            raise DemariumError(f"it uses '{name}' only in some cases. Declare that with requires=['{name}'].")

"""`builder.randomness`, and the streams that it hands out."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Floats
from ...core.callbacks import Owner
from ...core.errors import DemariumError
from ...core.kernel.bins import choose
from ...core.kernel.hashing import draw
from ...core.keys import salt_of
from ..population.batch import ReadOnlyError, as_batch
from ..population.labels import Labels
from ..population.people import People


class Stream:
    """A person's nth draw depends on the seed, the stream's name, who they are and n, and on nothing else."""

    def __init__(self, name: str, seed: int) -> None:
        self.name, self._seed = name, seed

    def get_draw(self, people: People) -> Floats:
        """Each person's next number, uniform between 0 and 1."""
        people = as_batch(people)
        if people.within or (people.actor is None and people.admission is None):
            raise ReadOnlyError(
                f"draw from the stream '{self.name}'",
                "Draw in an initializer or an effect, and keep the result in a column.",
            )
        people.check_current()
        store, rows, draws = people.block.store, people.rows, np.empty(len(people))
        if admission := people.admission:
            name, counter = admission.branch(self.name)
            draw(rows - admission.added.start, store["id"][admission.added], counter, self._salt(name), draws)
        else:
            counter, salt = store.counter(f"draws from {self.name}"), self._salt(self.name)
            store.share(lambda part: draw(rows[part], store["id"], counter, salt, draws[part]), len(rows))
        return draws

    def filter_for_probability(self, people: People, probability: ArrayLike) -> People:
        """Those for whom something with this probability happens."""
        chances = np.asarray(probability, dtype=float)
        if not ((chances >= 0) & (chances <= 1)).all():
            raise DemariumError("a probability must lie between 0 and 1.")
        return people[self.get_draw(people) < chances]

    def choice(self, people: People, options: Sequence[Any], weights: ArrayLike | None = None) -> Any:
        """One option for each person. `weights` are relative: one for each option, or a row of them for each person."""
        shares = np.atleast_2d(np.ones(len(options)) if weights is None else np.asarray(weights, dtype=float))
        if shares.shape not in ((1, len(options)), (len(people), len(options))):
            raise DemariumError(f"weights of shape {shares.shape} do not fit {len(options)} options.")
        if not (np.isfinite(shares).all() and (shares >= 0).all() and shares.any(axis=1).all()):
            raise DemariumError("weights must be finite, not negative, and not all zero.")
        cumulative = np.ascontiguousarray(shares.cumsum(axis=1))
        lines = np.arange(len(people)) % len(shares)
        chosen = np.empty(len(people), np.int64)
        choose(cumulative / cumulative[:, -1:], lines, self.get_draw(people), chosen)
        labelled = all(isinstance(option, str) for option in options) and len(set(options)) == len(options)
        return Labels(chosen, options) if labelled else np.asarray(options)[chosen]

    def _salt(self, name: str) -> int:
        return salt_of(self._seed, "stream", name)


class RandomnessInterface:
    def __init__(self, owner: Owner, seed: int, streams: dict[str, Owner]) -> None:
        self._owner, self._seed, self._streams = owner, seed, streams

    def get_stream(self, name: str) -> Stream:
        """A stream for one kind of decision. No other component may use its name."""
        if self._streams.setdefault(name, self._owner) != self._owner:
            raise DemariumError(f"the stream '{name}' already belongs to {self._streams[name]}. Choose another name.")
        return Stream(name, self._seed)

    def get_generator(self, *key: object) -> np.random.Generator:
        """For draws in set-up that belong to no person. They depend on the seed, the component and `key` alone."""
        return np.random.default_rng(salt_of(self._seed, "generator", self._owner.name, *map(str, key)))

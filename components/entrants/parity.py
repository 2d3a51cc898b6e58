"""The children that immigrant women have had before they arrive."""

import math

import numpy as np
from numpy.typing import NDArray

from demarium import Builder, DataSource, People

_MOST_CHILDREN = 30


class ParityOnArrival:
    """Draws the number of children that immigrant women already have.

    A table with a column `parity` gives shares. Any other gives the mean of a Poisson distribution.
    """

    def __init__(self, builder: Builder, source: DataSource, stream: str) -> None:
        table = builder.data.load(source, minimum=0)
        if "age" not in table.bins:
            raise table.error("parity must depend on age. Give a table with 'age_start' and 'age_end'.")
        frame = table.frame
        self.random = builder.randomness.get_stream(stream)
        self.at_risk = builder.population.build_filter({"sex": "female", "age_start": frame["age_start"].min()})
        if "parity" in frame:
            if len(odd := frame["parity"][~frame["parity"].astype(str).str.fullmatch("[0-9]{1,2}")]):
                raise table.error(f"'parity' is {odd.iloc[0]!r}, which is no number of children.", odd.index[:1])
            self.shares = builder.lookup.build_distribution(table, of="parity")
            self.draw = self.from_shares
        else:
            if (most := frame["value"].max()) > _MOST_CHILDREN / 2:
                cause = f"a mean of {most:g} children is too many. For shares, add a column 'parity'."
                raise table.error(cause, [frame["value"].idxmax()])
            self.mean = builder.lookup.build_table(table, where={"sex": "female"})
            self.draw = self.from_mean
        builder.event.declare_initializer("parity", self.chances)

    def __call__(self, people: People) -> NDArray[np.int64]:
        parity = np.zeros(len(people), np.int64)
        if (women := self.at_risk(people)).any():
            parity[women] = self.draw(people[women])
        return parity

    def chances(self, people: People) -> dict[object, NDArray[np.float64]]:
        """The chance of each parity, which `solve` uses in place of a draw."""
        women, mean = self.at_risk(people), np.zeros(len(people), np.float64)
        if self.draw == self.from_shares:
            return {0: (~women).astype(np.float64), self.shares: women.astype(np.float64)}
        mean[women] = self.mean(people[women])
        poisson = [
            np.exp(-mean) * mean**children / float(math.factorial(children)) for children in range(_MOST_CHILDREN)
        ]
        return dict(enumerate([*poisson, 1 - np.sum(poisson, axis=0)]))

    def from_shares(self, women: People) -> NDArray[np.int64]:
        return self.shares.draw(women, self.random).map({label: int(label) for label in self.shares.categories})

    def from_mean(self, women: People) -> NDArray[np.int64]:
        mean, left = self.mean(women), self.random.get_draw(women)
        parity, chance = np.zeros(len(women), np.int64), np.exp(-mean)
        for children in range(1, _MOST_CHILDREN + 1):
            left -= chance
            parity += left >= 0
            chance *= mean / children
        return parity

"""Counts of living kin, from each person's own record of their parents and grandparents."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
import pandas as pd
from loguru import logger
from scipy.sparse import csr_array

from demarium import Builder, Component, ComponentConfig, DemariumError, Event, People, Time

from .relatives import GRANDPARENTS, PARENTS, UNKNOWN, Integers, require_families

_COLUMNS = ["year", "sex", "age_start", "age_end", "kin", "living", "share_without"]
_WIDTH, _OPEN_AGE = 5, 100
_AT_ONCE = 100_000
_THROUGH_WOMEN = {
    "parents": "mother",
    "children": "daughters",
    "siblings": "sisters",
    "grandparents": "grandmothers",
    "grandchildren": "granddaughters",
    "aunts_and_uncles": "aunts",
    "nieces_and_nephews": "nieces",
    "cousins": "cousins",
}
# With more people than this share lacking a parent's record, counts of kin are too low to pass without a word.
_MANY_UNKNOWN = 0.05


class Kinship(Component):
    """The mean number of living kin of each kind, and the share who have none, by sex and age in each of `years`."""

    class Config(ComponentConfig):
        years: list[Time] | None = None
        line: Literal["both", "female"] = "both"

    config: Config
    saved_attributes = ("counts",)

    def setup(self, builder: Builder) -> None:
        start, end = builder.time.start, builder.time.end
        years = self.config.years or [start, end]
        for year in years:
            if not start - 1e-6 <= year <= end + 1e-6:
                raise DemariumError(f"'years' has {year:g}, but the run is from {start:g} to {end:g}.")
        self.counts: list[pd.DataFrame] = []
        self.counts_at_end = max(years) > end - 1e-6
        builder.event.register_census([max(year, start) for year in years if year <= end - 1e-6], self.count)
        builder.results.register_table(self.name, measures=["population_end"], standard_errors=False, derive=self.table)

    def post_setup(self, builder: Builder) -> None:
        require_families(builder)
        if self.config.line == "both" and not builder.results.has_event("union"):
            raise DemariumError("children get no fathers without the component Unions. Add it, or set 'line: female'.")

    def on_simulation_end(self, event: Event) -> None:
        if self.counts_at_end:
            self.count(event)

    def table(self, _: pd.DataFrame) -> pd.DataFrame:
        return pd.concat(self.counts, ignore_index=True) if self.counts else pd.DataFrame(columns=_COLUMNS)

    def count(self, event: Event) -> None:
        people, both = event.people, self.config.line == "both"
        if not len(people):
            return
        people = people[np.argsort(people["id"])]
        for name in PARENTS[: 1 + both]:
            if (unknown := np.average(people[name] == UNKNOWN, weights=people.weight)) > _MANY_UNKNOWN:
                logger.warning(
                    "In {:g}, {:.0%} of people have no known {}. Kin on that side are not counted, even if living.",
                    event.time, unknown, name.removesuffix("_id"),
                )  # fmt: skip
        starts = np.minimum(np.asarray(people.age) // _WIDTH * _WIDTH, _OPEN_AGE)
        weights, kin = np.asarray(people.weight), _living_kin(people, both)
        frame = pd.DataFrame({"sex": people["sex"].to_pandas(), "age_start": starts, "weight": weights})
        for name, numbers in kin.items():
            sums = frame.assign(living=numbers * weights, share_without=(numbers == 0) * weights)
            sums = sums.groupby(["sex", "age_start"], observed=True).sum()
            means = sums.div(sums["weight"], axis=0).reset_index().astype({"sex": str})
            ends = (means["age_start"] + _WIDTH).where(means["age_start"] < _OPEN_AGE, np.inf)
            self.counts.append(means.assign(year=event.time, age_end=ends, kin=name)[_COLUMNS])


def _living_kin(people: People, both: bool) -> dict[str, Integers]:
    """How many of each kind each person has. Half-siblings count as siblings, and no one counts twice in a kind."""
    names = ("id", *PARENTS, *GRANDPARENTS) if both else ("id", PARENTS[0], GRANDPARENTS[0])
    ids = np.stack([people[name] for name in names])
    codes, known = pd.factorize(ids.ravel())[0].reshape(ids.shape), ids != UNKNOWN

    def marks(first: int, stop: int) -> csr_array:
        """A row for each person, with a mark for each of these ancestors."""
        kinds, rows = np.nonzero(known[first:stop])
        shape = (len(people), codes.max() + 1)
        return csr_array((np.ones(len(rows), bool), (rows, codes[first + kinds, rows])), shape=shape)

    generations = [marks(0, 1), marks(1, 2 + both), marks(2 + both, len(names))]
    counted = np.ones(len(people), np.int64) if both else np.asarray(people["sex"] == "female", dtype=np.int64)
    parts: dict[str, list[Integers]] = {}
    backward = [matrix.T.tocsr() for matrix in generations]
    for first in range(0, len(people), _AT_ONCE):
        for name, kin in _kinds([matrix[first : first + _AT_ONCE] for matrix in generations], backward):
            parts.setdefault(name, []).append(kin @ counted)
    numbers = {name: np.concatenate(part) for name, part in parts.items()}
    if not both:
        return {_THROUGH_WOMEN[name]: values for name, values in numbers.items()}
    numbers |= {name.removesuffix("_id"): np.isin(people[name], ids[0]).astype(np.int64) for name in PARENTS}
    numbers["partner"] = np.asarray(people["partner_id"] >= 0, dtype=np.int64)
    return numbers | {"partner_and_children": numbers["partner"] + numbers["children"]}


def _kinds(own: list[csr_array], theirs: list[csr_array]) -> Iterator[tuple[str, csr_array]]:
    def sharing(up: int, down: int) -> csr_array:
        """Those whose ancestor `down` generations back is one's own `up` generations back."""
        return own[up] @ theirs[down]

    parents, children, brood = sharing(1, 0), sharing(0, 1), sharing(1, 1)
    yield "parents", parents
    yield "children", children
    yield "siblings", brood > sharing(0, 0)
    yield "grandparents", sharing(2, 0)
    yield "grandchildren", sharing(0, 2)
    yield "aunts_and_uncles", sharing(2, 1) > parents
    yield "nieces_and_nephews", sharing(1, 2) > children
    yield "cousins", sharing(2, 2) > brood

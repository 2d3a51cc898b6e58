"""The sampled lives, put together: who was what, and when."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.arrays import Array, Floats, Integers, Mask
from ..core.time import INSTANT
from ..model.population.columns import ENTRANCES
from ..model.population.store import EXIT, TIME
from .sample import Records, Sample, Topic


@dataclass(frozen=True)
class Spells:
    """Stretches of life in one region and of one sex. `end` is infinite for those who are still present."""

    person: Integers
    is_first: Mask
    start: Floats
    # The start, or minus infinity for those who were there before the run.
    entry: Floats
    end: Floats
    birth_time: Floats
    weight: Floats
    region: Integers
    sex: Integers


class Histories:
    """People are numbered in the order of their ids. Notes are ordered by `person`, and then as they happened."""

    def __init__(self, sample: Sample, until: float) -> None:
        self.columns, self.share, self.shown = sample.model.columns, sample.share, sample.shown
        self.featured = sample.featured
        # The entrances by which people come in a number that is itself chance.
        self.drawn_entrances = [ENTRANCES.index(entrance) for entrance, _ in sample.model.events.declared_entrants]
        self.start, self.until = sample.model.timeline.start, until
        edges = sample.model.timeline.year_edges
        self.year_edges = np.append(edges[edges < until - INSTANT], until)
        self.regions = self.columns.categories_of("region") or ()
        self.sexes = self.columns.categories_of("sex") or ("all",)
        people = sample.people()
        order = people["id"].argsort()
        self.people = {name: values.take(order) for name, values in people.items()}
        self.size = len(order)
        self.notes = {topic: self._by_person(records) for topic, records in sample.notes().items()}

    def about(self, topic: Topic) -> Records:
        return self.notes.get(topic) or {"person": np.empty(0, np.int64), TIME: np.empty(0)}

    def value(self, column: str, persons: Integers, times: Floats, *, just_before: bool = False) -> Array:
        values: Array = self.people[column].take(persons)
        changes = self.about(("change", column))
        if count := len(changes[TIME]):
            known = self._moments(changes["person"], changes[TIME])
            following = np.searchsorted(known, self._moments(persons, times), "left" if just_before else "right")
            changed = np.append(changes["person"], -1).take(following) == persons
            values = np.where(changed, changes["before"].take(np.minimum(following, count - 1)), values)
        return values

    def code(self, column: str, persons: Integers, times: Floats, *, just_before: bool = False) -> Integers:
        """A sex or a region. Where the model has none, everyone has the first."""
        if not self.columns.categories_of(column):
            return np.zeros(len(persons), np.int64)
        return self.value(column, persons, times, just_before=just_before).astype(np.int64)

    def next_edge(self, times: Floats) -> Integers:
        """The first of `year_edges` to count what happens then. What happens at an edge belongs to the next year."""
        last = len(self.year_edges) - 1
        edges = np.where(times < np.inf, (times - self.start + INSTANT + 1).clip(0, last), last + 1)
        return edges.astype(np.int64)

    def after(self, column: str) -> Array:
        """The value that each change of a column led to."""
        changes = self.notes["change", column]
        again = np.diff(changes["person"], append=-1) == 0
        return np.where(again, np.roll(changes["before"], -1), self.people[column].take(changes["person"]))

    @cached_property
    def exit_time(self) -> Floats:
        return np.where(self.people[EXIT] > 0, self.people[TIME], np.inf)

    @cached_property
    def mother(self) -> Integers:
        """Her number, or -1."""
        parents, mothers = self.people["parent_id"], np.full(self.size, -1)
        children = np.flatnonzero(parents >= 0)
        children = children[parents[children].argsort()]
        mothers[children] = np.searchsorted(self.people["id"], parents[children])
        return mothers

    @cached_property
    def founder(self) -> Integers:
        founders = np.where(self.mother < 0, np.arange(self.size), self.mother)
        while not np.array_equal(earlier := founders.take(founders), founders):
            founders = earlier
        return founders

    @cached_property
    def spells(self) -> Spells:
        return self._cut_at({"region", "sex"})

    def spells_in(self, states: Mapping[str, Array]) -> Spells:
        """The spells in which each of these columns has one of its listed values."""
        changing = {name for name in states if ("change", name) in self.notes} - {"region", "sex"}
        spells = self._cut_at({"region", "sex", *changing}) if changing else self.spells
        inside = np.ones(len(spells.person), dtype=bool)
        for name, values in states.items():
            inside &= np.isin(self.value(name, spells.person, spells.start), values)
        rows = np.flatnonzero(inside)
        return Spells(**{name: values.take(rows) for name, values in vars(spells).items()})

    def _cut_at(self, columns: set[str]) -> Spells:
        changes = [self.about(("change", name)) for name in sorted(columns)]
        persons = np.concatenate([np.arange(self.size), *(item["person"] for item in changes)])
        starts = np.concatenate([self.people["entrance_time"], *(item[TIME] for item in changes)])
        order = self._moments(persons, starts).argsort(kind="stable")
        persons, starts = persons.take(order), starts.take(order)
        ends = np.where(np.diff(persons, append=-1) == 0, np.roll(starts, -1), self.exit_time.take(persons))
        births, weights = (self.people[name].take(persons) for name in ("birth_time", "weight"))
        regions, sexes = (self.code(name, persons, starts) for name in ("region", "sex"))
        is_first = order < self.size
        entries = np.where(is_first & (self.people["entrance"].take(persons) == 0), -np.inf, starts)
        return Spells(persons, is_first, starts, entries, ends, births, weights, regions, sexes)

    def _moments(self, persons: Integers, times: Floats) -> Floats:
        """One number that orders by person, and then by time."""
        return np.asarray(persons + (times - self.start) / (self.until - self.start + 1))

    def _by_person(self, records: Records) -> Records:
        order = records["id"].argsort()
        persons = np.empty(len(order), np.int64)
        persons[order] = np.searchsorted(self.people["id"], records["id"].take(order))
        # As a stable sort by person would, at a quarter of its cost.
        order = (persons * len(order) + np.arange(len(order))).argsort()
        kept = {name: records[name].take(order) for name in (TIME, "before") if name in records}
        return kept | {"person": persons.take(order)}

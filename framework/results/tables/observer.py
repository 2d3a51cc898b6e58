"""Turning what happens in a block into entries of a table."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from ...core.arrays import Floats, Integers
from ...core.state import State
from ...core.time import INSTANT
from ...model.population.columns import EXITS
from ...model.population.store import EXIT, TIME, Store
from ..observer import Observer
from .crossings import EARLY
from .dimensions import values_of
from .layout import Layout
from .lifelines import Lifelines, Pieces
from .measures import Occasion, Tally
from .totals import Addition, Totals


class TableObserver(Observer):
    """Keeps its entries as a list until totals of its own would take less memory, as they soon do for a small table."""

    def __init__(self, layout: Layout, store: Store) -> None:
        self._layout, self.store = layout, store
        self._followed = layout.followed if layout.has_stocks else set()
        # For each valued stock, the columns whose change makes someone enter it anew.
        self._valued = {lines: layout.followed | layout.read_by(lines.valuations) for lines in layout.lifelines}
        self._tallies: dict[Occasion, list[Tally]] = {}
        for tally in layout.tallies:
            self._tallies.setdefault(tally.occasion, []).append(tally)
        # The entries of an event or a change that is under way, whose destinations are not yet known.
        self._waiting: dict[str, tuple[Integers, list[Addition]]] = {}
        # Entries of values after an event, until it has run: whom it is announced for, whom they are of, and they.
        self._unread: list[tuple[Integers, Integers, list[Addition]]] = []
        self._event, self._event_rows = "", np.empty(0, np.int64)
        self._clear()

    def entered(self, rows: Integers, entrance: str) -> None:
        self._count(Occasion("event", entrance), rows)
        self._follow(rows, 1, from_the_start=entrance == "start")
        self._value(self._valued, rows, 1, from_the_start=entrance == "start")

    def leaving(self, rows: Integers, reason: str) -> None:
        # An exit is announced by the running event if that has its name, and else by one that is yet to come.
        self._count(Occasion("event", reason), rows, self._event_rows if reason == self._event else rows)
        self._follow(rows, -1)
        self._value(self._valued, rows, -1)

    def changing(self, column: str, rows: Integers) -> None:
        early = self._layout.early_readings
        if early.concerns(self._event, column):
            counted = np.intersect1d(rows, self._event_rows)
            if len(counted[self.store[EXIT].take(counted) != 0] if self._event in EXITS else counted):
                early.warn(self._event, column)
        self._change(Occasion("exits", column), rows, -1)

    def changed(self, column: str, rows: Integers) -> None:
        self._arrive("exits")
        self._change(Occasion("entrances", column), rows, 1)

    def event_begins(self, name: str, rows: Integers) -> None:
        self._event, self._event_rows = name, rows
        # Births, deaths and the like are counted where the accounts count them.
        if (occasion := Occasion("event", name)).has_destination:
            self._count(occasion, rows)

    def event_ends(self) -> None:
        self._arrive("event")
        ready = [item for item in self._unread if item[0] is self._event_rows]
        self._unread = [item for item in self._unread if item[0] is not self._event_rows]
        for _, rows, entries in ready:
            if Occasion("event", self._event).has_destination:
                entries = self._at_destinations(rows, entries)
            self._keep(*(self._read(entry, rows) for entry in entries))
        self._event = ""

    def present(self) -> Addition:
        entry = self._entry(self._layout.selection.among(self.store, self.store.present()))
        return replace(entry, times=np.full(len(entry.cells), -np.inf))

    def cancellations(self) -> Iterator[Addition]:
        """What takes back the crossings that those present have not yet made."""
        return self._crossings(self.store.present(), -1) if self._layout.crossings else iter(())

    def valued_until(self, until: float) -> Iterator[Addition]:
        """What ends the valued stocks of those present in the middle of a period."""
        edges, rows = self._layout.periods.edges, self._layout.selection.with_values(self.store, self.store.present())
        now, everyone = np.full(len(rows), until), np.arange(len(rows))
        for lines in self._valued if len(rows) else ():
            if lines.stock != "population_start":
                for pieces in lines.pieces(self.store, rows, now):
                    yield from self._valued_entries(lines, rows, pieces, -1)
            if lines.stock == "population_end" and np.abs(edges - until).min() > INSTANT:
                yield from self._valued_entries(lines, rows, Pieces(everyone, now, np.zeros(len(rows))), 1)

    def hand_over(self, totals: Totals) -> None:
        if self._totals:
            totals.merge(self._totals)
        for entry in self._entries:
            totals.add(entry)
        self._clear()

    def _clear(self) -> None:
        self._entries: list[Addition] = []
        self._totals: Totals | None = None
        self._room = self._layout.subsamples * self._layout.bytes_of(4 ** len(self._layout.discovered))

    def state(self) -> State:
        """The entries stay as they are, so that a checkpoint does not change how the sums round."""
        places = {tally: place for place, tally in enumerate(self._layout.tallies)}
        entries = [vars(entry) | {"tally": entry.tally and places[entry.tally]} for entry in self._entries]
        return {"entries": entries, "totals": self._totals and state_of(self._totals), "room": int(self._room)}

    def restore(self, state: State) -> None:
        tallies: dict[int | None, Tally] = dict(enumerate(self._layout.tallies))
        self._entries = [Addition(**entry | {"tally": tallies.get(entry["tally"])}) for entry in state["entries"]]
        self._totals, self._room = state["totals"] and totals_from(state["totals"], self._layout), state["room"]

    def _change(self, occasion: Occasion, rows: Integers, sign: int) -> None:
        valued = [lines for lines, columns in self._valued.items() if occasion.name in columns]
        if occasion in self._tallies or occasion.name in self._followed or valued:
            rows = rows[self.store[EXIT].take(rows) == 0]
            self._value(valued, rows, sign)
            self._count(occasion, rows)
            if occasion.name in self._followed:
                self._follow(rows, sign)

    def _follow(self, rows: Integers, sign: int, from_the_start: bool = False) -> None:
        if self._layout.has_stocks and len(chosen := self._layout.selection.among(self.store, rows)):
            entry = self._entry(chosen)
            times = np.full(len(chosen), -np.inf) if from_the_start else entry.times
            self._keep(replace(entry, times=times, values=entry.values if sign > 0 else -entry.values))
        if self._layout.crossings:
            for entry in self._crossings(rows, sign):
                self._keep(entry)

    def _value(self, stocks: Collection[Lifelines], rows: Integers, sign: int, from_the_start: bool = False) -> None:
        if stocks and len(rows := self._layout.selection.with_values(self.store, rows)):
            times = np.full(len(rows), -np.inf) if from_the_start else self.store[TIME].take(rows)
            for lines in stocks:
                for pieces in lines.pieces(self.store, rows, times):
                    self._keep(*self._valued_entries(lines, rows, pieces, sign))

    def _valued_entries(self, lines: Lifelines, rows: Integers, pieces: Pieces, sign: int) -> Iterator[Addition]:
        rows, times, years = rows.take(pieces.who), pieces.times, pieces.years
        kept = self._layout.selection.within_ranges(self.store, rows, times)
        entry = self._entry(rows, times)
        # No value is asked for at an age that the table leaves out.
        ages, edges = times + INSTANT - entry.births, self._layout.ages.edges
        kept &= (ages >= edges[0]) & (ages < edges[-1])
        if not kept.all():
            rows, times, years = rows[kept], times[kept], years[kept]
            entry = self._entry(rows, times)
        # A period's end counts in that period, at the age which people have then.
        early = EARLY if lines.stock == "population_end" else 0.0
        entry = replace(entry, times=times - early, births=entry.births - early)
        weights = sign * entry.values * (years if lines.stock == "person_years" else 1)
        for item in lines.valuations if len(rows) else ():
            worth = item.worth(item.read(item.needs, self.store, rows, times, -1 if early else 1))
            yield replace(entry, tally=item.tally, values=weights * worth * item.discount(times - years / 2, years))

    def _crossings(self, rows: Integers, sign: int) -> Iterator[Addition]:
        """The moves that time alone will bring. Whoever leaves first takes them back, with a negative weight."""
        layout, store = self._layout, self.store
        rows = layout.selection.with_values(store, rows)
        times = store[TIME].take(rows)
        while len(rows):
            later = layout.crossings.next_after(store, rows, times)
            due = later < layout.periods.edges[-1] + INSTANT
            rows, times, later = rows[due], times[due], later[due]
            for moments, side in ((times, -sign), (later, sign)):
                if (kept := layout.selection.within_ranges(store, rows, moments)).any():
                    entry = self._entry(rows[kept], moments[kept])
                    yield replace(entry, times=later[kept] - EARLY, values=side * entry.values)
            times = later

    def _count(self, occasion: Occasion, rows: Integers, announced: Integers | None = None) -> None:
        announced = rows if announced is None else announced
        if occasion in self._tallies and len(rows := self._layout.selection.among(self.store, rows)):
            entry, tallies = self._entry(rows), self._tallies[occasion]
            entries = [self._read(self._weighed(entry, tally, rows), rows) for tally in tallies if tally.side != "to"]
            if later := [self._weighed(entry, tally, rows) for tally in tallies if tally.side == "to"]:
                self._unread.append((announced, rows, later))
            if entries and self._layout.destinations and occasion.has_destination:
                self._waiting[occasion.kind] = rows, entries
            else:
                self._keep(*entries)

    def _arrive(self, kind: str) -> None:
        if kind in self._waiting:
            self._keep(*self._at_destinations(*self._waiting.pop(kind)))

    def _at_destinations(self, rows: Integers, entries: list[Addition]) -> list[Addition]:
        cells = entries[0].cells
        for dimension in self._layout.destinations:
            cells = cells * dimension.size + dimension.place(self.store[dimension.column].take(rows))
        return [replace(entry, cells=cells) for entry in entries]

    def _weighed(self, entry: Addition, tally: Tally, rows: Integers) -> Addition:
        """An entry of people's weights, discounted, and 0 for those outside the part that the tally measures."""
        weights = entry.values
        if item := self._layout.valuations.get(tally):
            weights = weights * item.inside(item.read(item.part, self.store, rows, entry.times))
            weights *= item.discount(entry.times)
        return replace(entry, tally=tally, values=weights)

    def _read(self, entry: Addition, rows: Integers) -> Addition:
        """An entry of people's weights, turned into one of its tally's values as they are now."""
        assert entry.tally
        return replace(entry, values=self._values(entry.tally, rows, entry.values))

    def _entry(self, rows: Integers, times: Floats | None = None) -> Addition:
        layout, store = self._layout, self.store
        cells = layout.groups.of(store, rows)
        for dimension in layout.strata:
            cells *= dimension.size
            cells += dimension.place(values_of(dimension.column, layout.columns, store, rows, times))
        keys = [dimension.keys(store[dimension.column].take(rows)) for dimension in layout.discovered]
        births = store[layout.columns.durations[layout.ages.column]].take(rows)
        if layout.ages.column != "age":
            # A duration that never began is in the last group, like one that began long ago.
            long_ago = layout.periods.edges[0] - layout.age_starts[-1] - 1
            births = np.minimum(np.fmax(births, long_ago), layout.periods.edges[-1] + 1)
        return Addition(None, keys, cells, store[TIME].take(rows), births, store["weight"].take(rows))

    def _values(self, tally: Tally, rows: Integers, weights: Floats) -> Floats:
        if tally.value is not None:
            item, values = self._layout.valuations[tally], np.full(len(rows), math.nan)
            if len(asked := rows[weights != 0]):
                values[weights != 0] = item.values(item.read(item.value, self.store, asked, self.store[TIME][asked]))
        elif tally.attribute is not None:
            values = values_of(tally.attribute, self._layout.columns, self.store, rows).astype(float)
        else:
            return weights
        values[~np.isfinite(values) | (weights == 0)] = math.nan
        if tally.is_extreme:
            return values if tally.statistic == "max" else -values
        return np.asarray(weights * (values if tally.statistic == "sum" else ~np.isnan(values)))

    def _keep(self, *entries: Addition) -> None:
        self._entries += entries
        self._room -= sum(entry.bytes for entry in entries)
        if self._room < 0:
            self._totals = self._totals or Totals(self._layout)
            for entry in self._entries:
                self._totals.add(entry)
            self._entries.clear()


def state_of(totals: Totals) -> State:
    return {"keys": totals.keys, "sums": list(totals.sums.values())}


def totals_from(state: State, layout: Layout) -> Totals:
    totals = Totals(layout)
    totals.keys, totals.sums = list(state["keys"]), dict(zip(totals.sums, state["sums"], strict=True))
    return totals

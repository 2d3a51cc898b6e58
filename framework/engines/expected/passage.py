"""Time passing at level rates: the flows, laid out for the kernel."""

import operator
from collections.abc import Sequence

import numpy as np

from ...core.arrays import Floats, Integers
from ...core.errors import DemariumError
from ...core.kernel import projecting
from ...core.kernel.projecting import Chances, Room, Routes, Spanned
from .flows import Flow, Links

# Within a half-step, chains of events are followed until those left are this share of each state.
_TOLERANCE, _MOST_ROUNDS = 1e-5, 500
NO_STATES = np.empty(0, np.int64)


class Passage:
    """Moves people of one shape: by state, layer and slot of age. Each part is kept until what it rests on changes."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = states, layers, slots = shape
        rows = states * layers
        self._room = Room(_empty(rows, slots), _empty(rows, slots), _empty(0, slots), np.zeros(states))
        self._chances = Chances(np.nan, *np.empty((4, states, slots)))
        self._flows: list[Flow] = []
        self._links: list[Links] = []
        self._routes = _routes([], [], states)
        self._rates, self._arriving = _empty(0, slots), _empty(2 * states, slots)

    def follow(self, flows: list[Flow]) -> None:
        if are_the_same(flows, self._flows):
            return
        staying = [flow for flow in flows if flow.moves_anyone and len(flow.stays)]
        bearing = [(flow, flow.births) for flow in flows if flow.births]
        pairs = [*((flow, flow.stays) for flow in staying), *bearing]
        links = [links for _, links in pairs]
        if not are_the_same(links, self._links):
            self._links, self._routes = links, _routes(links[: len(staying)], links[len(staying) :], self.shape[0])
            if len(self._room.events.rows) < self._routes.moving:
                self._room = self._room._replace(events=_empty(self._routes.moving, self.shape[2]))
        rates = [np.empty((0, self.shape[2])), *(links.rates_of_sources(flow.rates) for flow, links in pairs)]
        self._flows, self._rates = flows, _spanned(np.concatenate(rates))
        self._chances = self._chances._replace(years=np.nan)

    def admit(self, arriving: Floats) -> None:
        """People a year, by half of a step, state and slot."""
        self._arriving = _spanned(arriving.reshape(-1, self.shape[2]))

    def take(self, people: Floats, lived: Floats, years: float, half: int, edges: int, older: Integers) -> None:
        """Move `people` in place over this many `edges`, `years` apart, or with none through `years`."""
        if not len(people):
            return
        if not abs(self._chances.years - years) <= 1e-11:
            leaving = np.zeros(self._chances.survival.shape)
            for flow in self._flows:
                if flow.moves_anyone:
                    leaving += flow.rates
            self._chances = self._chances._replace(years=float(years))
            projecting.work_out_chances(leaving, self._chances)
        if not projecting.pass_time(
            self._rows(people), self._rows(lived), self._arriving, self._rates, self._routes, self._chances, older,
            half, edges, _TOLERANCE, _MOST_ROUNDS, self._room,
        ):  # fmt: skip
            staying = [flow for flow in self._flows if flow.moves_anyone and len(flow.stays)]
            name = max(staying, key=lambda flow: flow.rates.max()).name if staying else "birth"
            raise DemariumError(f"'{name}' recurs too fast to solve for. Lower its rate, or interpolation.resolution.")

    def grow_older(self, people: Floats, older: Integers = NO_STATES, birthdays: int = -1) -> None:
        """In place, each state becomes its `older` one, and the layer `birthdays` moves up a slot."""
        projecting.grow_older(self._rows(people), self.shape[1], older, birthdays, self._room)

    def _rows(self, numbers: Floats) -> Floats:
        assert numbers.shape == self.shape and numbers.flags.c_contiguous
        return numbers.reshape(-1, self.shape[2])


def are_the_same(these: Sequence[object], those: Sequence[object]) -> bool:
    return len(these) == len(those) and all(map(operator.is_, these, those))


def _routes(moves: list[Links], births: list[Links], states: int) -> Routes:
    origins, sources, destinations, shares = [NO_STATES], [NO_STATES], [NO_STATES], [np.empty(0)]
    for links in (*moves, *births):
        own, of_link, share = links.sources
        sources.append(of_link + sum(map(len, origins)))
        origins.append(own)
        destinations.append(links.destinations)
        shares.append(share)
    # Births come last, and stay in the order of their mothers.
    keys = np.concatenate([*destinations[: len(moves) + 1], np.full(sum(map(len, births)), states)])
    order = np.argsort(keys, kind="stable")
    return Routes(
        np.concatenate(origins),
        sum(map(len, origins[: len(moves) + 1])),
        np.searchsorted(keys[order], np.arange(states + 1)),
        np.concatenate(sources)[order],
        np.concatenate(destinations)[order],
        np.concatenate(shares)[order],
    )


def _empty(rows: int, slots: int) -> Spanned:
    return Spanned(np.zeros((rows, slots)), np.zeros((rows, 2), np.int64))


def _spanned(rows: Floats) -> Spanned:
    numbers = Spanned(np.ascontiguousarray(rows), np.empty((len(rows), 2), np.int64))
    projecting.find_spans(numbers)
    return numbers

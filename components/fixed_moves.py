"""The moves of a Transition that come at a fixed age, or after a fixed time in a state."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from demarium import Builder, DemariumError, People

Floats = NDArray[np.float64]

# Moments that are closer than this many years are the same one.
_SAME = 1e-8
_ROUNDING = 1e-6


@dataclass(frozen=True)
class FixedMove:
    """It comes when `years` of age, or else of time in the state, are reached. `origins` are codes of states."""

    name: str
    origins: list[int]
    by_age: bool
    years: float
    chance: Callable[[People], Floats]
    effect: Callable[[People], None]


class FixedMoves:
    """One timer takes each person to their next turning point, where a draw decides which move follows, if any.

    Each move is a timer too, so that only those who make it are counted.
    """

    def __init__(self, builder: Builder, column: str, states: list[str], moves: list[FixedMove]) -> None:
        self.column, self.since, self.moves = column, f"{column}_since", moves
        # The last age, and the last time in the present state, at which a draw was made.
        self.last_age, self.last_wait = f"_{column}_last_age", f"_{column}_last_wait"
        self.random = builder.randomness.get_stream(f"{column} moves")
        builder.population.register_column(self.last_age, float, initializer=lambda people: people.age - _SAME)
        builder.population.register_column(self.last_wait, float, initializer=0.0)
        self.turn = builder.event.register_timer(f"_{column}_turn", effect=self.decide, initializer=self.next_turn)
        builder.event.declare_effect(f"_{column}_turn")
        self.timers = {move.name: builder.event.register_timer(move.name, effect=move.effect) for move in moves}
        for move in moves:
            builder.event.declare_timer(
                move.name,
                when="age" if move.by_age else f"{column}_duration",
                reaches=move.years,
                where={column: [states[code] for code in move.origins]},
                chance=move.chance,
            )

    def restart(self, people: People) -> None:
        """Call it when people have entered a state."""
        people[self.last_wait] = 0.0
        self.turn.set(people, self.next_turn(people))

    def next_points(self, people: People) -> tuple[Floats, Floats]:
        """The next age, and the next time in the state, at which each person has a draw."""
        ages, waits = np.full((2, len(people)), np.inf)
        for move in self.moves:
            if move.by_age:
                ages[(people[self.last_age] < move.years) & (move.years < ages)] = move.years
            else:
                ahead = (people[self.last_wait] < move.years) & (move.years < waits)
                waits[ahead & np.isin(people[self.column].codes, move.origins)] = move.years
        return ages, waits

    def next_turn(self, people: People) -> Floats:
        ages, waits = self.next_points(people)
        return np.asarray(np.maximum(np.fmin(people["birth_time"] + ages, people[self.since] + waits), people.time))

    def decide(self, people: People) -> None:
        """If both fall together, the time in the state comes first, and the age at the next turn."""
        ages, waits = self.next_points(people)
        late = people.time - (people[self.since] + waits)
        by_wait = late > -_SAME
        # Neither is due if a fork has put the point later since the timer was set.
        by_age = ~by_wait & (people.age > ages - _SAME)
        people[by_age][self.last_age] = ages[by_age]
        people[by_wait][self.last_wait] = waits[by_wait]
        chances = np.zeros((len(self.moves), len(people)))
        for row, move in zip(chances, self.moves, strict=True):
            there = by_age & (ages == move.years) if move.by_age else by_wait & (waits == move.years)
            if (there := there & np.isin(people[self.column].codes, move.origins)).any():
                row[there] = move.chance(people[there])
        totals = chances.sum(axis=0)
        if totals.max() > 1 + _ROUNDING:
            moves = zip(self.moves, chances[:, totals.argmax()], strict=True)
            names = " and ".join(f"'{move.name}'" for move, chance in moves if chance)
            raise DemariumError(f"the chance of {names} comes to {totals.max():g}. It cannot be above 1.")
        # Whoever entered the model past the time has had their chance, unless no one can stay.
        chances[:, (late > _SAME) & (totals < 1 - _ROUNDING)] = 0
        chosen = (self.random.get_draw(people) >= chances.cumsum(axis=0)).sum(axis=0)
        for number, timer in enumerate(self.timers.values()):
            if len(movers := people[chosen == number]):
                timer.set(movers, movers.time)
        if len(stayers := people[chosen == len(self.moves)]):
            self.turn.set(stayers, self.next_turn(stayers))

"""A state machine without Python."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator, model_validator

from demarium import Builder, Component, ComponentConfig, DataSource, DemariumError, Duration, Labels, People

from .fixed_moves import FixedMove, FixedMoves

Share = Callable[[People], NDArray[np.float64]]

# Shares that were rounded for print may add up to a little over 1.
_ROUNDING = 1e-6


class Move(ComponentConfig):
    """One arrow of the state machine."""

    origins: list[str] = Field(alias="from", min_length=1)
    to: str
    rate: DataSource | None = None
    at_age: float | None = Field(default=None, gt=0, le=200)
    after: Duration | None = None
    chance: DataSource | None = None

    @field_validator("origins", mode="before")
    @classmethod
    def _one_or_many(cls, given: object) -> object:
        return given if isinstance(given, list | tuple) else [given]

    @model_validator(mode="after")
    def _has_one_timing(self) -> Self:
        if sum(timing is not None for timing in (self.rate, self.at_age, self.after)) != 1:
            raise ValueError("give just one of 'rate', 'at_age' and 'after'")
        if self.rate is not None and self.chance is not None:
            raise ValueError("'chance' goes with 'at_age' or 'after', not with 'rate'")
        if self.after == 0:
            raise ValueError("'after' must be longer than 0")
        return self


class Transition(Component):
    """People move between `states`, held in a column that has the component's name.

    Each transition is an event under its own name: a hazard at the pipeline `<transition>_rate`, or a move at a fixed
    age or time with the pipeline `<transition>_chance`. `<name>_duration` is the years spent in the present state.
    """

    class Config(ComponentConfig):
        states: list[str] = Field(min_length=1)
        transitions: dict[str, Move] = Field(default_factory=dict)
        initial_shares: dict[str, DataSource] = Field(default_factory=dict)
        initial_duration: DataSource = 0
        at_birth: str | dict[str, str | dict[str, DataSource]] | None = None
        inherit: bool = False

        @model_validator(mode="after")
        def _names_its_own_states(self) -> Self:
            named = {"initial_shares": [*self.initial_shares], "at_birth": []}
            if isinstance(self.at_birth, dict):
                if self.inherit:
                    raise ValueError("give either 'inherit', or 'at_birth' by the mother's state")
                for hers, child in self.at_birth.items():
                    named["at_birth"] += [hers, *([child] if isinstance(child, str) else child)]
            elif self.at_birth:
                named["at_birth"].append(self.at_birth)
            for name, move in self.transitions.items():
                named[f"transitions.{name}"] = [*move.origins, move.to]
                if name in ("death", "emigration"):
                    raise ValueError(f"'{name}' is how people leave the model. Give the transition another name")
                if move.to in move.origins:
                    raise ValueError(f"'{name}' leads from '{move.to}' to itself. A transition changes the state")
            for key, states in named.items():
                for state in states:
                    if state not in self.states:
                        raise ValueError(f"'{key}' names '{state}', but the states are {', '.join(self.states)}")
            return self

    config: Config
    saved_attributes = ()

    def setup(self, builder: Builder) -> None:
        config, self.since = self.config, f"{self.name}_since"
        table = partial(builder.lookup.build_table, minimum=0)
        self.shares = {config.states.index(state): table(share) for state, share in config.initial_shares.items()}
        self.by_mother = {
            hers: {config.states.index(state): table(share) for state, share in _as_shares(child).items()}
            for hers, child in (config.at_birth.items() if isinstance(config.at_birth, dict) else ())
        }
        self.first = config.states.index(config.at_birth) if isinstance(config.at_birth, str) else 0
        self.initial_duration = table(config.initial_duration)
        self.random = builder.randomness.get_stream(f"initial {self.name}")
        builder.population.register_column(self.name, config.states, initializer=self.assign, inherit=config.inherit)
        builder.population.register_column(self.since, float, initializer=self.began)
        builder.population.register_duration(f"{self.name}_duration", since=self.since)
        fixed = []
        for name, move in config.transitions.items():
            at_risk, effect = {self.name: move.origins}, partial(self.enter, move.to)
            if move.rate is not None:
                rate = builder.value.register_rate_producer(f"{name}_rate", table(move.rate, where=at_risk))
                builder.event.register_hazard(name, rate, effect=effect, where=at_risk)
            else:
                given = table(1 if move.chance is None else move.chance, where=at_risk)
                chance = builder.value.register_value_producer(f"{name}_chance", given)
                origins, years = [config.states.index(state) for state in move.origins], move.at_age or move.after
                assert years
                fixed.append(FixedMove(name, origins, move.at_age is not None, years, chance, effect))
            builder.event.declare_effect(name, sets={self.name: move.to, f"{self.name}_duration": 0})
        self.fixed = FixedMoves(builder, self.name, config.states, fixed) if fixed else None
        builder.event.declare_initializer(self.name, self.chances)

    def enter(self, state: str, people: People) -> None:
        people[self.name] = state
        people[self.since] = people.time
        if self.fixed:
            self.fixed.restart(people)

    def began(self, people: People) -> NDArray[np.float64]:
        return people.time - np.minimum(self.initial_duration(people), people.age)

    def assign(self, people: People) -> Labels:
        states = self.config.states
        codes = np.full(len(people), self.first)
        if (drawn := (people.entrance != "birth") | bool(self.by_mother)).any():
            codes[drawn] = self.random.choice(people[drawn], states, self.first_shares(people[drawn])).codes
        return Labels(codes, states)

    def chances(self, people: People) -> dict[str, NDArray[np.float64]]:
        """The chance of each first state, which `solve` uses in place of the draw in `assign`."""
        shares = self.first_shares(people)
        return dict(zip(self.config.states, shares.T / shares.sum(axis=1), strict=True))

    def first_shares(self, people: People) -> NDArray[np.float64]:
        shares = np.zeros((len(people), len(self.config.states)))
        shares[:, self.first] = 1
        if (older := people.entrance != "birth").any():
            shares[older] = self.shares_of(people[older], self.shares, "initial_shares")
        if self.by_mother and not older.all():
            if people.mother is None:
                raise DemariumError("'at_birth' is by the mother's state, but in this model newborns have no mother.")
            for hers, given in self.by_mother.items():
                if (theirs := people.mother[self.name] == hers).any():
                    shares[theirs] = self.shares_of(people[theirs], given, f"the shares of at_birth.{hers}")
        return shares

    def shares_of(self, people: People, given: Mapping[int, Share], key: str) -> NDArray[np.float64]:
        """A row for each person. The first state without a share takes what the others leave."""
        shares = np.zeros((len(people), len(self.config.states)))
        for code, share in given.items():
            shares[:, code] = share(people)
        totals = shares.sum(axis=1)
        rest = next((code for code in range(shares.shape[1]) if code not in given), None)
        if rest is None:
            if not totals.all():
                raise DemariumError(f"{key} are all 0 at age {people.age[totals.argmin()]:.1f}.")
        elif totals.max() > 1 + _ROUNDING:
            raise DemariumError(
                f"{key} add up to {totals.max():g} at age {people.age[totals.argmax()]:.1f}, which leaves "
                f"nothing for '{self.config.states[rest]}'. Give shares of 1, or a relative share for every state."
            )
        else:
            shares[:, rest] = (1 - totals).clip(0)
        return shares


def _as_shares(child: str | Mapping[str, DataSource]) -> Mapping[str, DataSource]:
    return {child: 1} if isinstance(child, str) else child

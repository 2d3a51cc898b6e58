"""A state machine without Python."""

from functools import partial
from typing import Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator, model_validator

from demarium import Builder, Component, ComponentConfig, DataSource, DemariumError, Labels, People

# Shares that were rounded for print may add up to a little over 1.
_ROUNDING = 1e-6


class Move(ComponentConfig):
    """One arrow of the state machine."""

    origins: list[str] = Field(alias="from", min_length=1)
    to: str
    rate: DataSource

    @field_validator("origins", mode="before")
    @classmethod
    def _one_or_many(cls, given: object) -> object:
        return given if isinstance(given, list | tuple) else [given]


class Transition(Component):
    """People move between `states`, held in a column that has the component's name.

    Each transition is a hazard under its own name, at the pipeline `<transition>_rate`. `<name>_duration` is the
    years spent in the present state.
    """

    class Config(ComponentConfig):
        states: list[str] = Field(min_length=1)
        transitions: dict[str, Move] = Field(default_factory=dict)
        initial_shares: dict[str, DataSource] = Field(default_factory=dict)
        initial_duration: DataSource = 0
        at_birth: str | None = None
        inherit: bool = False

        @model_validator(mode="after")
        def _names_its_own_states(self) -> Self:
            named = {"initial_shares": [*self.initial_shares], "at_birth": [self.at_birth] if self.at_birth else []}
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
        self.initial_duration = table(config.initial_duration)
        self.random = builder.randomness.get_stream(f"initial {self.name}")
        builder.population.register_column(self.name, config.states, initializer=self.assign, inherit=config.inherit)
        builder.population.register_column(self.since, float, initializer=self.began)
        builder.population.register_duration(f"{self.name}_duration", since=self.since)
        for name, move in config.transitions.items():
            at_risk = {self.name: move.origins}
            rate = builder.value.register_rate_producer(f"{name}_rate", table(move.rate, where=at_risk))
            builder.event.register_hazard(name, rate, effect=partial(self.enter, move.to), where=at_risk)
            builder.event.declare_effect(name, sets={self.name: move.to, f"{self.name}_duration": 0})
        builder.event.declare_initializer(self.name, self.chances)

    def enter(self, state: str, people: People) -> None:
        people[self.name] = state
        people[self.since] = people.time

    def began(self, people: People) -> NDArray[np.float64]:
        return people.time - np.minimum(self.initial_duration(people), people.age)

    def assign(self, people: People) -> Labels:
        states = self.config.states
        codes = np.full(len(people), states.index(self.config.at_birth or states[0]))
        if (older := people.entrance != "birth").any():
            codes[older] = self.random.choice(people[older], states, self.shares_of(people[older])).codes
        return Labels(codes, states)

    def chances(self, people: People) -> dict[str, NDArray[np.float64]]:
        """The chance of each first state, which `solve` uses in place of the draw in `assign`."""
        states = self.config.states
        shares = np.tile(np.equal(states, self.config.at_birth or states[0]).astype(float), (len(people), 1))
        if (older := people.entrance != "birth").any():
            shares[older] = self.shares_of(people[older])
        return dict(zip(states, shares.T / shares.sum(axis=1), strict=True))

    def shares_of(self, people: People) -> NDArray[np.float64]:
        """A row for each person. The first state without a share takes what the others leave."""
        shares = np.zeros((len(people), len(self.config.states)))
        for code, share in self.shares.items():
            shares[:, code] = share(people)
        totals = shares.sum(axis=1)
        rest = next((code for code in range(shares.shape[1]) if code not in self.shares), None)
        if rest is None:
            if not totals.all():
                raise DemariumError(f"initial_shares are all 0 at age {people.age[totals.argmin()]:.1f}.")
        elif totals.max() > 1 + _ROUNDING:
            raise DemariumError(
                f"initial_shares add up to {totals.max():g} at age {people.age[totals.argmax()]:.1f}, which leaves "
                f"nothing for '{self.config.states[rest]}'. Give shares of 1, or a relative share for every state."
            )
        else:
            shares[:, rest] = (1 - totals).clip(0)
        return shares

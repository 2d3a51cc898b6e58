"""A disease that people get, lose, live with and die of."""

from functools import partial
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from demarium import Builder, Component, ComponentConfig, DataSource, DemariumError, Duration, Labels, People

from .ledger import Fatality, Floats, Value, among, ledger_of, plain
from .shares import share_table

SUSCEPTIBLE, ILL, IMMUNE = "susceptible", "ill", "immune"
_COURSE = ("prevalence", "birth_prevalence", "incidence", "remission", "duration", "immunity", "waning")
# How far into a fixed duration the first cases are, as the solution takes it.
_STAGES = (np.arange(24) + 0.5) / 24


class Disease(Component):
    """People are `susceptible`, `ill` or `immune`, in a column that has the component's name.

    With `where`, the ill are instead those who meet it, such as those in some states of a Transition.
    """

    class Config(ComponentConfig):
        prevalence: DataSource | None = None
        birth_prevalence: DataSource | None = None
        incidence: DataSource | None = None
        remission: DataSource | None = None
        duration: Duration | None = None
        immunity: bool = False
        waning: DataSource | None = None
        where: dict[str, Any] = Field(default_factory=dict)
        excess_mortality: DataSource | None = None
        disability_weight: DataSource = 0
        cost: DataSource = 0

        @model_validator(mode="after")
        def _has_one_course(self) -> Self:
            if self.where and (given := [key for key in _COURSE if getattr(self, key)]):
                raise ValueError(f"with 'where', another component says who is ill, so leave out '{given[0]}'")
            if self.remission and self.duration is not None:
                raise ValueError("give either 'remission' or a fixed 'duration'")
            if self.duration == 0:
                raise ValueError("'duration' must be longer than 0")
            if self.immunity and not (self.remission or self.duration):
                raise ValueError("'immunity' follows recovery, so it needs 'remission' or 'duration'")
            if self.waning and not self.immunity:
                raise ValueError("'waning' is the rate at which immunity is lost, so it needs 'immunity: true'")
            return self

    config: Config
    saved_attributes = ()

    def setup(self, builder: Builder) -> None:
        config, name, self.ledger = self.config, plain(self.name), ledger_of(builder)
        ill = config.where or {name: ILL}
        if not config.where:
            self.register_course(builder)
        weight = share_table(builder, config.disability_weight, ill)
        cost = builder.lookup.build_table(config.cost, where=ill)
        produce = builder.value.register_value_producer
        self.ledger.disabilities[name] = among(builder, ill, produce(f"{name}_disability_weight", weight))
        self.ledger.costs.append(among(builder, ill, produce(f"{name}_cost", cost)))
        if config.excess_mortality:
            rate = self.pipeline(builder, "excess_mortality", config.excess_mortality, ill)
            source = f"{name}.prevalence times {name}.excess_mortality"
            self.ledger.fatalities[name] = Fatality(rate, ill, self.deaths(builder), source)
            self.ledger.add_cause(name)

    def post_setup(self, builder: Builder) -> None:
        if self.config.excess_mortality and not self.ledger.has_mortality:
            raise DemariumError("'excess_mortality' is a part of all mortality, so add the component Mortality.")

    def deaths(self, builder: Builder) -> Value | None:
        """What the input of all causes holds of this one. A scenario's better treatment leaves that as it was."""
        baseline = builder.get_baseline()
        source = baseline.excess_mortality or 0
        by_duration = not callable(source) and f"{self.name}_duration" in builder.data.load(source).bins
        if self.config.where or by_duration:
            return None
        prevalence, excess = map(builder.lookup.build_table, (baseline.prevalence or 0, source))
        return lambda people: prevalence(people) * excess(people)

    def register_course(self, builder: Builder) -> None:
        config, name, self.since = self.config, self.name, f"{self.name}_since"
        self.states = [SUSCEPTIBLE, ILL, *[IMMUNE] * config.immunity]
        self.prevalence = share_table(builder, config.prevalence or 0)
        self.birth_prevalence = share_table(builder, config.birth_prevalence or 0)
        self.random = builder.randomness.get_stream(f"initial {name}")
        self.onset = builder.randomness.get_stream(f"initial {name} duration")
        builder.population.register_column(name, self.states, initializer=self.assign)
        builder.population.register_column(self.since, float, initializer=self.began)
        builder.population.register_duration(f"{name}_duration", since=self.since)
        builder.event.declare_initializer(name, self.chances)
        recovered = IMMUNE if config.immunity else SUSCEPTIBLE
        moves = {
            "incidence": (config.incidence or 0, SUSCEPTIBLE, ILL),
            "remission": (None if config.duration else config.remission or 0, ILL, recovered),
            "waning": (config.waning, IMMUNE, SUSCEPTIBLE),
        }
        for move, (source, origin, state) in moves.items():
            if source is not None:
                rate = self.pipeline(builder, move, source, {name: origin})
                builder.event.register_hazard(
                    f"{name}_{move}", rate, effect=partial(self.enter, state), where={name: origin}
                )
                builder.event.declare_effect(f"{name}_{move}", sets={name: state, f"{name}_duration": 0})
        if config.duration:
            event, effect = f"{name}_remission", partial(self.enter, recovered)
            self.recovery = builder.event.register_timer(event, effect=effect, initializer=self.ends)
            builder.event.declare_timer(event, when=f"{name}_duration", reaches=config.duration, where={name: ILL})
            builder.event.declare_effect(event, sets={name: recovered, f"{name}_duration": 0})
            stages = {partial(self.elapsed, stage): 1 / len(_STAGES) for stage in _STAGES}
            builder.event.declare_initializer(f"{name}_duration", stages)

    def pipeline(self, builder: Builder, key: str, source: DataSource, where: dict[str, Any]) -> Value:
        name = f"{self.name}_{key}_rate"
        self.ledger.at_risk[name] = where
        return builder.value.register_rate_producer(name, builder.lookup.build_table(source, minimum=0, where=where))

    def chances(self, people: People) -> dict[str, Floats]:
        ill, born = np.zeros(len(people)), people.entrance == "birth"
        ill[born], ill[~born] = self.birth_prevalence(people[born]), self.prevalence(people[~born])
        return {SUSCEPTIBLE: 1 - ill, ILL: ill}

    def assign(self, people: People) -> Labels:
        return Labels((self.random.get_draw(people) < self.chances(people)[ILL]).astype(int), self.states)

    def elapsed(self, stage: Floats | float, people: People) -> Floats:
        """Those who enter with an illness of fixed duration are at any stage of it, unless they are born with it."""
        return np.asarray(
            stage * (self.config.duration or 0) * ((people[self.name] == ILL) & (people.entrance != "birth"))
        )

    def began(self, people: People) -> Floats:
        if not self.config.duration:
            return people.time
        return people.time - self.elapsed(self.onset.get_draw(people), people)

    def ends(self, people: People) -> Floats:
        end = np.maximum(people[self.since] + self.config.duration, people.time)
        return np.where(people[self.name] == ILL, end, np.inf)

    def enter(self, state: str, people: People) -> None:
        people[self.name] = state
        people[self.since] = people.time
        if self.config.duration and state == ILL:
            self.recovery.set(people, self.ends(people))

"""A programme that reaches some people, changes their rates and costs money."""

from functools import partial
from typing import Any

import numpy as np
from pydantic import Field

from demarium import Builder, Component, DataSource, DemariumError, People

from ..period import PeriodConfig
from .ledger import Floats, Value, among, ledger_of, plain, warn_of_named_causes
from .shares import Ranks


class Intervention(Component):
    """Among those who meet `where`, it covers a share. The same people stay covered unless that share falls."""

    class Config(PeriodConfig):
        coverage: DataSource = 1
        where: dict[str, Any] = Field(default_factory=dict)
        multiply: dict[str, DataSource] = Field(default_factory=dict)
        add: dict[str, DataSource] = Field(default_factory=dict)
        cost: DataSource = 0

    config: Config
    saved_attributes = ()

    def setup(self, builder: Builder) -> None:
        config, name = self.config, plain(self.name)
        if callable(config.coverage):
            raise DemariumError("'coverage' must be a number, a path or a table, not a function.")
        ranks = Ranks(builder, name, [config.coverage, None], config.where)
        period = {"year_start": config.start, "year_end": config.end}
        reached = among(builder, period, among(builder, config.where, partial(ranks.part, 0)))
        self.covered = builder.value.register_value_producer(f"{name}_covered", reached)

        def table(source: DataSource, minimum: float | None = None) -> Value:
            return among(builder, config.where, builder.lookup.build_table(source, minimum=minimum, where=config.where))

        for target, factor in config.multiply.items():
            builder.value.register_modifier(target, partial(self.multiply, table(factor, 0)))
        for target, amount in config.add.items():
            builder.value.register_modifier(target, partial(self.add, table(amount)), priority=4)
        cost = table(config.cost)
        ledger_of(builder).costs.append(lambda people: self.covered(people) * cost(people))

    def post_setup(self, builder: Builder) -> None:
        warn_of_named_causes(builder, self.name, self.config.multiply)

    def multiply(self, factor: Value, people: People, values: Floats) -> Floats:
        return np.asarray(values * (1 + self.covered(people) * (factor(people) - 1)))

    def add(self, amount: Value, people: People, values: Floats) -> Floats:
        return np.asarray(values + self.covered(people) * amount(people))

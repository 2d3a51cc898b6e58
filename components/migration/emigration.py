"""Leaving the country."""

from typing import Annotated

from demarium import Builder, Component, ComponentConfig, DataSource, People

from .meanings import MigrationRates


class Emigration(Component):
    """People leave for good at `emigration_rate`."""

    class Config(ComponentConfig):
        rate: Annotated[DataSource, MigrationRates()]

    config: Config
    saved_attributes = ()

    def setup(self, builder: Builder) -> None:
        table = builder.lookup.build_table(self.config.rate, minimum=0, plausible=0.5)
        rate = builder.value.register_rate_producer("emigration_rate", table)
        builder.event.register_hazard("emigration", rate, effect=self.leave)
        builder.event.declare_effect("emigration", removes="emigration")

    def leave(self, people: People) -> None:
        people.remove("emigration")

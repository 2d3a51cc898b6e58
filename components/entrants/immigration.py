"""Arrivals from abroad."""

from pydantic import Field

from demarium import Builder, Component, ComponentConfig, DataSource
from demarium.components.entrants.cells import as_cells


class Immigration(Component):
    """A given number of people arrive each year, spread evenly over the year and over their age bin."""

    class Config(ComponentConfig):
        count: DataSource
        open_age_width: float = Field(default=5, ge=0)

    config: Config

    def setup(self, builder: Builder) -> None:
        cells = as_cells(builder.data.load_flows(self.config.count), self.config.open_age_width)
        builder.population.register_entrants(cells, "immigration")

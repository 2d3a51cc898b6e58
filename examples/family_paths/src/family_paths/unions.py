"""Forming and dissolving unions."""

from pydantic import Field

from demarium import Builder, Component, ComponentConfig, DataSource, People

NEXT_STATUS = {
    "single": "first_union",
    "first_union": "separated",
    "separated": "second_union",
    "second_union": "separated_twice",
    "separated_twice": "separated_twice",
}


class Unions(Component):
    """People enter and leave up to two unions. `status_duration` is the years spent in the present `union_status`."""

    class Config(ComponentConfig):
        first_union_rate: DataSource = Field(description="Per person-year of those never in a union")
        dissolution_rate: DataSource = Field(description="Per person-year in a union")
        second_union_rate: DataSource = Field(description="Per person-year after the first dissolution")

    config: Config

    def setup(self, builder: Builder) -> None:
        builder.population.register_column("union_status", list(NEXT_STATUS), initializer="single")
        builder.population.register_duration("status_duration")
        self.add_event(builder, "first_union", self.config.first_union_rate, ["single"])
        self.add_event(builder, "dissolution", self.config.dissolution_rate, ["first_union", "second_union"])
        self.add_event(builder, "second_union", self.config.second_union_rate, ["separated"])

    def add_event(self, builder: Builder, name: str, source: DataSource, statuses: list[str]) -> None:
        at_risk = {"union_status": statuses}
        table = builder.lookup.build_table(source, minimum=0, zero_outside=["age"], where=at_risk)
        rate = builder.value.register_rate_producer(f"{name}_rate", table)
        builder.event.register_hazard(name, rate, effect=self.move_on, where=at_risk)

    def move_on(self, people: People) -> None:
        people["union_status"] = people["union_status"].map(NEXT_STATUS)
        people["status_duration"] = 0

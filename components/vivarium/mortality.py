"""Death, and the years of life that it takes."""

from demarium import Builder, DataSource, People
from demarium.components import mortality


class Mortality(mortality.Mortality):
    """Whoever dies loses the `life_expectancy` of their age, which is kept as `years_of_life_lost`."""

    class Config(mortality.Mortality.Config):
        life_expectancy: DataSource

    config: Config

    def setup(self, builder: Builder) -> None:
        super().setup(builder)
        self.life_expectancy = builder.lookup.build_table(self.config.life_expectancy, minimum=0)
        builder.population.register_column("years_of_life_lost", float, initializer=0.0)

    def die(self, people: People) -> None:
        people["years_of_life_lost"] = self.life_expectancy(people)
        super().die(people)

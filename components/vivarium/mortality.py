"""Death, and the years of life that it takes."""

from demarium import Builder, DataSource, DemariumError, People

from .. import mortality


class Mortality(mortality.Mortality):
    """Whoever dies loses the `life_expectancy` of their age, which is kept as `years_of_life_lost`."""

    class Config(mortality.Mortality.Config):
        life_expectancy: DataSource

    config: Config

    def setup(self, builder: Builder) -> None:
        for name in ("causes", "by_cause", "improvement", "regions_converge_by"):
            if getattr(self.config, name):
                raise DemariumError(f"vivarium's Mortality takes no '{name}'. List Demarium's own Mortality for it.")
        # The parent's set-up would declare that death sets nothing, and a solution would then lose no years.
        table = builder.lookup.build_table(self.config.rate, minimum=0)
        rate = builder.value.register_rate_producer("mortality_rate", table)
        self.life_expectancy = builder.lookup.build_table(self.config.life_expectancy, minimum=0)
        builder.population.register_column("years_of_life_lost", float, initializer=0.0)
        builder.event.register_hazard("death", rate, effect=self.die)
        lost = {"years_of_life_lost": self.life_expectancy}
        builder.event.declare_effect("death", sets=lost, removes="death")
        if self.config.max_age is not None:
            builder.event.register_timer("max_age", effect=self.die, initializer=self.last_moment)
            builder.event.declare_effect("max_age", sets=lost, removes="death", at_age=self.config.max_age)

    def die(self, people: People) -> None:
        people["years_of_life_lost"] = self.life_expectancy(people)
        super().die(people)

import pandas as pd

from demarium import Component


class Cohort(Component):
    def setup(self, builder):
        builder.population.register_column("sex", ["female", "male"], initializer=self.sex)
        cells = pd.DataFrame({"age_start": [30], "age_end": [40], "value": [24]})
        builder.population.register_entrants(builder.data.load_counts(cells), "start")
        builder.event.register_hazard("dying", self.rate, effect=self.die)

    def sex(self, people):
        return ["female"] * len(people)

    def rate(self, people):
        return 0.2

    def die(self, people):
        people.remove("death")


class Arrivals(Component):
    """One person in the first step, two in the second, and so on."""

    def setup(self, builder):
        self.steps = 0

    def on_time_step(self, event):
        self.steps += 1
        event.add_arrivals(self.steps, 20.0)

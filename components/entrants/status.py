"""Who is an immigrant, since when, and from what age."""

import numpy as np
from numpy.typing import NDArray

from demarium import Builder, DataTable, People

from .microdata import are_whole, numbers

COLUMNS = ("immigrant", "arrival_time", "age_at_arrival", "years_since_arrival")


class ImmigrantStatus:
    """Keeps the columns `immigrant`, `arrival_time`, `age_at_arrival` and `years_since_arrival`.

    The base population's data may give any one of the last three. The others follow from it.
    """

    def __init__(self, builder: Builder) -> None:
        self.random = builder.randomness.get_stream("age_at_arrival")
        self.ages_given = self.ages_completed = False
        builder.population.register_column("immigrant", bool, initializer=self.immigrant)
        builder.population.register_column("arrival_time", float, initializer=self.arrival_time)
        builder.population.register_column("age_at_arrival", float, initializer=self.age_at_arrival)
        builder.population.register_duration("years_since_arrival", since="arrival_time")

    def note(self, base: DataTable, start: float) -> None:
        """See what the base population's data says of arrivals, and refuse what cannot be."""
        ages = base.frame["age_end"].to_numpy()
        for name, low, high in (("age_at_arrival", 0, ages), ("arrival_time", np.floor(start - ages), start)):
            if name in base.frame:
                values = numbers(base, name)
                if (wrong := (values < low) | (values > high)).any():
                    cause = f"'{name}' is {values[wrong][0]:g}, which is not between birth and the start of the run."
                    raise base.error(f"{cause} Leave it empty for those born here.", base.frame.index[wrong][:1])
        self.ages_given = "age_at_arrival" in base.frame
        self.ages_completed = self.ages_given and are_whole(numbers(base, "age_at_arrival"))

    def immigrant(self, people: People) -> NDArray[np.bool_]:
        return np.asarray(~np.isnan(people["arrival_time"]))

    def arrival_time(self, people: People) -> NDArray[np.float64]:
        if not (self.ages_given and people.entrance[0] == "start"):
            return np.where(people.entrance == "immigration", people.time, np.nan)
        ages = np.minimum(people["age_at_arrival"], people.age)
        if self.ages_completed:
            ages = ages + np.minimum(people.age - ages, 1) * self.random.get_draw(people)
        return np.asarray(np.minimum(people["birth_time"] + ages, people.time))

    def age_at_arrival(self, people: People) -> NDArray[np.float64]:
        return np.asarray((people["arrival_time"] - people["birth_time"]).round(9).clip(0))

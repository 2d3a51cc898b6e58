"""What a child's mother was like at the birth."""

from functools import partial

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from demarium import Builder, Component, ComponentConfig, DataSource, DemariumError, Labels, People

from .entrants.attributes import Constant


class MotherAtBirth(Component):
    """For each of `attributes`, children keep their mother's value at the birth in a column `mother_<attribute>`.

    The setting gives the value of everyone who is not born in the run, or the shares of its labels among them.
    """

    name = "mother"

    class Config(ComponentConfig):
        attributes: dict[str, Constant | dict[str, DataSource]] = Field(min_length=1)

    config: Config
    saved_attributes = ()

    def setup(self, builder: Builder) -> None:
        self.random = builder.randomness.get_stream(self.name)
        self.shares = {
            name: {label: builder.lookup.build_table(share, minimum=0) for label, share in others.items()}
            for name, others in self.config.attributes.items()
            if isinstance(others, dict)
        }
        for name, others in self.config.attributes.items():
            kind = str if isinstance(others, str | dict) else bool if isinstance(others, bool) else float
            builder.population.register_column(f"mother_{name}", kind, initializer=partial(self.assign, name))
            builder.event.declare_initializer(f"mother_{name}", partial(self.outcome, name))

    def post_setup(self, builder: Builder) -> None:
        population, base = builder.population, builder.population.get_base_population()
        for name, others in self.config.attributes.items():
            labels = population.get_categories(name)
            if not (labels or population.has_column(name) or (base is not None and name in base.attributes)):
                raise DemariumError(f"'attributes' names '{name}', which people do not have.")
            if bool(labels) != isinstance(others, str | dict):
                wanted = "a label such as 'unknown', or shares of labels" if labels else "a number, or true or false"
                raise DemariumError(f"for those who are not born in the run, 'attributes.{name}' must be {wanted}.")
            if isinstance(others, str | dict):
                given = [others] if isinstance(others, str) else others
                population.add_categories(f"mother_{name}", [*labels, *given])

    def outcome(self, name: str, people: People) -> object:
        """The values, or the chance of each label."""
        if (mothers := people.mother) is not None:
            values = mothers[name]
            return values if isinstance(values, Labels) else np.asarray(values)
        if (people.entrance == "birth").any():
            raise DemariumError("newborns have no mother here. Use a model of fertility in which women give birth.")
        if name not in self.shares:
            return self.config.attributes[name]
        return dict(zip(self.shares[name], self.chances(name, people).T, strict=True))

    def assign(self, name: str, people: People) -> object:
        outcome = self.outcome(name, people)
        if isinstance(outcome, dict):
            return self.random.choice(people, list(outcome), np.column_stack(list(outcome.values())))
        return outcome

    def chances(self, name: str, people: People) -> NDArray[np.float64]:
        shares = np.column_stack([share(people) for share in self.shares[name].values()])
        totals = shares.sum(axis=1, keepdims=True)
        if not totals.all():
            raise DemariumError(f"the shares of '{name}' are all 0 at age {people.age[totals.argmin()]:.1f}.")
        return np.asarray(shares / totals)

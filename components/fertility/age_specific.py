"""Births at rates by the mother's age."""

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from demarium import Builder, Component, ComponentConfig, DataSource, Duration, People
from demarium.components.fertility.newborns import Newborns
from demarium.components.fertility.spacing import BirthSpacing

_WOMEN = {"sex": "female"}
_HIGHEST_RATE = 5


class FertilityAgeSpecificRates(Component):
    """Women give birth at `fertility_rate`, and never twice within `birth_spacing`."""

    name = "fertility"

    class Config(ComponentConfig):
        rate: DataSource
        sex_ratio_at_birth: DataSource = 105
        birth_spacing: Duration = Field(default="9 months")

    config: Config

    def setup(self, builder: Builder) -> None:
        table = builder.data.load(self.config.rate, minimum=0)
        rates = table.frame["value"]
        if rates.max() > _HIGHEST_RATE:
            cause = f"{rates.max():g} births a year is too many for one woman."
            raise table.error(f"{cause} For rates per 1,000, add 'scale: 0.001'.", [rates.idxmax()])
        self.table = builder.lookup.build_table(table, zero_outside=["age"], where=_WOMEN)
        self.newborns = Newborns(builder, self.config.sex_ratio_at_birth)
        rate = builder.value.register_rate_producer("fertility_rate", self.given_rate)
        if self.config.birth_spacing:
            spacing = BirthSpacing(builder, rate, self.config.birth_spacing)
            where = _WOMEN | spacing.at_risk
            builder.event.register_hazard("childbirth", spacing.hazard, effect=self.newborns.deliver, where=where)
            builder.event.register_listener("childbirth", spacing.begin)
        else:
            builder.event.register_hazard("childbirth", rate, effect=self.newborns.deliver, where=_WOMEN)

    def given_rate(self, people: People) -> NDArray[np.float64]:
        women = people["sex"] == "female"
        rates = np.zeros(len(people))
        rates[women] = self.table(people[women])
        return rates

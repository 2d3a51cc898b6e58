"""The single-decrement life table."""

import pandas as pd

from demarium import Builder, Component
from demarium.components.life_tables.settings import LifeTableConfig, plain_columns
from demarium.components.life_tables.survival import MEASURES, Survival, labels_up_to


class LifeTable(Component):
    """A life table for each sex and for both, from the deaths and person-years of the run."""

    class Config(LifeTableConfig):
        pass

    config: Config
    saved_attributes = ()

    def setup(self, builder: Builder) -> None:
        builder.results.register_table(
            self.name,
            by=[*self.config.by, "sex", {"age": self.config.age_edges()}],
            where=self.config.where,
            measures=MEASURES,
            margins=[*plain_columns(self.config.by), "sex"],
            standard_errors=self.config.standard_errors,
            derive=self.life_table,
            estimates=["mx", "qx", "lx", "ex"],
        )

    def life_table(self, cells: pd.DataFrame) -> pd.DataFrame:
        survival = Survival.of(cells)
        columns = {name: getattr(survival, name).ravel() for name in ("mx", "qx", "lx", "dx", "Lx", "Tx", "ex")}
        return pd.DataFrame(labels_up_to("age_end", cells) | columns, copy=False)

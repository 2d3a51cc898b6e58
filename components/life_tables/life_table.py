"""The single-decrement life table."""

import numpy as np
import pandas as pd

from demarium import Builder, Component

from .settings import LifeTableConfig, plain_columns
from .survival import MEASURES, Floats, age_edges, among, ending_at, labels_up_to, narrowed, ratio, survival_of

_LIMITS = {"qx": (0, 1), "lx": (0, 100_000), "dx": (0, 100_000)} | dict.fromkeys(("mx", "Lx", "Tx", "ex"), (0, None))


class LifeTable(Component):
    """A life table for each sex and for both, from the deaths and person-years of the run."""

    class Config(LifeTableConfig):
        pass

    config: Config
    saved_attributes = ()

    def post_setup(self, builder: Builder) -> None:
        self.max_age = builder.event.get_max_age()
        builder.results.register_table(
            self.name,
            by=[*self.config.by, "sex", {"age": ending_at(self.max_age, narrowed(self.config.age_edges()))}],
            where=self.config.where,
            measures=MEASURES,
            margins=[*plain_columns(self.config.by), "sex"],
            standard_errors=self.config.standard_errors,
            derive=self.life_table,
            estimates=["mx", "qx", "lx", "ex"],
            limits=_LIMITS,
        )

    def life_table(self, cells: pd.DataFrame) -> pd.DataFrame:
        """Work out the table in narrow age groups, then join them into the groups that were asked for."""
        survival, edges = survival_of(cells, self.max_age), age_edges(cells)
        firsts = np.flatnonzero(among(edges[:-1], [edges[0], *self.config.age_edges()]))
        lasts = np.append(firsts[1:], len(edges) - 1) - 1
        # Once no one survives, later narrow groups have no rate. That must not leave their wide group empty.
        extinct = np.zeros(survival.qx.shape, dtype=bool)
        extinct[:, 1:] = np.logical_or.accumulate(survival.qx == 1, axis=1)[:, :-1]
        extinct[:, firsts] = False

        def joined(values: Floats, how: np.ufunc = np.add) -> Floats:
            return np.asarray(how.reduceat(np.where(extinct & np.isnan(values), 0, values), firsts, axis=1))

        deaths, exposure = (cells[name].to_numpy().reshape(extinct.shape) for name in ("deaths", "person_years"))
        columns = {
            "mx": ratio(joined(deaths), joined(exposure)),
            "qx": 1 - joined(1 - survival.qx, np.multiply),
            "lx": survival.lx[:, firsts],
            "dx": joined(survival.dx),
            "Lx": joined(survival.Lx),
            "Tx": survival.Tx[:, firsts],
            "ex": survival.ex[:, firsts],
        }
        rows = np.arange(len(cells)).reshape(extinct.shape)
        labels = {
            name: values.take(rows[:, lasts if name == "age_end" else firsts].ravel())
            for name, values in labels_up_to("age_end", cells).items()
        }
        return pd.DataFrame(labels | {name: values.ravel() for name, values in columns.items()}, copy=False)

"""Life expectancy without each cause of death."""

import numpy as np
import pandas as pd

from demarium import Builder, Component, DemariumError

from ..health.ledger import ledger_of
from .settings import LifeTableConfig, plain_columns
from .survival import MEASURES, SUMS, age_edges, among, ending_at, labels_up_to, narrowed, ratio, survival_of

_ESTIMATES = ("life_expectancy", "without_cause", "gain")


class CauseDeletedLifeExpectancy(Component):
    """The life table again without one cause's deaths, as if the other causes' rates stayed as they are."""

    class Config(LifeTableConfig):
        pass

    config: Config
    saved_attributes = ()

    def post_setup(self, builder: Builder) -> None:
        config, self.max_age, self.causes = self.config, builder.event.get_max_age(), ledger_of(builder).causes
        if not self.causes:
            raise DemariumError("there is no cause to delete. Give mortality.causes, or a Disease that kills.")
        self.ages = config.age_edges([0, 65])
        builder.results.register_table(
            self.name,
            by=[*config.by, "sex", {"age": ending_at(self.max_age, narrowed(self.ages))}],
            where=config.where,
            measures=[*MEASURES, *(f"{cause}_death" for cause in self.causes)],
            margins=[*plain_columns(config.by), "sex"],
            standard_errors=config.standard_errors,
            derive=self.expectancies,
            estimates=_ESTIMATES,
            limits=dict.fromkeys(_ESTIMATES, (0, None)),
        )

    def expectancies(self, cells: pd.DataFrame) -> pd.DataFrame:
        whole, edges = survival_of(cells, self.max_age).ex, age_edges(cells)
        shown = np.flatnonzero(among(edges[:-1], [edges[0], *self.ages]))
        without = []
        for cause in self.causes:
            left = 1 - np.nan_to_num(ratio(cells[f"{cause}_death"].to_numpy(), cells["deaths"].to_numpy())).clip(0, 1)
            others = cells.assign(**{name: cells[name] * left for name in SUMS[1:]})
            without.append(survival_of(others, self.max_age).ex[:, shown].ravel())
        rows = np.repeat(np.arange(len(cells)).reshape(whole.shape)[:, shown].ravel(), len(self.causes))
        labels = {name: values.take(rows) for name, values in labels_up_to("age_start", cells).items()}
        labels["age"] = labels.pop("age_start")
        labels["cause"] = pd.Categorical(self.causes * len(without[0]), self.causes)
        before, after = whole.ravel()[rows], np.column_stack(without).ravel()
        return pd.DataFrame(labels | dict(zip(_ESTIMATES, (before, after, after - before), strict=True)))

"""The one way of making a newborn."""

import numpy as np

from demarium import Builder, DataSource, Labels, People
from demarium.components.entrants.cells import SEXES


class Newborns:
    """Gives mothers their children, and keeps each woman's `parity` and `last_birth_time`."""

    def __init__(self, builder: Builder, sex_ratio_at_birth: DataSource) -> None:
        table = builder.data.load(sex_ratio_at_birth, minimum=0)
        ratios = table.frame["value"]
        if (per_girl := (ratios > 0) & (ratios < 2)).any():
            cause = f"the sex ratio is boys per 100 girls, such as 105, not {ratios[per_girl].iloc[0]:g}."
            raise table.error(f"{cause} A table can take 'scale: 100'.", ratios.index[per_girl][:1])
        self.sex_ratio = builder.lookup.build_table(table)
        self.random = builder.randomness.get_stream("sex_at_birth")
        builder.population.register_column("parity", np.int32, initializer=0)
        builder.population.register_column("last_birth_time", float, initializer=np.nan)

    def deliver(self, mothers: People) -> None:
        ratio = self.sex_ratio(mothers)
        boys = self.random.get_draw(mothers) < ratio / (100 + ratio)
        mothers["parity"] += 1
        mothers["last_birth_time"] = mothers.time
        mothers.add_children(sex=Labels(boys.astype(np.int16), SEXES))

"""What every fertility model shares: it is the only source of births, and a sex ratio decides its newborns' sex."""

import numpy as np
from numpy.typing import NDArray

from demarium import Builder, Component, ComponentConfig, DataSource, DataTable, DemariumError

_USUAL_SEX_RATIO = 105
# No column has this name. Its labels are the fertility models that have been set up so far.
_MODELS = "_fertility_models"


class FertilityModel(Component):
    """A component that produces births."""

    name = "fertility"

    class Config(ComponentConfig):
        sex_ratio_at_birth: DataSource = _USUAL_SEX_RATIO

    config: Config

    def setup(self, builder: Builder) -> None:
        this = f"{type(self).__name__} ('{self.name}')"
        for other in builder.population.get_categories(_MODELS):
            raise DemariumError(
                f"{other} and {this} would both produce births, so each child would be born twice. "
                "Keep one. To let the other's figures set the number of births, align the first to them."
            )
        builder.population.add_categories(_MODELS, [this])
        self.sex_ratios = _checked(builder.data.load(self.config.sex_ratio_at_birth, minimum=0))

    @property
    def has_own_sex_ratio(self) -> bool:
        return bool((self.sex_ratios.frame["value"] != _USUAL_SEX_RATIO).any())


def share_of_boys(sex_ratio: NDArray[np.float64]) -> NDArray[np.float64]:
    return sex_ratio / (100 + sex_ratio)


def _checked(table: DataTable) -> DataTable:
    ratios = table.frame["value"]
    if (per_girl := (ratios > 0) & (ratios < 2)).any():
        cause = f"the sex ratio is boys per 100 girls, such as 105, not {ratios[per_girl].iloc[0]:g}."
        raise table.error(f"{cause} A table can take 'scale: 100'.", ratios.index[per_girl][:1])
    if "sex" in table.attributes and table.frame["sex"].nunique() > 1:
        raise table.error("a sex ratio cannot vary by sex. Give boys per 100 girls, without the column 'sex'.")
    return table

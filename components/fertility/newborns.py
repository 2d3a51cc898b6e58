"""What every fertility model shares: it is the only source of births, and a sex ratio decides its newborns' sex."""

from typing import Annotated

import numpy as np
from loguru import logger
from numpy.typing import NDArray

from demarium import Builder, Component, ComponentConfig, DataSource, DataTable

from .meanings import AboutBirths

_USUAL_SEX_RATIO = 105
_ONE_MODEL = (
    "Keep one. To let one set only the number of births, give it 'target_only: true' and let an Alignment follow it."
)


class FertilityModel(Component):
    """A component that produces births."""

    name = "fertility"

    class Config(ComponentConfig):
        sex_ratio_at_birth: Annotated[DataSource, AboutBirths()] = _USUAL_SEX_RATIO

    saved_attributes = ()

    def setup(self, builder: Builder) -> None:
        builder.population.claim("produce births", _ONE_MODEL)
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
    if (high := ratios > 2 * _USUAL_SEX_RATIO).any():
        cause = f"a sex ratio of {ratios[high].iloc[0]:g} boys per 100 girls is implausible. Is it per 1,000?"
        logger.warning("{}", table.error(cause, ratios.index[high][:1]))
    if "sex" in table.attributes and table.frame["sex"].nunique() > 1:
        raise table.error("a sex ratio cannot vary by sex. Give boys per 100 girls, without the column 'sex'.")
    return table

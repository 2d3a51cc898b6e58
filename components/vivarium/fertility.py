"""Our three fertility models, with newborns whose sex follows the population structure."""

from copy import copy
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from demarium import Builder, DataSource, DataTable, DemariumError

from ..fertility import age_specific, crude_birth_rate, deterministic
from ..fertility.newborns import FertilityModel
from ..fertility.yearly import PERIOD, summed
from .structure import IncludedSex, load_structure, of_ages, of_sex, scaled

# Boys per 100 girls, at which the share of boys is 1 to the last digit.
_ONLY_BOYS = 1e20


class SexFromStructure(FertilityModel):
    """Newborns are boys and girls in the proportions of that year's youngest age group."""

    class Config(FertilityModel.Config):
        population_structure: DataSource = "population.structure"
        scaling_factor: DataSource | None = None
        include_sex: IncludedSex = "Both"
        sex_ratio_at_birth: DataSource = Field(default=105, exclude=True)

        @model_validator(mode="before")
        @classmethod
        def _has_no_sex_ratio(cls, settings: Any) -> Any:
            if isinstance(settings, dict) and "sex_ratio_at_birth" in settings:
                raise ValueError("newborns take their sex from 'population_structure', not from 'sex_ratio_at_birth'")
            return settings

    config: Config

    def setup(self, builder: Builder) -> None:
        super().setup(builder)
        structure = load_structure(builder, self.config.population_structure)
        if self.config.scaling_factor is not None:
            structure = scaled(builder, structure, self.config.scaling_factor)
        included = of_sex(structure, self.config.include_sex)
        self.sex_ratios = _sex_ratios(of_ages(included, 0, 0))
        self.sexes = set(included.frame["sex"])

    def check_sexes(self, builder: Builder) -> None:
        base = builder.population.get_base_population()
        if base is not None and set(base.frame["sex"]) != self.sexes:
            raise DemariumError("'population.include_sex' and 'fertility.include_sex' differ. Set both.")


def _sex_ratios(infants: DataTable) -> DataTable:
    frame = infants.frame
    counts = pd.DataFrame({sex: frame["value"].where(frame["sex"] == sex, 0) for sex in ("female", "male")})
    by_year = "year" in infants.bins and frame["year_start"].nunique() > 1
    totals = counts.groupby([frame[name] for name in PERIOD]).sum() if by_year else counts.sum().to_frame().T
    if frame.empty or not totals.any(axis="columns").all():
        raise infants.error("newborns take their sex from those aged 0, so it needs some in every year.")
    ratios = np.minimum(100 * totals["male"] / totals["female"], _ONLY_BOYS)
    return infants.with_frame(pd.DataFrame({"value": ratios}).reset_index(drop=not by_year))


class FertilityAgeSpecificRates(age_specific.FertilityAgeSpecificRates, SexFromStructure):
    """Women give birth at `fertility_rate`."""

    class Config(SexFromStructure.Config, age_specific.FertilityAgeSpecificRates.Config):
        pass

    config: Config

    def post_setup(self, builder: Builder) -> None:
        self.check_sexes(builder)
        super().post_setup(builder)


class FertilityDeterministic(deterministic.FertilityDeterministic, SexFromStructure):
    """Simulants are born at a steady pace."""

    class Config(SexFromStructure.Config, deterministic.FertilityDeterministic.Config):
        pass

    config: Config

    def post_setup(self, builder: Builder) -> None:
        self.check_sexes(builder)
        super().post_setup(builder)


class FertilityCrudeBirthRate(crude_birth_rate.FertilityCrudeBirthRate, SexFromStructure):
    """The live births of both sexes, over the true population of both sexes below the oldest age at the start."""

    class Config(SexFromStructure.Config, crude_birth_rate.FertilityCrudeBirthRate.Config):
        true_population: DataSource = "population.structure"

    config: Config

    def simulants_per_year(self, builder: Builder) -> DataTable:
        self.check_sexes(builder)
        base = builder.population.get_base_population()
        if base is None or base.frame["age_start"].min() > 0:
            raise DemariumError("a crude birth rate needs a population from age 0. Set initialization_age_min to 0.")
        true = load_structure(builder, self.config.true_population)
        if oldest := base.frame["age_end"].max():
            true = of_ages(true, 0, oldest)
        # The settings of this component itself must stay as written, since they go into the resolved spec.
        model = copy(self)
        model.config = self.config.model_copy(update={"true_population": true})
        return summed(crude_birth_rate.FertilityCrudeBirthRate.simulants_per_year(model, builder), over="sex")

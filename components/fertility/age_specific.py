"""Births at rates by the mother's age."""

from typing import Annotated, Self

import numpy as np
from loguru import logger
from numpy.typing import NDArray
from pydantic import Field, model_validator

from demarium import Builder, DataSource, Duration, People

from ..assumptions.childbearing import AssumedFertility
from ..assumptions.component import WithAssumptions
from ..assumptions.levels import warn_if_scaled
from ..assumptions.outcomes import Outcomes
from ..assumptions.rates import AssumptionsConfig
from .meanings import AgesOfMothers, BirthRates, TotalFertility
from .mothers import WOMEN, Mothers, declare_birth_rate
from .newborns import FertilityModel
from .schedules import Schedule, from_rates, from_total
from .spacing import BirthSpacing


class FertilityAgeSpecificRates(FertilityModel, WithAssumptions):
    """Women give birth at `fertility_rate`, never twice within `birth_spacing`, until they reach `max_parity`."""

    class Config(FertilityModel.Config, AssumptionsConfig):
        rate: Annotated[DataSource | None, BirthRates()] = None
        total_fertility_rate: Annotated[DataSource | None, TotalFertility()] = None
        age_distribution: Annotated[DataSource | None, AgesOfMothers()] = None
        mean_age: DataSource | None = None
        birth_spacing: Duration = "9 months"  # type: ignore[assignment]
        max_parity: int | None = Field(default=None, ge=0, le=1000)
        target_only: bool = False

        @model_validator(mode="after")
        def _has_one_schedule(self) -> Self:
            is_whole = self.total_fertility_rate is not None and self.age_distribution is not None
            if not is_whole if self.rate is None else self.age_distribution is not None:
                raise ValueError("give either 'rate', or both 'total_fertility_rate' and 'age_distribution'")
            return self

    config: Config
    assumed: AssumedFertility | None = None

    def setup(self, builder: Builder) -> None:
        config = self.config
        if (config.rate and config.total_fertility_rate) or config.mean_age or config.regions_converge_by is not None:
            self.assumed = AssumedFertility(builder, config.total_fertility_rate, config.mean_age)
            warn_if_scaled(config.rate, config.total_fertility_rate)
            self.outcomes, self.start = Outcomes(builder), builder.time.start
        where = WOMEN | {"parity_end": self.config.max_parity}
        self.fertile = builder.population.build_filter(where)
        if self.config.target_only:
            # Its events change no one. They are there for an Alignment to follow.
            rate = builder.value.register_rate_producer(f"{self.name}_rate", self.given_rate)
            builder.event.register_hazard(self.name, rate, where=where)
            return
        super().setup(builder)
        mothers = Mothers(builder, self.sex_ratios)
        rate = builder.value.register_rate_producer("fertility_rate", self.given_rate)
        declare_birth_rate(builder, rate)
        if self.config.birth_spacing:
            self.spacing = BirthSpacing(builder, rate, self.config.birth_spacing)
            where = where | self.spacing.at_risk
            builder.event.register_hazard("childbirth", self.spacing.hazard, effect=mothers.deliver, where=where)
            builder.event.register_listener("childbirth", self.spacing.begin)
        else:
            builder.event.register_hazard("childbirth", rate, effect=mothers.deliver, where=where)
        restarted = {"time_since_last_birth": 0} | ({"_paused_for": 0} if self.config.birth_spacing else {})
        builder.event.declare_effect("childbirth", sets=restarted, adds={"parity": 1}, child={"sex": mothers.sexes})

    def post_setup(self, builder: Builder) -> None:
        config = self.config
        if config.rate is not None:
            self.schedule = from_rates(builder, config.rate)
        else:
            assert config.total_fertility_rate is not None and config.age_distribution is not None
            self.schedule = from_total(builder, config.total_fertility_rate, config.age_distribution)
        if self.assumed:
            self.assumed.register(builder, f"{self.name}_rates", self.scheduled_rate, self.schedule.tables, config)
            self.outcomes.report(builder, self.assumed.assumptions())
        if config.target_only or not config.birth_spacing:
            return
        if self.schedule.function_reads:
            self.spacing.compensate(self.compensated)
        elif self.schedule.varies_by("time_since_last_birth"):
            # Rates by time since the last birth already allow for the pause, so no hazard is raised.
            self.spacing.compensate(None)
            _warn_of_blocked_rates(self.schedule, config.birth_spacing)
        elif self.schedule.varies_by("parity"):
            # Childless women are never in a pause, so only mothers' hazards are raised.
            self.spacing.compensate(builder.population.build_filter({"parity_start": 1}))

    def compensated(self, women: People) -> NDArray[np.bool_]:
        """For a function, the same choice as `post_setup` makes for a table."""
        if self.schedule.varies_by("time_since_last_birth"):
            return np.zeros(len(women), bool)
        return np.asarray(women["parity"] > 0) if self.schedule.varies_by("parity") else np.ones(len(women), bool)

    def given_rate(self, people: People) -> NDArray[np.float64]:
        rates = self.scheduled_rate(people)
        if not self.assumed:
            return rates
        # Birth spacing looks back to before the run, when the table held as it is.
        return np.where(people.time < self.start, rates, self.assumed.applied(people, rates) * self.fertile(people))

    def scheduled_rate(self, people: People) -> NDArray[np.float64]:
        fertile = self.fertile(people)
        rates = np.zeros(len(people))
        rates[fertile] = self.schedule.rate(people[fertile])
        return rates


def _warn_of_blocked_rates(schedule: Schedule, spacing: float) -> None:
    for table in schedule.tables:
        if "time_since_last_birth" in table.bins:
            frame = table.frame
            early = (frame["time_since_last_birth_start"] < spacing - 1e-9) & (frame["value"] > 0)
            # A row for any time at all, such as that of the childless, says nothing about the first months.
            if (early := early & np.isfinite(frame["time_since_last_birth_end"])).any():
                cause = f"birth_spacing blocks this rate for the first {12 * spacing:.3g} months after a birth."
                remedy = "To use the table as it is, set birth_spacing to 0."
                logger.warning("{}", table.error(f"{cause} {remedy}", frame.index[early][:1]))

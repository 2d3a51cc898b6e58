"""Conception, and a birth 40 weeks later: EMOD's model."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import Field

from demarium import Builder, DataSource, DataTable, DemariumError, People

from .emod import FertilityDistribution
from .mothers import WOMEN, Mothers, declare_birth_rate
from .newborns import FertilityModel

Floats = NDArray[np.float64]

_WEEKS = 40
_GESTATION = 7 * _WEEKS / 365.25
_MIDWEEKS = [(week + 0.5) * _GESTATION / _WEEKS for week in range(_WEEKS)]
_YOUNGEST, _OLDEST = 14, 45


class FertilityWithPregnancy(FertilityModel):
    """Women aged 14 to 45 conceive, and give birth 280 days later if they are still there."""

    class Config(FertilityModel.Config):
        distribution: DataSource
        scale: float = Field(default=1, ge=0)

    config: Config

    def setup(self, builder: Builder) -> None:
        super().setup(builder)
        self.mothers = Mothers(builder, self.sex_ratios)
        self.matrix = builder.lookup.build_table(_read(builder.data.find_file(self.config.distribution)), order=1)
        where = WOMEN | {"age_start": _YOUNGEST, "age_end": _OLDEST}
        self.fertile = builder.population.build_filter(where)
        self.rate = builder.value.register_rate_producer("fertility_rate", self.given_rate)
        declare_birth_rate(builder, self.rate)
        self.random = builder.randomness.get_stream("pregnancy")
        # How long a woman who enters pregnant has been so. It is drawn before whether she is pregnant, because that
        # chance depends on her rate at the time of conception.
        builder.population.register_column("_gestation_at_entry", np.float32, initializer=self.any_stage)
        builder.population.register_column("pregnant", bool, initializer=self.enters_pregnant)
        builder.event.register_hazard(
            "conception", self.conception_rate, effect=self.conceive, where=where | {"pregnant": False}
        )
        self.term = builder.event.register_timer("childbirth", effect=self.give_birth, initializer=self.first_term)
        self.declare(builder)

    def declare(self, builder: Builder) -> None:
        """For `solve`, which follows how long women have been pregnant where a run has their timers."""
        event = builder.event
        builder.population.register_duration("_pregnant_for")
        event.declare_initializer("_pregnant_for", self.stages)
        event.declare_initializer("pregnant", {True: lambda people: self.chances_by_week(people).mean(axis=0)})
        event.declare_effect("conception", sets={"pregnant": True, "_pregnant_for": 0})
        event.declare_timer("childbirth", when="_pregnant_for", reaches=_GESTATION, where={"pregnant": True})
        ended = {"pregnant": False, "_pregnant_for": np.inf, "time_since_last_birth": 0}
        event.declare_effect("childbirth", sets=ended, adds={"parity": 1}, child={"sex": self.mothers.sexes})

    def chances_by_week(self, people: People) -> Floats:
        """The chances with which `enters_pregnant` finds people pregnant, for each week that may have been drawn."""
        chances = np.zeros((_WEEKS, len(people)))
        if (people.entrance == "birth").all():
            return chances
        for row, elapsed in zip(chances, _MIDWEEKS, strict=True):
            possible = self.fertile(people.earlier(elapsed)) & (people["time_since_last_birth"] >= elapsed)
            if possible.any():
                odds = self.conception_rate(people[possible].earlier(elapsed)) * _GESTATION
                row[possible] = odds / (1 + odds)
        return chances

    def stages(self, people: People) -> dict[float, Floats]:
        """The chance of each length of pregnancy on entering."""
        pregnant = np.asarray(people["pregnant"])
        chances = self.chances_by_week(people)
        chances[:, ~chances.any(axis=0)] = 1
        return {np.inf: 1.0 - pregnant, **dict(zip(_MIDWEEKS, pregnant * chances / chances.sum(axis=0), strict=True))}

    def given_rate(self, people: People) -> Floats:
        return self.matrix(people) * self.fertile(people)

    def conception_rate(self, women: People) -> Floats:
        """The hazard of conception, raised because the share f x gestation of women is pregnant at a birth rate f."""
        rate = self.rate(women)
        if (rate * _GESTATION >= 1).any():
            raise DemariumError(_too_high(rate.max()))
        return np.asarray(self.config.scale * rate / (1 - rate * _GESTATION))

    def conceive(self, women: People) -> None:
        women["pregnant"] = True
        self.term.set(women, women.time + _GESTATION)

    def give_birth(self, women: People) -> None:
        women["pregnant"] = False
        self.mothers.deliver(women)

    def any_stage(self, people: People) -> Floats:
        return self.random.get_draw(people) * _GESTATION

    def enters_pregnant(self, people: People) -> NDArray[np.bool_]:
        """Women enter with the pregnancies of the last 40 weeks, or the first year would have too few births."""
        elapsed = people["_gestation_at_entry"]
        age_then = people.age - elapsed
        possible = (people["sex"] == "female") & (age_then >= _YOUNGEST) & (age_then < _OLDEST)
        possible &= ~(people["last_birth_time"] > people.time - elapsed)
        women = people[possible]
        weeks = (elapsed[possible] * (_WEEKS / _GESTATION)).astype(int)
        odds = np.zeros(len(women))
        for week in np.unique(weeks):
            then = women[weeks == week].earlier((week + 0.5) * _GESTATION / _WEEKS)
            odds[weeks == week] = self.conception_rate(then) * _GESTATION
        pregnant = np.zeros(len(people), dtype=bool)
        pregnant[possible] = self.random.get_draw(women) < odds / (1 + odds)
        return pregnant

    def first_term(self, people: People) -> Floats:
        pregnant = people["pregnant"]
        if (pregnant & (people["sex"] != "female")).any():
            raise DemariumError("a man enters with 'pregnant' set. Correct the table that he comes from.")
        left = np.maximum(_GESTATION - people["_gestation_at_entry"].astype(float), 0)
        return np.where(pregnant, people.time + left, np.inf)


def _read(path: Path) -> DataTable:
    """The matrix as a table of births per woman-year, in bins of zero width."""
    distribution = FertilityDistribution.read(path)
    rates = np.array(distribution.rates) / 1000
    if rates.max() * _GESTATION >= 1:
        row, column = np.unravel_index(rates.argmax(), rates.shape)
        raise DemariumError(f"{path}, ResultValues[{row}][{column}]: {_too_high(rates.max())}")
    ages, years = (axis.ravel() for axis in np.meshgrid(distribution.ages, distribution.years, indexing="ij"))
    columns = {"age_start": ages, "age_end": ages, "year_start": years, "year_end": years, "value": rates.ravel()}
    return DataTable(str(path), pd.DataFrame(columns, index=np.zeros(len(ages), dtype=int)))


def _too_high(rate: float) -> str:
    return (
        f"{1000 * rate:.5g} births a year per 1,000 women cannot be reached. "
        f"With pregnancies of 280 days, the rate must stay below {1000 / _GESTATION:.0f}."
    )

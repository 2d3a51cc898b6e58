"""A risk factor, which shares out a rate without changing it in the population."""

import re
from functools import partial
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from demarium import Builder, Component, ComponentConfig, DataSource, People

from .exposures import Amount, Categories, is_rest
from .ledger import Floats, Value, ledger_of, plain, warn_of_named_causes
from .selection import Selection

_PER_UNIT = {"relative_risk", "per", "above"}


class Risk(Component):
    """Multiplies each pipeline in `effects` by a person's relative risk, and divides it by the mean relative risk."""

    class Config(ComponentConfig):
        exposure: dict[str, DataSource] = Field(default_factory=dict)
        distribution: Literal["normal", "lognormal"] | None = None
        mean: DataSource | None = None
        sd: DataSource | None = None
        bands: int | None = Field(default=None, ge=2, le=200)
        effects: dict[str, dict[str, DataSource]] = Field(default_factory=dict)
        calibration: Literal["start", "always"] = "start"

        @model_validator(mode="after")
        def _has_one_kind_of_exposure(self) -> Self:
            amount = [self.distribution, self.mean, self.sd]
            if any([*amount, self.bands]) if self.exposure else not all(amount):
                raise ValueError("give either the categories' shares as 'exposure', or 'distribution', 'mean' and 'sd'")
            if self.exposure and (len(self.exposure) < 2 or sum(map(is_rest, self.exposure.values())) > 1):
                raise ValueError("'exposure' needs two categories or more, and only one of them can be the 'rest'")
            if self.distribution and self.calibration == "always" and not self.bands:
                raise ValueError("'calibration: always' solves the model, so a distribution needs 'bands', such as 20")
            for target, given in self.effects.items():
                if self.exposure:
                    for label in sorted(given.keys() - self.exposure.keys()):
                        known = ", ".join(self.exposure)
                        raise ValueError(f"'effects.{target}' names '{label}', but the categories are {known}")
                elif not ("relative_risk" in given and given.keys() <= _PER_UNIT) and not _is_curve(list(given)):
                    raise ValueError(
                        f"'effects.{target}' is either like {{relative_risk: 1.3, per: 5, above: 22}}, "
                        "or relative risks at two amounts or more, like {22: 1, 30: 1.8}"
                    )
            return self

    config: Config
    saved_attributes = ()

    def setup(self, builder: Builder) -> None:
        config, self.ledger = self.config, ledger_of(builder)
        kind = Categories if config.exposure else Amount
        exposure = kind(builder, plain(self.name), config, builder.get_baseline())
        for target, given in config.effects.items():
            own, natural, mean = exposure.effect(builder, given)
            # Two modifiers, so that what a person carries need not be worked out again when only the mean changes.
            builder.value.register_modifier(target, partial(_times, own))
            builder.value.register_modifier(target, partial(_over, mean))
            if config.calibration == "always":
                self.ledger.followed.setdefault(target, {})[self.name] = partial(_relative, natural, mean)

    def post_setup(self, builder: Builder) -> None:
        warn_of_named_causes(builder, self.name, self.config.effects)
        for target, risks in self.ledger.followed.items():
            if self.name == min(risks):
                Selection(builder, target, list(risks.values()))


def _is_curve(keys: list[str]) -> bool:
    numbers = {float(key) for key in keys if re.fullmatch(r"-?\d+(\.\d+)?(e[-+]?\d+)?", key)}
    return len(numbers) == len(keys) > 1


def _times(factor: Value, people: People, values: Floats) -> Floats:
    return values * factor(people)


def _over(mean: Value, people: People, values: Floats) -> Floats:
    means = mean(people)
    return values / np.where(means > 0, means, 1)


def _relative(own: Value, mean: Value, people: People) -> Floats:
    return _over(mean, people, own(people))

"""Catching a disease from those who have it."""

from itertools import pairwise
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, model_validator

from demarium import Builder, Component, ComponentConfig, DataSource, DemariumError, Duration, People, Totals

from .disease import ILL
from .ledger import Floats, age_group, ledger_of

# The most by which a prevalence is taken to rise or fall in a step, as a log.
_STEEPEST = 1.5


class Infection(Component):
    """Adds to a disease's incidence the `transmission_rate` times the prevalence among a person's contacts."""

    class Config(ComponentConfig):
        disease: str
        transmission_rate: DataSource
        ages: list[NonNegativeFloat] = Field(default_factory=lambda: [0.0], min_length=1)
        contacts: list[list[NonNegativeFloat]] | None = None
        within_region: float = Field(default=0, ge=0, le=1)
        step: Duration = 1 / 365.25
        method: Literal["expected", "exact"] = "expected"

        @model_validator(mode="after")
        def _has_contacts_for_its_ages(self) -> Self:
            if self.ages[0] != 0 or any(low >= high for low, high in pairwise(self.ages)):
                raise ValueError("'ages' are where the age groups begin, so they must rise from 0")
            contacts = self.contacts or [[1.0]]
            if {len(contacts), *(len(row) for row in contacts)} != {len(self.ages)}:
                raise ValueError(f"'contacts' needs a row and a column for each of the {len(self.ages)} 'ages'")
            if self.step < 1e-4:
                raise ValueError("'step' must be an hour or longer")
            return self

    config: Config
    saved_attributes = ()

    def post_setup(self, builder: Builder) -> None:
        config, target = self.config, f"{self.config.disease}_incidence_rate"
        if target not in ledger_of(builder).at_risk:
            raise DemariumError(f"'disease' must name a Disease without 'where', and '{config.disease}' is none.")
        if config.within_region and not builder.population.get_categories("region"):
            raise DemariumError("'within_region' needs a population with regions.")
        self.regions = ["region"] if config.within_region else []
        self.shape = (len(config.ages), len(builder.population.get_categories("region")) if self.regions else 1)
        self.age = age_group(builder, config.ages)
        rate = builder.lookup.build_table(config.transmission_rate, minimum=0)
        self.rate = builder.value.register_rate_producer(f"{self.name}_transmission_rate", rate)
        # The first steps are short, since no trend is known yet.
        steps = np.append(2.0 ** np.arange(-4, 0), np.arange(1, (builder.time.end - builder.time.start) / config.step))
        self.prevalence = builder.event.register_feedback(
            self.look,
            by=[config.disease, {"age": config.ages}, *self.regions],
            times=builder.time.start + config.step * steps,
            initial=np.zeros((2, *self.shape)),
            method=config.method,
        )
        builder.value.register_modifier(target, self.infect, priority=-1)

    def look(self, totals: Totals) -> Floats:
        """The prevalence among each group's contacts now, and its mean over the step if it keeps its growth."""
        people, counts = totals.people, totals.counts.ravel()
        ill, everyone = (
            part.reshape(-1, *self.shape).sum(axis=0)
            for part in (counts * (people[self.config.disease] == ILL), counts)
        )
        local, overall = _share(ill, everyone), _share(ill.sum(axis=1), everyone.sum(axis=1))[:, None]
        mixed = self.config.within_region * local + (1 - self.config.within_region) * overall
        now, before = np.array(self.config.contacts or [[1.0]]) @ mixed, totals.previous[0]
        growth, known = np.zeros(self.shape), (now > 0) & (before > 0)
        if known.any():
            times = self.prevalence.times
            earlier = times[times < totals.start - 1e-9][-1]
            growth[known] = np.log(now[known] / before[known]) * (totals.end - totals.start) / (totals.start - earlier)
        growth = growth.clip(-_STEEPEST, _STEEPEST)
        return np.array([now, now * np.divide(np.expm1(growth), growth, out=np.ones(self.shape), where=growth != 0)])

    def infect(self, people: People, rates: Floats) -> Floats:
        region: Any = people["region"].codes if self.regions else 0
        return np.asarray(rates + self.rate(people) * self.prevalence(people, 1, self.age(people), region))


def _share(part: Floats, whole: Floats) -> Floats:
    return np.asarray(np.divide(part, whole, out=np.zeros(whole.shape), where=whole > 0))

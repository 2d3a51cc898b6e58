"""Couples form, separate and are parted by death."""

from functools import partial
from typing import Annotated, Self

import numpy as np
from loguru import logger
from pydantic import Field, model_validator
from scipy.linalg import expm

from demarium import Builder, Component, ComponentConfig, DataSource, DemariumError, Event, Labels, People

from .families import MATCH
from .matching import by_gap, by_table, match
from .relatives import ADULT, YOUNGEST, Floats, Mask, market_times, mean_by_age, regions_of, require_families

STATUSES = ("single", "partnered", "separated", "widowed")
_SINGLE, _PARTNERED, _SEPARATED, _WIDOWED = range(len(STATUSES))
_FROM_SURVEY = {"married": _SEPARATED, "separated": _SEPARATED, "divorced": _SEPARATED, "widowed": _WIDOWED}
_AGES = 120
# A shortage is reported once this share of the women in a market, and this many, find no one.
_SHORTAGE, _FEWEST = 0.02, 10


class AgeGap(ComponentConfig):
    """How many years older the man is."""

    mean: float = Field(default=2, ge=-50, le=50)
    sd: float = Field(default=4, ge=0, le=50)


class Unions(Component):
    """Women without a partner find one at `union_rate`, and couples part at `separation_rate`.

    Each quarter, a man is set aside for every woman whose union is due, so that it can happen at her exact moment.
    """

    class Config(ComponentConfig):
        rate: DataSource
        separation_rate: DataSource = 0
        age_gap: AgeGap | None = None
        partner_ages: DataSource | None = None
        alike: dict[str, Annotated[float, Field(ge=0, le=1)]] = Field(default_factory=dict, max_length=6)
        initial_share: DataSource | None = None

        @model_validator(mode="after")
        def _has_one_rule_for_ages(self) -> Self:
            if self.age_gap is not None and self.partner_ages is not None:
                raise ValueError("give either 'age_gap' or 'partner_ages'")
            return self

    config: Config
    saved_attributes = ("has_warned",)
    has_warned = False

    def setup(self, builder: Builder) -> None:
        config, population, event = self.config, builder.population, builder.event
        self.random = builder.randomness.get_stream("partner")
        population.register_column("union_status", STATUSES, initializer="single")
        population.register_column("_union_time", float, initializer=np.nan)
        population.register_duration("union_duration", since="_union_time")
        # She has a man set aside; her union is due but has no man; the couple's separation goes by this one's rate.
        for name in ("_is_promised", "_is_waiting", "_leads"):
            population.register_column(name, bool, initializer=False)
        population.register_link(MATCH, mutual=True)
        gap = config.age_gap or AgeGap()
        self.prefer = by_gap(gap.mean, gap.sd)
        if config.partner_ages is not None:
            self.prefer = by_table(builder.data.load(config.partner_ages, minimum=0))

        women = {"sex": "female", "age_start": YOUNGEST}
        free = women | {"union_status": [name for name in STATUSES if name != "partnered"]}
        of_women = partial(builder.lookup.build_table, minimum=0, zero_outside=["age"])
        self.rate = builder.value.register_rate_producer("union_rate", of_women(config.rate, where=free))
        parting = builder.lookup.build_table(config.separation_rate, minimum=0, plausible=1)
        self.parting = builder.value.register_rate_producer("separation_rate", parting)
        self.share = None if config.initial_share is None else of_women(config.initial_share, where=women)
        event.register_hazard("_search", self.rate, effect=self.unite, where=free | {"_is_waiting": False})
        event.register_hazard("_parting", self.parting, effect=self.separate, where={"_leads": True})
        self.late = event.register_timer("_late_union", effect=self.unite)
        self.union, self.separation, self.widowhood, self.delay = (
            event.register_event(name) for name in ("union", "separation", "widowhood", "union_delayed")
        )
        for name, status in (("union", "partnered"), ("separation", "separated"), ("widowhood", "widowed")):
            event.register_listener(name, partial(self.become, status))
        event.register_listener("death", lambda dead: self.widowhood.emit(dead.linked_from("partner")))
        event.register_listener("immigration", self.check_unpartnered)
        event.register_market(market_times(builder), self.hold_market)

    def post_setup(self, builder: Builder) -> None:
        require_families(builder)
        builder.event.register_listener("_first_couples", self.begin)
        value, base = builder.value, builder.population.get_base_population()
        self.mortality = value.get_value("mortality_rate") if value.has_value("mortality_rate") else None
        attributes = base.attributes if base else ()
        self.is_surveyed = builder.population.has_column("_survey_record")
        self.has_statuses = "union_status" in attributes
        if self.is_surveyed and self.share:
            raise DemariumError("the first couples come from the microdata's households. Remove 'initial_share'.")
        for name in self.config.alike:
            if not (builder.population.has_column(name) or name in attributes):
                raise DemariumError(f"'alike' names '{name}', which people do not have.")

    def hold_market(self, event: Event) -> None:
        people = event.people
        earlier = people[people[f"{MATCH}_id"] >= 0]
        earlier.unlink(MATCH)
        people[people["_is_promised"]]["_is_promised"] = False
        seekers = people[event.is_due("_search") | people["_is_waiting"]]
        women = self.find_men(people, seekers, event.step_size / 2, f"In {event.time:g}")
        women["_is_promised"] = True
        waiting = women[women["_is_waiting"]]
        self.late.set(waiting, waiting.time)

    def find_men(self, people: People, women: People, ahead: float, when: str) -> People:
        """Gives the women for whom one was found."""
        if not len(women):
            return women
        men = people[(people["sex"] == "male") & (people["partner_id"] < 0) & (people.age >= YOUNGEST)]
        places = match(women, men, self.prefer, self.config.alike, self.random.get_draw, ahead)
        women[places >= 0].link(MATCH, men, places[places >= 0])
        if (places < 0).sum() >= max(_SHORTAGE * len(women), _FEWEST) and not (ahead and self.has_warned):
            self.has_warned = bool(ahead)
            logger.warning(
                "{}, {:.0%} of the women who should have a partner find no free man of a fitting age in their region, "
                "so there are fewer unions than the inputs say. {}", when, (places < 0).mean(),
                "They wait for one: the event 'union_delayed' counts them." if ahead else "They start without one.",
            )  # fmt: skip
        return women[places >= 0]

    def unite(self, women: People) -> None:
        """Her man may have died or moved since the market. Then she waits for the next."""
        ready = np.array(women["_is_promised"] & (women[f"{MATCH}_id"] >= 0))
        ready[ready] = regions_of(women[ready]) == regions_of(women[ready].linked(MATCH))
        self.delay.emit(women[~ready & ~women["_is_waiting"]])
        women["_is_waiting"], women["_is_promised"], women["_leads"] = ~ready, False, ready
        self.union.emit(women[ready])
        self.union.emit(women[ready].linked(MATCH))

    def separate(self, people: People) -> None:
        self.separation.emit(people)
        self.separation.emit(people.linked("partner"))

    def become(self, status: str, people: People) -> None:
        people["union_status"] = status
        people["union_duration"] = 0 if status == "partnered" else np.inf
        if status != "partnered":
            people["_leads"] = False

    def check_unpartnered(self, people: People) -> None:
        if ((people["union_status"] == "partnered") & (people["partner_id"] < 0)).any():
            raise DemariumError(
                "someone enters as 'partnered' with no partner. Take 'union_status' out of their data, and give "
                "'initial_share' or microdata with households."
            )

    def begin(self, people: People) -> None:
        self.check_unpartnered(people)
        statuses, female = np.array(people["union_status"].codes), people["sex"] == "female"
        link = "partner" if self.is_surveyed else MATCH
        if not self.is_surveyed:
            chances = self.first_chances(people, female)
            women = self.random.filter_for_probability(people[female], chances[female, _PARTNERED])
            self.find_men(people, women, 0, "At the start")
            if not self.has_statuses:
                chances[:, _PARTNERED] = 0
                statuses = self.random.choice(people, STATUSES, chances + np.eye(len(STATUSES))[_SINGLE] * 1e-12).codes
        elif "marital_status" in people and not self.has_statuses and isinstance(people["marital_status"], Labels):
            marital = people["marital_status"]
            statuses = marital.map({label: _FROM_SURVEY.get(label.lower(), _SINGLE) for label in marital.categories})
        partnered = people[f"{link}_id"] >= 0
        people["union_status"] = Labels(np.where(partnered, _PARTNERED, statuses), STATUSES)
        some = people[partnered]
        others = some.linked(link)
        leads = np.where(some["sex"] == others["sex"], some["id"] < others["id"], some["sex"] == "female")
        some["_leads"] = leads
        first, second = some[leads], others[leads]
        years = (np.minimum(first.age, second.age) - ADULT).clip(0) * np.sqrt(self.random.get_draw(first))
        first["union_duration"] = second["union_duration"] = np.where(
            np.isfinite(first["union_duration"]), first["union_duration"], years
        )

    def first_chances(self, people: People, female: Mask) -> Floats:
        """Each person's chance of each status: as given, or as if the first rates had held all their life."""
        ages, chances = np.asarray(people.age), np.zeros((len(people), len(STATUSES)))
        chances[:, _SINGLE] = 1
        grown = female & (ages >= YOUNGEST)
        women = people[grown]
        if self.share:
            chances[grown, _PARTNERED] = self.share(women)
            if chances.max() > 1:
                raise DemariumError(f"'initial_share' is {chances.max():g}, but a share cannot be above 1.")
            return chances
        # No union has a duration yet, so rates by duration are averaged over those that it might have.
        given = np.array(women["union_duration"])
        women["union_duration"] = (ages[grown] - ADULT).clip(0) * self.random.get_draw(women)
        parting = mean_by_age(ages[grown], self.parting(women), _AGES)
        women["union_duration"] = given
        forming = mean_by_age(ages[grown], self.rate(women), _AGES) * (np.arange(_AGES) >= YOUNGEST)
        for own in (female, ~female):
            rates = self.mortality(people[~own]) if self.mortality and not own.all() else np.zeros((~own).sum())
            shares = _shares_by_age(forming, parting, mean_by_age(ages[~own], rates, _AGES))
            chances[own] = np.column_stack([np.interp(ages[own], np.arange(_AGES), column) for column in shares.T])
        return chances.clip(0, 1)


def _shares_by_age(forming: Floats, parting: Floats, dying: Floats) -> Floats:
    """Of each status at each exact age, among those who were single at birth."""
    shares = [np.eye(len(STATUSES))[_SINGLE]]
    for age in range(_AGES - 1):
        rates = np.zeros((len(STATUSES), len(STATUSES)))
        rates[[_SINGLE, _SEPARATED, _WIDOWED], _PARTNERED] = forming[age]
        rates[_PARTNERED, [_SEPARATED, _WIDOWED]] = parting[age], dying[age]
        shares.append(shares[-1] @ expm(rates - np.diag(rates.sum(axis=1))))
    return np.array(shares)

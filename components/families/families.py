"""Partners, parents and households."""

from typing import Annotated, Self

import numpy as np
from loguru import logger
from pydantic import Field, StringConstraints, model_validator

from demarium import Builder, Component, ComponentConfig, DataSource, DemariumError, Event, People

from ..entrants.cells import LONE_EMIGRANTS, WHOLE_HOUSEHOLDS
from .beginnings import first_homes, impute_parents, note_grandparents
from .homes import is_grown, members_of, move_in, register_homes, set_up_home, settle
from .relatives import (
    ADULT,
    GRANDPARENTS,
    PARENTS,
    UNKNOWN,
    Floats,
    Integers,
    Mask,
    any_aged,
    market_times,
    places_of,
    regions_of,
)
from .survey import HOME, RECORD, RELATIVES, Survey, in_clones

Header = Annotated[str, StringConstraints(strip_whitespace=True, to_lower=True, min_length=1)]

# `Unions` links two people by this, and then announces their union.
MATCH = "_match"
_LEAVING_HOME, _UNTIL_AGE = 0.15, 35
# How much older than a child the woman is who takes it in.
_FOSTER_GAPS = (20, 45)
# Above this ratio of standard deviation to mean, weights are too unequal for people to be relatives.
_UNEVEN = 0.3


class Families(Component):
    """Keeps each person's partner, parents and household, from the start and through every event."""

    class Config(ComponentConfig):
        household: Header | None = None
        person: Header | None = None
        partner: Header | None = None
        mother: Header | None = None
        father: Header | None = None
        leaving_home_rate: DataSource | None = None
        partner_attributes: list[str] = Field(default_factory=list)

        @model_validator(mode="after")
        def _has_whole_pointers(self) -> Self:
            has_pointers = bool(self.partner or self.mother or self.father)
            if has_pointers != bool(self.person) or (has_pointers and not self.household):
                raise ValueError("pointers need 'household', 'person', and any of 'partner', 'mother' and 'father'")
            return self

    config: Config
    saved_attributes = ()

    def setup(self, builder: Builder) -> None:
        config, population, event = self.config, builder.population, builder.event
        self.random, self.randomness = builder.randomness.get_stream("household"), builder.randomness
        shown = dict.fromkeys(["age", "sex", *config.partner_attributes])
        population.register_link("partner", mutual=True, shows=shown)
        register_homes(builder)
        for name in (*PARENTS, *GRANDPARENTS):
            population.register_column(name, np.int64, initializer=UNKNOWN)
        self.survey = None
        if config.household:
            given = {key: getattr(config, key) for key in ("household", "person", *RELATIVES)}
            self.survey = builder.shared[WHOLE_HOUSEHOLDS] = Survey({key: name for key, name in given.items() if name})
            for name in (RECORD, HOME, *RELATIVES.values()):
                population.register_column(name, np.int32, initializer=-1)

        rate = config.leaving_home_rate
        table = self.usual_rate if rate is None else builder.lookup.build_table(rate, minimum=0, zero_outside=["age"])
        self.leaving = builder.value.register_rate_producer("leaving_home_rate", table)
        at_risk = {"_lives_as_child": True, "age_start": ADULT}
        event.register_hazard("leaving_home", self.leaving, effect=set_up_home, where=at_risk)
        # At the start, `Unions` makes its couples between this component's two stages.
        self.stages = [event.register_event(name) for name in ("_first_couples", "_first_kin")]
        event.register_listener("start", self.begin)
        event.register_listener("_first_kin", self.find_kin)
        event.register_listener("birth", self.welcome)
        event.register_listener("immigration", self.live_alone)
        event.register_listener("death", lambda dead: settle(members_of(dead)))
        event.register_listener("emigration", lambda people: members_of(people).remove("emigration"))

    def post_setup(self, builder: Builder) -> None:
        event, value = builder.event, builder.value
        self._refuse_misfits(builder)
        self.fertility = value.get_value("fertility_rate") if value.has_value("fertility_rate") else None
        self.mortality = value.get_value("mortality_rate") if value.has_value("mortality_rate") else None
        self.has_unions = builder.population.has_column(f"{MATCH}_id")
        # Every market stops everyone, so this one is only held often where they stop in any case.
        times = market_times(builder) if self.has_unions else builder.time.year_edges[:-1]
        event.register_market(times, self.look_after_children)
        if self.has_unions:
            event.register_listener("union", self.move_together)
            event.register_listener("separation", self.move_apart)
            if builder.population.has_column("immigrant"):
                logger.warning("Adult immigrants arrive without partners, so too many people will live alone.")
        if value.has_value("emigration_rate"):
            event.register_factor("emigration", self.share_of_household)
        if value.has_value("internal_migration_rate"):
            event.register_factor("move", self.share_of_household)
            event.declare_rate("move", value.get_value("internal_migration_rate"), note="Households move together.")
        if builder.population.get_categories("region"):
            if not builder.results.has_event("move"):
                event.register_event("move")
            event.register_listener("move", self.follow)

    def _refuse_misfits(self, builder: Builder) -> None:
        if self.survey and not self.survey.is_read:
            raise DemariumError(
                "'household' names a column of population.microdata, which was not read by household. "
                "Give microdata, and leave the names of both components as they are."
            )
        if builder.population.get_unit_weights("region"):
            raise DemariumError("relatives need equal weights. Remove population.min_per_region.")
        if name := builder.shared.get(LONE_EMIGRANTS):
            raise DemariumError(
                f"households emigrate together, but '{name}' removes a set number of single people. "
                "Use Immigration and Emigration in its place."
            )

    def usual_rate(self, people: People) -> Floats:
        return np.where(people.age < _UNTIL_AGE, _LEAVING_HOME, 0.0)

    def share_of_household(self, people: People) -> Floats:
        """Any member takes the others along, so a household goes at the mean of its members' rates."""
        return np.asarray(1 / np.maximum(people["household_size"], 1))

    def begin(self, people: People) -> None:
        if (spread := people.weight.std() / people.weight.mean()) > _UNEVEN:
            logger.warning(
                "Relatives stand for equal numbers of people, but the simulants' weights vary by {:.0%} of their mean, "
                "which biases couples, households and kin. Raise population_size, or give families.household.", spread,
            )  # fmt: skip
        if self.survey:
            relatives, ids = in_clones(people)[1], people["id"]
            first = relatives["partner"] > np.arange(len(people))
            people[first].link("partner", people, relatives["partner"][first])
            for role in ("mother", "father"):
                people[f"{role}_id"] = np.where(relatives[role] >= 0, ids[relatives[role]], UNKNOWN)
        for stage in self.stages:
            stage.emit(people)

    def find_kin(self, people: People) -> None:
        if self.has_unions:
            self.pair(people[people["sex"] == "female"])
        if self.fertility:
            wanting = (people["mother_id"] == UNKNOWN) & ((people.age >= ADULT) | (self.survey is None))
            impute_parents(people, wanting, self.fertility, self.mortality, self.randomness.get_generator("kin"))
        note_grandparents(people, people)
        draws = self.random.get_draw(people)
        settle(people, in_clones(people)[0] if self.survey else first_homes(people, self.leaving, draws))
        if not self.survey:
            self.place(people)

    def pair(self, people: People) -> People:
        matched: People = people[(people["partner_id"] < 0) & (people[f"{MATCH}_id"] >= 0)]
        matched.link("partner", matched.linked(MATCH))
        return matched

    def move_together(self, people: People) -> None:
        if len(women := self.pair(people)):
            men = women.linked("partner")
            set_up_home(women)
            set_up_home(men)
            joining = members_of(men)
            move_in(joining, women, places_of(joining["household_id"], men["household_id"]))

    def move_apart(self, people: People) -> None:
        """Those whom the separation is announced for first keep the home."""
        if len(staying := people[people["partner_id"] >= 0]):
            leaving = staying.linked("partner")
            staying.unlink("partner")
            set_up_home(leaving)

    def live_alone(self, people: People) -> None:
        settle(people, np.arange(len(people)))

    def welcome(self, children: People) -> None:
        if (mothers := children.mother) is None:
            self.live_alone(children)
            return
        children["mother_id"] = mothers["id"]
        children["father_id"] = np.where(mothers["partner_sex"] == "male", mothers["partner_id"], UNKNOWN)
        family = members_of(mothers)
        note_grandparents(children, mothers)
        note_grandparents(children, family)
        homes, first = np.unique(family["household_id"], return_index=True)
        hosts = places_of(mothers["household_id"], homes)
        if not np.isin(homes, family["id"]).all():
            # The head has died at this very moment, as a mother may in childbirth.
            settle(family)
        move_in(children[hosts >= 0], family, first[hosts[hosts >= 0]])
        self.live_alone(children[hosts < 0])

    def follow(self, movers: People) -> None:
        members = members_of(movers)
        homes, first = np.unique(movers["household_id"], return_index=True)
        members.move_to(movers["region"][first[places_of(members["household_id"], homes)]])

    def look_after_children(self, event: Event) -> None:
        self.place(event.people)

    def place(self, people: People) -> None:
        """Children who have no adult join a parent or grandparent in their region, or else a woman there."""
        settle(people[people["_lacks_adult"]])
        alone = np.asarray(people["_lacks_adult"])
        if not alone.any():
            return
        ids, regions, children = np.asarray(people["id"]), regions_of(people), people[alone]
        heads = np.flatnonzero(alone & (ids == people["household_id"]))
        eldest, hosts = people[heads], np.full(len(heads), -1)
        wanted = np.stack([eldest[name] for name in (*PARENTS, *GRANDPARENTS)])
        kin = np.flatnonzero(~alone & np.isin(ids, wanted))
        for places in np.append(kin, -1)[places_of(wanted.ravel(), ids[kin])].reshape(wanted.shape):
            hosts = np.where((hosts < 0) & (places >= 0) & (regions[places] == regions[heads]), places, hosts)

        draws, grown = self.random.get_draw(eldest), is_grown(people) & ~alone
        women, ages = grown & (people["sex"] == "female"), np.asarray(eldest.age)

        def older(pool: Mask, who: Mask, gaps: tuple[int, int]) -> Integers:
            return any_aged(people, pool, regions[heads[who]], (ages[who] + gaps[0], ages[who] + gaps[1]), draws[who])

        arrived = (people.entrance == "immigration") & (people["entrance_time"] > people.time - 1)
        if (new := (hosts < 0) & arrived[heads] & (eldest["mother_id"] == UNKNOWN)).any():
            hosts[new] = older(women & arrived, new, _FOSTER_GAPS)
            eldest[new & (hosts >= 0)]["mother_id"] = ids[hosts[new & (hosts >= 0)]]
        for pool, gaps in ((women, _FOSTER_GAPS), (grown, (0, 150))):
            if (left := hosts < 0).any():
                hosts[left] = older(pool, left, gaps)
        theirs = hosts[places_of(children["household_id"], ids[heads])]
        move_in(children[theirs >= 0], people, theirs[theirs >= 0])

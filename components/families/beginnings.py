"""The parents, grandparents and households of the people at the start."""

from collections.abc import Callable

import numpy as np

from demarium import People

from .ancestry import AGES, Ancestry
from .matching import nearest
from .relatives import (
    ADULT,
    GRANDPARENTS,
    PARENTS,
    UNKNOWN,
    YOUNGEST,
    Floats,
    Integers,
    Mask,
    any_aged,
    mean_by_age,
    places_of,
    regions_of,
)

Rate = Callable[[People], Floats]
# How much older a father is than the mother, and his age at a birth, where nothing else tells.
_OLDER, _AGE_OF_FATHERS = 2, 32
# How far from that age he may be.
_FURTHEST = 6


def impute_parents(
    people: People, wanting: Mask, fertility: Rate, mortality: Rate | None, random: np.random.Generator
) -> None:
    """Give those `wanting` a mother, and a father if theirs is unknown. Either may be living or dead."""
    ids, ages, female = np.asarray(people["id"]), np.asarray(people.age), people["sex"] == "female"
    regions, years, chances = regions_of(people), ages.astype(np.int64), np.zeros(len(people))
    chances[female] = fertility(people[female])
    dying = mortality(people) if mortality else np.zeros(len(people))
    of_women, of_men = (mean_by_age(ages[own], dying[own], AGES) for own in (female, ~female))
    births, partners = mean_by_age(ages[female], chances[female], AGES), places_of(people["partner_id"], ids)
    parents, grandmothers = np.array([people[name] for name in PARENTS]), np.full((2, len(people)), UNKNOWN)
    mothers, cohorts, ancestries, first_dead = parents[0], np.zeros(len(people), np.int64), {}, 0
    for region in np.unique(regions):
        own, children = female & (regions == region), wanting & (regions == region)
        ancestry = ancestries[region] = Ancestry(ids[own], ages[own], chances[own], of_women, births, first_dead)
        mothers[children], cohorts[children] = ancestry.mothers(years[children], random)
        first_dead = ancestry.next_dead
    # Couples were made first, so chance has made a few of them siblings, or mother and child.
    mothers[wanting & (partners >= 0) & ((mothers == ids[partners]) | (mothers == mothers[partners]))] = UNKNOWN

    children = np.flatnonzero(wanting & (mothers != UNKNOWN) & (parents[1] == UNKNOWN))
    _, once, each = np.unique(mothers[children], return_index=True, return_inverse=True)
    living = places_of(mothers[children[once]], ids)
    men = np.where((living >= 0) & ~female[partners[living]], partners[living], -1)
    men = _fathers(people, men, regions[children[once]], cohorts[children[once]] + _OLDER, of_men, random)[each]
    fits = (men < 0) | ((ages[men] >= ages[children] + YOUNGEST) & (men != partners[children]))
    parents[1, children[fits]] = np.where(men >= 0, ids[men], UNKNOWN - 1 - first_dead - each)[fits]

    for side, name in enumerate(PARENTS):
        for region, ancestry in ancestries.items():
            bereft = np.flatnonzero((parents[side] < UNKNOWN) & (regions == region))
            _, once, each = np.unique(parents[side, bereft], return_index=True, return_inverse=True)
            grandmothers[side, bereft] = ancestry.mothers(cohorts[bereft[once]] + side * _OLDER, random)[0][each]
        people[name], people[GRANDPARENTS[2 * side]] = parents[side], grandmothers[side]


def _fathers(
    people: People, partners: Integers, regions: Integers, ages: Integers, mortality: Floats,
    random: np.random.Generator,
) -> Integers:  # fmt: skip
    """For each mother, the place of her children's father, or -1 if he has died. He would be about `ages` old.

    He is her partner if she has one. Of the other fathers, as many are living as it takes to match men's survival.
    """
    ages, spent = ages.clip(max=AGES - 1), mortality.cumsum() - mortality / 2
    surviving = np.exp(spent[np.minimum(ages, _AGE_OF_FATHERS)] - spent[ages])
    partnered = mean_by_age(ages.astype(float), (partners >= 0).astype(float), AGES)[ages]
    by_life, by_man = random.random((2, len(ages)))
    alive, found = by_life * (1 - partnered) < surviving - partnered, partners.copy()
    men, theirs, homes = people["sex"] == "male", np.asarray(people.age), regions_of(people)
    # A man who is given to two mothers makes their children siblings, so each is given once while men last.
    childless = men & ~np.isin(np.arange(len(people)), partners)
    for region in np.unique(regions):
        pool = np.flatnonzero(childless & (homes == region))
        pool, some = pool[theirs[pool].argsort()], np.flatnonzero(alive & (found < 0) & (regions == region))
        some = random.permutation(some)[: len(pool)]
        some = some[(ages + by_man)[some].argsort()]
        chosen = pool[nearest((ages + by_man)[some], theirs[pool])]
        found[some] = np.where(np.abs(theirs[chosen] - ages[some]) <= _FURTHEST, chosen, -1)
    left = alive & (found < 0)
    found[left] = any_aged(people, men, regions[left], (ages[left] - _OLDER, ages[left] + 1 + _OLDER), by_man[left])
    return found


def note_grandparents(children: People, parents: People) -> None:
    """Of those children whose parents are among `parents`, in which no one may be twice."""
    for side, name in enumerate(PARENTS):
        places = places_of(children[name], parents["id"])
        for column, theirs in zip(GRANDPARENTS[2 * side : 2 * side + 2], PARENTS, strict=True):
            children[places >= 0][column] = parents[theirs][places[places >= 0]]


def first_homes(people: People, leaving: Rate, draws: Floats) -> Integers:
    """A key for each person's household: couples live together, and children with their mothers until they leave."""
    ids, ages, own = np.asarray(people["id"]), np.asarray(people.age), np.arange(len(people))
    partners, mothers = places_of(people["partner_id"], ids), places_of(people["mother_id"], ids)
    grown = ages >= ADULT
    rates = mean_by_age(ages[grown], leaving(people[grown]), AGES) * (np.arange(AGES) >= ADULT)
    spent = np.interp(ages, np.arange(AGES), rates.cumsum() - rates)
    stays = (partners < 0) & (mothers >= 0) & (~grown | ((draws < np.exp(-spent)) & ~np.isin(own, mothers)))
    keys = np.where(partners >= 0, np.minimum(own, partners), np.where(stays, mothers, own))
    while (keys != keys[keys]).any():
        keys = keys[keys]
    return keys

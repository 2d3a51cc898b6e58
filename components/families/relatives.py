"""Finding people among others, by their ids or by their ages."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from demarium import Builder, DemariumError, Labels, People

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]

# A parent's id is this if they are unknown. Lower ones are of parents who died before the start.
UNKNOWN = -1
PARENTS = ("mother_id", "father_id")
GRANDPARENTS = ("_mothers_mother", "_mothers_father", "_fathers_mother", "_fathers_father")
# No one is a parent or a partner before this age.
YOUNGEST = 15
ADULT = 18
# Ages are below this, so a group and an age make one number to sort by.
_BEYOND_ANY_AGE = 10_000
_MARKETS_A_YEAR = 4


def places_of(wanted: Integers, ids: Integers) -> Integers:
    """Where each wanted id is among `ids`, or -1."""
    return np.asarray(pd.Index(np.asarray(ids)).get_indexer(pd.Index(np.asarray(wanted))), dtype=np.int64)


def codes_of(people: People, column: str) -> NDArray[Any]:
    values = people[column]
    return np.asarray(values.codes if isinstance(values, Labels) else values)


def regions_of(people: People) -> Integers:
    return codes_of(people, "region").astype(np.int64) if "region" in people else np.zeros(len(people), np.int64)


def are_close_kin(some: People, others: People) -> Mask:
    """Whether the two in each place have anyone in common, of themselves, their parents and their grandparents."""
    theirs = np.column_stack([others[name] for name in ("id", *PARENTS, *GRANDPARENTS)])
    close = np.zeros(len(some), bool)
    for name in ("id", *PARENTS, *GRANDPARENTS):
        own = np.asarray(some[name])
        close |= (own != UNKNOWN) & (theirs == own[:, None]).any(axis=1)
    return close


def any_aged(
    people: People, pool: Mask, regions: Integers, ages: tuple[NDArray[Any], NDArray[Any]], draws: Floats
) -> Integers:
    """For each draw, the place of someone in the pool who is in that region and between those ages, or -1."""
    if not len(draws):
        return np.zeros(0, np.int64)
    some = people[pool]
    keys = regions_of(some) * _BEYOND_ANY_AGE + np.asarray(some.age)
    # Sorting by one key is many times faster, and enough unless ages are tied.
    order = keys.argsort()
    if not np.diff(keys[order]).all():
        order = np.lexsort((some["id"], keys))
    first, stop = (np.searchsorted(keys[order], regions * _BEYOND_ANY_AGE + edge) for edge in ages)
    chosen = first + (draws * (stop - first)).astype(np.int64)
    return np.asarray(np.append(np.flatnonzero(pool)[order], -1)[np.where(stop > first, chosen, -1)])


def mean_by_age(ages: Floats, values: Floats, length: int) -> Floats:
    """For each single age. One that no one has takes its value from its neighbours."""
    years = np.minimum(ages.astype(np.int64), length - 1)
    counts, sums = np.bincount(years, minlength=length), np.bincount(years, values, length)
    known = np.flatnonzero(counts)
    return np.interp(np.arange(length), known, sums[known] / counts[known]) if len(known) else np.zeros(length)


def market_times(builder: Builder) -> Floats:
    return np.asarray(np.arange(builder.time.start, builder.time.end - 1e-6, 1 / _MARKETS_A_YEAR), dtype=float)


def require_families(builder: Builder) -> None:
    if not builder.population.has_column(GRANDPARENTS[0]):
        raise DemariumError("it needs the component Families. Add that.")

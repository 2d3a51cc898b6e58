"""Who lives with whom. Every member of a household, its head too, has the link `household` to the head."""

import numpy as np

from demarium import Builder, Labels, People

from .relatives import ADULT, PARENTS, Integers, Mask, places_of

TYPES = ("alone", "couple", "couple_with_children", "lone_parent", "other")


def register_homes(builder: Builder) -> None:
    population = builder.population
    population.register_link("household")
    population.register_column("household_size", np.int32, initializer=1, inherit=True)
    population.register_column("household_type", TYPES, initializer="alone", inherit=True)
    population.register_column("_lives_as_child", bool, initializer=False)
    population.register_column("_lacks_adult", bool, initializer=False)


def members_of(people: People) -> People:
    """Everyone who is present in these people's households."""
    housed: People = people[people["household_id"] >= 0]
    return housed.linked("household").linked_from("household")


def is_grown(people: People) -> Mask:
    return np.asarray((people.age >= ADULT) | (people["partner_id"] >= 0))


def settle(members: People, keys: Integers | None = None) -> None:
    """Make a household of those with the same key, by default those who have one head. None may be left out."""
    if not len(members):
        return
    ids, heads = np.asarray(members["id"]), np.asarray(members["household_id"])
    homes = np.unique(heads if keys is None else keys, return_inverse=True)[1]
    # A head stays the head. Otherwise the oldest is.
    order = np.lexsort((ids, members["birth_time"], ids != heads, homes))
    members.link("household", members, order[np.diff(homes[order], prepend=-1) > 0][homes])

    def count(mask: Mask) -> Integers:
        return np.bincount(homes[mask], minlength=homes.max() + 1)

    partners, mothers, fathers = _at_home(members, homes, "partner_id", *PARENTS)
    sizes, partnered = np.bincount(homes), partners >= 0
    of_couple = ~partnered & (((mothers >= 0) & partnered[mothers]) | ((fathers >= 0) & partnered[fathers]))
    children = np.bincount(np.concatenate([mothers[mothers >= 0], fathers[fathers >= 0]]), minlength=len(ids))
    couple = count(partnered) == 2
    kinds = [
        sizes == 1,
        couple & (sizes == 2),
        couple & (count(of_couple) == sizes - 2),
        (count(partnered) == 0) & (count(children == sizes[homes] - 1) > 0),
    ]
    members["household_size"] = sizes[homes]
    members["household_type"] = Labels(np.select(kinds, range(len(kinds)), len(kinds))[homes], TYPES)
    members["_lives_as_child"] = ~partnered & ((mothers >= 0) | (fathers >= 0))
    members["_lacks_adult"] = (count(partnered | (members.age >= ADULT)) == 0)[homes]


def set_up_home(people: People) -> None:
    """Each leaves with their dependent children who have no other parent there, and any who would have no adult."""
    members = members_of(people)
    if not len(members):
        return
    homes = np.unique(members["household_id"], return_inverse=True)[1]
    goes = np.isin(members["id"], people["id"])
    parents = np.stack(_at_home(members, homes, *PARENTS))
    is_parent = np.isin(np.arange(len(members)), parents)
    follows = (parents >= 0).any(axis=0) & ((parents < 0) | goes[parents]).all(axis=0)
    goes |= follows & ~is_parent & (members["partner_id"] < 0)
    goes |= (np.bincount(homes, is_grown(members) & ~goes) == 0)[homes]
    settle(members, 2 * homes + goes)


def move_in(people: People, hosts: People, positions: Integers | None = None) -> None:
    """Each joins the household of the host in the same place, or in the place that `positions` gives."""
    people.link("household", hosts.linked("household"), positions)
    settle(members_of(people))


def _at_home(members: People, homes: Integers, *columns: str) -> list[Integers]:
    """For each column of ids, the place of that relative if they are in the same home, or -1."""
    wanted = np.concatenate([members[name] for name in columns])
    places = places_of(wanted, members["id"]).reshape(len(columns), -1)
    return list(np.where(homes[places] == homes, places, -1))

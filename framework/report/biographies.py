"""A few families from the sample, event by event."""

from typing import Any

import numpy as np

from ..core.arrays import Integers
from ..model.population.columns import ENTRANCES, EXITS
from ..model.population.store import EXIT, TIME
from .histories import Histories
from .sample import RANK

_FAMILIES, _MEMBERS, _EVENTS = 40, 16, 60


def biographies(histories: Histories) -> list[dict[str, Any]]:
    """Each family's members are in order of birth, and name their mother by her place among them."""
    founders = np.flatnonzero(histories.mother < 0)
    is_featured = np.isin(histories.people["id"].take(founders), histories.featured)
    featured, others = founders[is_featured][: _FAMILIES // 2], founders[~is_featured]
    # Those who only share a featured founder's number have rank 0 in this scenario alone. They wrap round to the end.
    order = (histories.people[RANK].take(others) - np.uint32(1)).argsort(kind="stable")
    after = {name: histories.after(name) for name in histories.shown if ("change", name) in histories.notes}
    families = []
    for founder in (*others[order[: _FAMILIES - len(featured)]], *featured):
        everyone = np.flatnonzero(histories.founder == founder)
        # A mother comes first even if her child is born at the moment of her own birth.
        members = everyone[np.lexsort((histories.people["birth_time"][everyone], everyone != founder))][:_MEMBERS]
        families.append({"size": len(everyone), "members": [_life(histories, who, members, after) for who in members]})
    return families


def _life(histories: Histories, person: int, family: Integers, after: dict[str, Any]) -> dict[str, Any]:
    people = histories.people
    first_values = {name: people[name][person] for name in histories.shown}
    moments: dict[float, dict[str, Any]] = {}
    count = 0
    for (kind, name), notes in histories.notes.items():
        first, stop = notes["person"].searchsorted([person, person + 1])
        if first == stop or not (name in after if kind == "change" else kind == "event" and name not in EXITS):
            continue
        if kind == "change":
            first_values[name] = notes["before"][first]
        count = max(count, stop - first)
        for n in range(first, min(stop, first + _EVENTS)):
            time = float(notes[TIME][n])
            moment = moments.setdefault(time, {"time": round(time, 4), "events": [], "changes": []})
            if kind == "event":
                moment["events"].append(name)
            else:
                values = (_label(histories, name, value) for value in (notes["before"][n], after[name][n]))
                moment["changes"].append([name, *values])
    mother = np.flatnonzero(family == histories.mother[person])
    return {
        "id": str(people["id"][person]),
        "mother": int(mother[0]) if len(mother) else None,
        "weight": float(people["weight"][person]),
        "born": round(float(people["birth_time"][person]), 4),
        "entrance": ENTRANCES[people["entrance"][person]],
        "entered": round(float(people["entrance_time"][person]), 4),
        "exit": EXITS[people[EXIT][person] - 1] if people[EXIT][person] else None,
        "until": round(float(people[TIME][person]), 4),
        "first_values": [[name, _label(histories, name, value)] for name, value in first_values.items()],
        "moments": [moments[time] for time in sorted(moments)[:_EVENTS]],
        "cut": bool(max(count, len(moments)) > _EVENTS),
    }


def _label(histories: Histories, name: str, value: Any) -> str:
    categories = histories.columns[name].categories
    return str(categories[value]) if categories else str(value).lower()

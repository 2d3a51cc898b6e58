"""Moves between regions: the sample's destinations, scaled to the accounts."""

from typing import Any

import numpy as np
import pandas as pd

from demarium.population.store import TIME
from demarium.report.histories import Histories
from demarium.report.numbers import listed, ratio

_MOST_FLOWS = 20_000


def moves(histories: Histories, accounts: pd.DataFrame) -> dict[str, Any] | None:
    """The largest flows over the whole run, with regions by their place in `regions`."""
    changes, size = histories.about(("change", "region")), len(histories.regions)
    if not len(changes[TIME]) or not size:
        return None
    pairs, found = np.unique(changes["before"].astype(np.int64) * size + histories.after("region"), return_inverse=True)
    origins, destinations = np.divmod(pairs, size)
    people = np.bincount(found, histories.people["weight"].take(changes["person"]))
    left = accounts["moves_out"].to_numpy().reshape(-1, size).sum(axis=0)
    people = np.nan_to_num(people * ratio(left, np.bincount(origins, people, size)).take(origins))
    kept = np.sort(np.argsort(-people, kind="stable")[:_MOST_FLOWS])
    return {
        "regions": histories.regions,
        "origin": origins[kept].tolist(),
        "destination": destinations[kept].tolist(),
        "people": listed(people[kept], 5),
        "simulants": np.bincount(found)[kept].tolist(),
        "cut": len(kept) < len(pairs),
    }

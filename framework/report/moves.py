"""Moves between regions: the sample's destinations, scaled to the accounts."""

from typing import Any

import numpy as np
import pandas as pd

from ..model.population.store import TIME
from .histories import Histories
from .move_matrix import largest_flows
from .numbers import ratio


def moves(histories: Histories, accounts: pd.DataFrame) -> dict[str, Any] | None:
    changes, size = histories.about(("change", "region")), len(histories.regions)
    if not len(changes[TIME]) or not size:
        return None
    origins, weights = changes["before"].astype(np.int64), histories.people["weight"].take(changes["person"])
    left = accounts["moves_out"].to_numpy().reshape(-1, size).sum(axis=0)
    people = weights * ratio(left, np.bincount(origins, weights, size)).take(origins)
    return largest_flows(histories.regions, origins, histories.after("region"), people)

"""All that the page takes from the sample. Its size depends on regions, years and hazards, not on people."""

from typing import Any

import pandas as pd

from .areas import Areas
from .biographies import biographies
from .error_band import standard_errors
from .exposure import Exposure
from .histories import Histories
from .lexis import AGES
from .life_curves import sampled_curves
from .moves import moves
from .numbers import listed
from .pyramids import pyramids
from .rate_checks import rate_checks
from .sample import Sample


def describe_sample(sample: Sample, accounts: pd.DataFrame, until: float) -> dict[str, Any] | None:
    """None if no one has lived, or no time has passed."""
    if sample.faults:
        raise sample.faults[0]
    histories = Histories(sample, until)
    if not histories.size or accounts.empty:
        return None
    areas = Areas(histories)
    exposure = Exposure(histories, areas, histories.spells)
    return {
        "share": histories.share,
        "lives": histories.size,
        "regions": histories.regions,
        "errors": listed(standard_errors(histories), 3),
        "areas": areas.names,
        "periods": listed(exposure.periods, 10),
        "sexes": histories.sexes,
        "ages": listed(AGES),
        "pyramids": pyramids(histories, areas, exposure.people, accounts),
        "moves": moves(histories, accounts),
        "life_table": sampled_curves(histories, exposure, sample.model.events.max_age),
        "rates": rate_checks(sample, histories, areas, exposure),
        "families": biographies(histories),
    }

"""All that the page takes from the sample. Its size depends on regions, years and hazards, not on people."""

from typing import Any

import pandas as pd

from demarium.report.areas import Areas
from demarium.report.biographies import biographies
from demarium.report.error_band import standard_errors
from demarium.report.exposure import Exposure
from demarium.report.histories import Histories
from demarium.report.lexis import AGES
from demarium.report.life_curves import sampled_curves
from demarium.report.moves import moves
from demarium.report.numbers import listed
from demarium.report.pyramids import pyramids
from demarium.report.rate_checks import rate_checks
from demarium.report.sample import Sample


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

"""The check that a table of entrants has every region."""

from ...inputs.loader import DataLoader
from .columns import Columns
from .entrants import Entrants


def check_regions(source: Entrants, columns: Columns, loader: DataLoader) -> None:
    own = source.table._reading.regions.get("region", set())
    omission = loader.regions.absent(source.table, ["region"], columns.categories_of("region") or ())
    if not omission and source.entrance == "start" and len(own) > 1:
        # Rates for further regions do no harm, but they are the only sign that a population has lost one.
        omission = loader.regions.absent(source.table, ["region"], loader.regions.named)
        omission = omission and omission._replace(refused=False)
    loader.remarks.answer(omission)

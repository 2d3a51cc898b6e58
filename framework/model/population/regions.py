"""The check that a table of entrants has every region."""

from ...inputs.loader import DataLoader
from ...inputs.table import as_read
from .columns import Columns
from .entrants import Entrants


def check_regions(source: Entrants, columns: Columns, loader: DataLoader) -> None:
    table = as_read(source.table)
    own = table.reading.regions.get("region", set())
    omission = loader.regions.absent(table, ["region"], columns.categories_of("region") or ())
    if not omission and source.entrance == "start" and len(own) > 1:
        # Rates for further regions do no harm, but they are the only sign that a population has lost one.
        omission = loader.regions.absent(table, ["region"], loader.regions.named)
        omission = omission and omission._replace(refused=False)
    loader.remarks.answer(omission)

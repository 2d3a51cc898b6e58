"""Finding the forecasts of a spec or of one file, and writing their folder."""

import re
from collections.abc import Sequence
from pathlib import Path

from ...core.errors import DemariumError
from ...core.writers import as_text, csv_encoding
from ...inputs.forecasting.forecasts import Forecast
from ...model.instance import Instance
from ...model.specification import Specification
from ...preparing.reading import new_loader
from ...preparing.writing import as_csv, check_free, write_new
from ...spec.layers import Layers, Origin
from ...spec.source import Source
from .figures import Figures
from .page import page

PAGE = "forecast.html"


def write_forecasts(
    given: str, assignments: Sequence[str], folder: Path, until: float | None, draws: int, seed: int | None
) -> dict[str, list[str]]:
    """`given` is a spec, or a data file whose options the assignments set. Returns a summary of each forecast."""
    check_free(folder, [PAGE])
    path = Path(given)
    if is_file := path.suffix.lower() not in ("", ".yaml", ".yml") and not path.is_dir():
        forecasts = {path.name: _of_file(given, assignments)}
    else:
        seeds = [] if seed is None else [f"randomness.random_seed={seed}"]
        model = Instance(Specification(given, assignments=[*assignments, *seeds]))
        if not (forecasts := model.loader.forecasts.made):
            raise DemariumError(
                f"{given}: no data source has a forecast. Add one, as in "
                "'rate: {file: deaths.csv, value: deaths / exposure, forecast: {model: lee_carter}}'."
            )
        until, seed = model.timeline.end if until is None else until, model.loader.draw_seed
    figures = {name: Figures(forecast, until, draws, seed or 0) for name, forecast in forecasts.items()}
    files = {PAGE: page(figures)}
    for name, own in figures.items():
        place = "" if is_file else re.sub(r"[^\w.-]+", "_", name) + "/"
        for title, table in own.tables().items():
            labels = {column: table[column].map(as_text) for column in table.select_dtypes(exclude="number").columns}
            table = table.assign(**labels).rename(columns=lambda column: str(as_text(column)))
            files[f"{place}{title}.csv"] = as_csv(table).decode().encode(csv_encoding(table))
    write_new(folder, files)
    return {name: own.summary() for name, own in figures.items()}


def _of_file(file: str, assignments: Sequence[str]) -> Forecast:
    layers = Layers()
    for assignment in assignments:
        layers.assign(assignment, (Path(),))
    if not layers.values.get("forecast"):
        raise DemariumError(f"{file}: say how to forecast it, as with --set forecast.model=lee_carter.")
    try:
        source = Source.parse({"file": file, **layers.values})
    except ValueError as error:
        raise DemariumError(f"--set: {error}{'' if str(error).endswith(('.', '?')) else '.'}") from None
    source.origin, loader = Origin("simulate forecast"), new_loader()
    source.rated = source.forecast is not None and source.forecast["model"] == "lee_carter"
    loader.load(source)
    return loader.forecasts.made[source.setting]

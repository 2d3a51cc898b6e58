"""A calibration, from the spec's `calibration` to the values found and their errors."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from loguru import logger

from ...core.arrays import Floats, Mask
from ...core.errors import DemariumError, listing
from ...model.instance import Instance
from ...results.log import Log
from ...results.observed import Series
from ...spec.layers import key_of
from ..run import Run
from .fitting import Fit, fit, poisson_residuals
from .trials import SpecOf, Trials

# The other seeds that show how much of the answer is one seed's luck.
_SEEDS = 8
_ALIKE = 0.99


class Search:
    """Making it checks all that can be checked without a trial. `run` finds `values` and their `covariance`."""

    def __init__(self, spec_of: SpecOf) -> None:
        self._spec_of, spec = spec_of, spec_of({})
        if spec.calibration is None or not any(spec.settings.results.observed.values()):
            raise DemariumError(
                f"{spec.definition.document.name}: to calibrate, a spec needs 'observed' series, and "
                "'calibration: {vary: {SETTING: [LOWER, UPPER]}}'."
            )
        self._is_poisson, self.names = spec.calibration.method == "poisson", list(spec.calibration.vary)
        self._lower, self._upper = np.array(list(spec.calibration.vary.values())).T
        configuration = spec.resolved()["configuration"]
        given = np.array([_number_at(configuration, name) for name in self.names])
        shares = (given - self._lower) / (self._upper - self._lower)
        self._start = np.where((shares >= 0) & (shares <= 1), shares, 0.5)
        for share in (0, 1):
            try:
                Instance(spec_of(self._choice(np.full(len(self.names), share))))
            except DemariumError as error:
                place, which = spec.calibration_place, ("lower", "upper")[share]
                raise DemariumError(f"{place}: the model does not take the {which} bounds. {error}") from None
        first = Run(lambda: Instance(spec_of(self._choice(self._start))), engine="expected", log=Log(keep=False))
        self.model, self._series = first.model, first.observed
        self._observed = np.concatenate([series.cells["value"].to_numpy(dtype=float) for series in self._series])
        self._weights = np.concatenate([self._weights_of(series) for series in self._series])
        if not self._weights.any():
            raise DemariumError(f"{spec.origin('results', 'observed').place}: every series has the weight 0.")

    def run(self, saved: Path | None, on_progress: Callable[[float], None]) -> None:
        trials = Trials(self._spec_of, self.model, saved)
        self.engine = trials.engine

        def on_round(number: int, misfit: float) -> None:
            logger.trace("Round {}: the misfit is {:.6g} after {} trials.", number, misfit, len(trials))
            # Most searches take about five rounds.
            on_progress(1 - 0.7**number)

        def residuals(points: Sequence[Floats], **more: float) -> list[Floats]:
            return [self._residuals(found) for found in trials.figures([self._choice(at) | more for at in points])]

        found = fit(residuals, self._start, trials.engine == "micro", on_round)
        self.values, self.trials = self._choice(found.point), len(trials)
        # Stated errors are believed unless the misfit shows them to be too small.
        is_stated = self._is_poisson or all(series.settings.sd for series in self._series if series.settings.weight)
        covariance = (
            found.response @ found.response.T * (np.fmax(found.dispersion, 1) if is_stated else found.dispersion)
        )
        if trials.engine == "micro":
            seeds = self.model.seed + 1 + np.arange(_SEEDS)
            others = [residuals([found.point], **{"randomness.random_seed": seed})[0] for seed in seeds.tolist()]
            covariance += np.cov(found.response @ np.array([found.residuals, *others]).T)
        ranges = np.where(found.at_bound | found.confounded, np.nan, self._upper - self._lower)
        self.covariance = covariance * np.outer(ranges, ranges)
        self._found = found

    @property
    def errors(self) -> Floats:
        return np.asarray(np.sqrt(self.covariance.diagonal()))

    @property
    def correlation(self) -> Floats:
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.asarray(self.covariance / np.outer(self.errors, self.errors))

    def table(self) -> pd.DataFrame:
        """The values found. What a reader must know of them stands in `note`, and is logged."""
        found, notes = self._found, np.full(len(self.names), "", dtype=object)

        def note(which: Mask, short: str, message: str) -> None:
            if which.any():
                notes[which] = [", ".join(filter(None, [earlier, short])) for earlier in notes[which]]
                logger.warning(message, listing(np.array(self.names)[which]))

        everything = np.ones(len(self.names), bool)
        alike = (np.abs(self.correlation) > _ALIKE).sum(axis=1) > 1
        note(everything & (not found.converged), "not settled", "The search for {} stopped before it had settled.")
        note(found.at_bound, "at a bound", "The best fit has {} at a bound, so it has no error. Widen the bounds.")
        note(found.without_effect, "no effect", "No observed series changes with {}, so the value means nothing.")
        note(
            (found.confounded & ~found.without_effect) | alike,
            "not told apart",
            "The data cannot tell these apart: {}. Other values fit as well. Fix one, or observe another series.",
        )
        note(
            np.isfinite(self.errors) & self._misses_in_runs(found),
            "error too small",
            "The model misses on the same side year after year, so the errors of {} are too small.",
        )
        columns = {"setting": self.names, "value": list(self.values.values()), "se": self.errors}
        return pd.DataFrame(columns | {"lower_bound": self._lower, "upper_bound": self._upper, "note": notes.tolist()})

    def _choice(self, point: Floats) -> dict[str, float]:
        values = (self._lower + point * (self._upper - self._lower)).clip(self._lower, self._upper)
        return dict(zip(self.names, values.tolist(), strict=True))

    def _weights_of(self, series: Series) -> Floats:
        """Without `sd`, a series is measured against its own mean size, so that its unit does not matter."""
        values, settings = series.cells["value"].to_numpy(dtype=float), series.settings
        if self._is_poisson and (values.min() < 0 or settings.sd):
            raise DemariumError(f"observed.{series.name}: 'method: poisson' takes counts, not below 0, and no 'sd'.")
        scale = 1 if self._is_poisson else settings.sd or np.abs(values).mean() or 1
        return np.full(len(values), np.sqrt(settings.weight) / scale)

    def _residuals(self, figures: Floats) -> Floats:
        misses = poisson_residuals(self._observed, figures) if self._is_poisson else figures - self._observed
        return np.asarray((misses * self._weights)[self._weights > 0])

    def _misses_in_runs(self, found: Fit) -> bool:
        """Whether each year's miss is like the one before. Errors hold only for misses that are independent."""
        products, first = [], 0
        for series in (series for series in self._series if series.settings.weight):
            cells = series.cells.assign(value=found.residuals[first : first + len(series.cells)])
            first += len(cells)
            if "year_start" in cells:
                labels = list(cells.columns.drop(["year_start", "year_end", "value"]))
                cells = cells.sort_values("year_start")
                before = cells.groupby(labels, observed=True)["value"].shift() if labels else cells["value"].shift()
                products += np.sign(before * cells["value"]).dropna().tolist()
        return len(products) > 0 and sum(products) > 3 * np.sqrt(len(products))


def _number_at(configuration: Any, setting: str) -> float:
    """NaN if the spec gives the setting no number."""
    for name in key_of(setting):
        configuration = configuration.get(name) if isinstance(configuration, dict) else None
    return float(configuration) if isinstance(configuration, int | float) else np.nan

"""A fitted model of a history, and the futures that it gives."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.draws import normals
from ...spec.forecast import Range, TimeSeries
from .history import History
from .series import NoFit, Series, fit_series


class Term(NamedTuple):
    """A pattern by age times a series over time. `series` has each group's place among the fit's series."""

    suffix: str
    pattern: Floats
    series: list[int]


@dataclass(frozen=True)
class Fit:
    """A group's values, or their logarithms, are its `level` by age plus its terms. The future also adds `jump`.

    `later` is what the table holds after the years that were fitted. `statistics` are by group.
    """

    history: History
    later: History
    level: Floats
    terms: list[Term]
    series: list[Series]
    log: bool
    jump: Floats
    limits: Range = (None, None)
    statistics: dict[str, Floats] = field(default_factory=dict)

    def fitted(self) -> Floats:
        """By group, age and past period."""
        values = self._sum(np.array([series.past for series in self.series]))
        return np.exp(values) if self.log else values

    def paths(self, count: int, scores: Floats | None = None) -> Floats:
        """Each series in the coming periods: the central path, or with `scores`, one for each draw."""
        central = np.array([series.central(count) for series in self.series])
        if scores is None:
            return central
        return np.asarray(central + np.einsum("spn,dsn->dsp", self._responses(count), self._mixture() @ scores))

    def scores(self, count: int, seed: int, name: str, draws: Sequence[int]) -> Floats:
        """Standard normals by draw and past period. Other groups or a longer run leave them as they are."""
        keys = [f"{name}.forecast.{start:g}" for start in self.history.periods[:, 0]]
        return np.array([[normals(seed, key, draw, count + 1) for key in keys] for draw in draws])

    def future(self, paths: Floats, groups: slice = slice(None)) -> Floats:
        """By group, age and coming period, after any axis of draws that `paths` has."""
        return self._natural(self._sum(paths, groups) + self.jump[groups, :, None])

    def quantile(self, count: int, score: float) -> Floats:
        """The exact quantile of each coming value, at this many standard deviations from the median."""
        responses, mixture = self._responses(count), self._mixture()
        variance = np.zeros((*self.level.shape, count))
        for one in self.terms:
            for other in self.terms:
                correlation = (mixture[one.series] * mixture[other.series]).sum(axis=1)
                shared = (responses[one.series] * responses[other.series]).sum(axis=2) * correlation[:, None]
                variance += (one.pattern * other.pattern)[..., None] * shared[:, None]
        return self._natural(self._sum(self.paths(count)) + self.jump[..., None] + score * np.sqrt(variance.clip(0)))

    def _sum(self, paths: Floats, groups: slice = slice(None)) -> Floats:
        parts = (term.pattern[groups, :, None] * paths[..., term.series[groups], None, :] for term in self.terms)
        return np.asarray(self.level[groups, :, None] + sum(parts))

    def _natural(self, values: Floats) -> Floats:
        with np.errstate(over="ignore"):
            values = np.exp(values) if self.log else values
        return values if self.limits == (None, None) else np.clip(values, *self.limits)

    def _responses(self, count: int) -> Floats:
        return np.array([series.responses(count) for series in self.series])

    def _mixture(self) -> Floats:
        """Weights that turn independent normals, one for each past period, into one normal for each series.

        They are the past shocks, so the series move together as they did, however many there are.
        """
        shocks = np.array([series.shocks for series in self.series])
        shocks[~shocks.any(axis=1), -1] = 1
        return np.asarray(shocks / np.linalg.norm(shocks, axis=1, keepdims=True))


def fit_time_series(whole: History, options: TimeSeries) -> Fit:
    history, later = whole.split(options.years)
    values = history.values[:, 0]
    for group, period in np.argwhere(np.isnan(values))[-1:]:
        place = history.place(group, period=period)
        raise history.error(f"there is no value{place}. Add it, or choose with the forecast's 'years'.")
    for group, period in np.argwhere((values <= 0) & options.log)[:1]:
        place = history.place(group, period=period)
        raise history.error(f"{values[group, period]:g}{place} has no logarithm. Remove the forecast's 'log'.")
    constant = None if options.drift else 0.0
    if not options.lags[1]:
        constant = np.log(options.mean) if options.log and options.mean is not None else options.mean
    series = []
    for group, past in enumerate(np.log(values) if options.log else values):
        try:
            series.append(fit_series(past, options.lags, constant))
        except NoFit as error:
            raise history.error(f"there is no forecast{history.place(group)}: {error}.") from None
    zeros = np.zeros((len(series), 1))
    term = Term("", zeros + 1, list(range(len(series))))
    return Fit(history, later, zeros, [term], series, options.log, zeros, options.limits)

"""A data source with a `forecast`, as the table that a run uses."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...core.time import INSTANT, Timeline
from ...spec.forecast import LeeCarter, TimeSeries, read_forecast
from ...spec.source import Source
from ..kept import Inputs
from ..remarks import Remarks
from ..table import Reading, ReadTable, interval
from ..tidying.graduating import graduated
from ..tidying.ratios import keys_of
from .fit import Fit, fit_time_series
from .history import History, history_of
from .lee_carter import fit_lee_carter

USUAL_YEARS, MOST_YEARS = 50, 1000
_OLD, _MOST_AGAINST = 100, 0.2


@dataclass(frozen=True)
class Forecast:
    """A source's fit, which is of its values before `scale`."""

    setting: str
    options: LeeCarter | TimeSeries
    fit: Fit
    scale: float

    def periods_until(self, end: float | None) -> int:
        history = self.fit.history
        last = history.periods[-1, 1]
        years = USUAL_YEARS if end is None else end - last
        if years > MOST_YEARS:
            raise history.error(f"its history ends in {last:g}, over {MOST_YEARS:,} years before {end:g}.")
        return max(math.ceil(years / history.step - INSTANT), 0)


class Forecasts:
    """The forecasts of one instance of a model. Without a `timeline`, each has its whole history and 50 years more."""

    def __init__(
        self, timeline: Timeline | None, inputs: Inputs, remarks: Remarks, draw: int | None, seed: int
    ) -> None:
        self._draw, self._seed = draw, seed
        self._timeline, self._inputs, self._remarks = timeline, inputs, remarks
        self.made: dict[str, Forecast] = {}

    def table(
        self,
        source: Source,
        read: Callable[[Source, bool], ReadTable],
        minimum: float | None,
        part: int,
    ) -> ReadTable:
        """`read` gives a source's table, and is told if it is the history. `part` is the source's number in a list."""
        options = read_forecast(source.forecast)
        # The fit says which missing values matter. A scale multiplies the forecast, whatever its model.
        missing = "drop" if source.missing is None else source.missing
        plain = replace(source, forecast=None, graduate=None, missing=missing, scale=source.scale or 1)
        table = read(plain, True)
        exposure = table.reading.counts
        if isinstance(options, LeeCarter) and options.exposure:
            lived = read(_for_column(plain, options.exposure), False)
            exposure = lived.frame[keys_of(lived)].assign(exposure=lived.frame["value"])
        name = f"{source.setting}.{part}" if part else source.setting
        content = table.reading.key or (table.frame, exposure)
        key = self._inputs.fingerprint("forecast", table.name, content, options.model_dump(), plain.scale)
        fit = self._inputs.kept(("forecast", name), key, lambda: _fit(table, exposure, options, plain.scale))
        forecast = self.made[name] = Forecast(source.setting, options, fit, source.scale)
        self._remark(forecast, table)
        reading = Reading(stated_per_year=table.reading.stated_per_year, notes=table.reading.notes)
        reading.has_anchor_years, reading.named_sex = table.reading.has_anchor_years, table.reading.named_sex
        frame = self._rows(forecast, minimum)
        measures = table.measures & set(frame.columns)
        whole = ReadTable(table.name, frame.set_axis([0] * len(frame)), measures, source.order, reading)
        return graduated(whole, source.graduate == "death rates") if source.graduate else whole

    def _count(self, forecast: Forecast) -> int:
        # One period more, for rates that lie on straight lines between the periods' middles.
        return forecast.periods_until(self._timeline.end) + 1 if self._timeline else forecast.periods_until(None)

    def _rows(self, forecast: Forecast, minimum: float | None) -> pd.DataFrame:
        fit, history, count = forecast.fit, forecast.fit.history, self._count(forecast)
        if self._draw is None:
            paths = fit.paths(count)
        else:
            paths = fit.paths(count, fit.scores(count, self._seed, forecast.setting, [self._draw]))[0]
        future, coming = fit.future(paths) * forecast.scale, history.following(count)
        if self._timeline and minimum is not None:
            # The last period lies beyond the run, which it must not stop.
            future[..., -1] = future[..., -1].clip(minimum)
        _refuse_impossible(history, future, coming, minimum)
        past = np.where(np.isnan(history.values), fit.fitted(), history.values) * forecast.scale
        periods, values = np.vstack([history.periods, coming]), np.concatenate([past, future], axis=2)
        first = max(np.searchsorted(periods[:, 0], self._timeline.start) - 2, 0) if self._timeline else 0
        return history.frame(periods[first:], {"value": values[..., first:]})

    def _remark(self, forecast: Forecast, table: ReadTable) -> None:
        fit, history = forecast.fit, forecast.fit.history
        years = interval(history.periods[0, 0], history.periods[-1, 1])
        self._remarks.note(f"{table.name}: forecast by {forecast.options.model} from the years {years}.")
        if history.ages is None:
            return
        if (last := history.ages[-1])[1] < min(table.frame["age_end"].max(), _OLD):
            self._remarks.note(
                f"{table.name}: the forecast leaves out the ages from {last[1]:g}. Unless another file fills them in, "
                f"they take the rate of age {last[0]:g}. To pool them instead, use 'open_age'.",
                "WARNING",
            )
        central = fit.future(fit.paths(count := self._count(forecast)))
        if (rises := central[..., -1] / central[..., 0]).max() > 2:
            group, age = np.unravel_index(rises.argmax(), rises.shape)
            place, year = history.place(int(group), int(age)), history.following(count)[-1, 0]
            self._remarks.note(
                f"{table.name}: the rate{place} is forecast to rise {rises.max():.2g}-fold by {year:g}. "
                "If too few deaths are the cause, pool or leave out such ages.",
                "WARNING",
            )
        # Where one k raises some rates and lowers others, their errors cancel in any total.
        events = np.nansum(history.values * (1 if history.exposure is None else history.exposure), axis=2)
        against = (events * (fit.terms[0].pattern < 0)).sum(axis=1) / np.maximum(events.sum(axis=1), 1e-300)
        if (share := np.minimum(against, 1 - against)).max() > _MOST_AGAINST:
            self._remarks.note(
                f"{table.name}: the rates{history.place(int(share.argmax()))} have no one trend: ages with "
                f"{share.max():.0%} of the events move against the others. Intervals of totals, such as life "
                "expectancy, will be too narrow. Try other 'years', or 'coherent'.",
                "WARNING",
            )


def _fit(table: ReadTable, exposure: pd.DataFrame | None, options: LeeCarter | TimeSeries, scale: float) -> Fit:
    table = table.with_frame(table.frame.assign(value=table.frame["value"] / scale))
    if isinstance(options, LeeCarter):
        return fit_lee_carter(history_of(table, True, exposure), options)
    return fit_time_series(history_of(table, False), options)


def _for_column(source: Source, name: str) -> Source:
    """The same rows' values in another column, as they stand."""
    data = tuple(_for_column(part, name) for part in source.data) if isinstance(source.data, tuple) else source.data
    return replace(source, data=data, value=name, unit="people", scale=1.0, pool=(), rated=False, counted=False)


def _refuse_impossible(history: History, future: Floats, periods: Floats, minimum: float | None) -> None:
    least = -np.inf if minimum is None else minimum
    for period, age, group in np.argwhere((~np.isfinite(future) | (future < least)).T)[:1]:
        value = future[group, age, period]
        cause = f"its forecast{history.place(group, age)} reaches {value:.4g} in {periods[period, 0]:g}"
        if value < least:
            remedy = f"Give the forecast 'log: true' or 'limits: [{least:g}, null]'."
            raise history.error(f"{cause}, but it cannot be below {least:g}. {remedy}")
        raise history.error(f"{cause}. Choose other 'years' for it, or a shorter run.")

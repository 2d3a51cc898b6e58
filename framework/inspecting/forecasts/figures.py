"""A forecast with its intervals, beside what was observed, and the tables that hold them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ...core.arrays import Floats
from ...inputs.forecasting.factors import life_expectancy
from ...inputs.forecasting.forecasts import Forecast
from ...inputs.forecasting.history import AGES, YEARS
from ...spec.forecast import LeeCarter

LEVELS = (80, 95)
_QUANTILES = {"median": 0.5} | {
    f"{side}_{level}": 0.5 + sign * level / 200 for level in LEVELS for side, sign in (("lower", -1), ("upper", 1))
}
# Rates by age are taken for death rates if they reach this age, and are this high there.
_OLD, _HIGH = 80, 0.05


@dataclass(frozen=True)
class Fan:
    """Arrays by group, age and period. `coming` has the quantiles, and `observed` if the table has those years."""

    observed: Floats
    fitted: Floats
    coming: dict[str, Floats]

    def coverage(self, level: int) -> tuple[int, int]:
        """How many of the later observations lie within an interval, and how many there are."""
        later = self.coming.get("observed", np.full(1, np.nan))
        inside = (self.coming[f"lower_{level}"] <= later) & (later <= self.coming[f"upper_{level}"])
        return int(inside.sum()), int(np.isfinite(later).sum())


class Figures:
    """`draws` and `seed` serve life expectancy alone, whose quantiles have no closed form."""

    def __init__(self, forecast: Forecast, until: float | None, draws: int, seed: int) -> None:
        self.forecast, self.fit, self.history = forecast, forecast.fit, forecast.fit.history
        fit, history, scale = self.fit, self.history, forecast.scale
        if not (count := forecast.periods_until(until)):
            end = history.periods[-1, 1]
            raise history.error(f"its history reaches {end:g}, so nothing is left to forecast. Give a later --until.")
        self.periods = history.following(count)
        # A negative scale turns the bounds round.
        coming = {name: scale * fit.quantile(count, np.sign(scale) * ndtri(at)) for name, at in _QUANTILES.items()}
        matches = np.abs(fit.later.periods[:, None] - self.periods).max(axis=2) < 0.02
        if matches.any():
            theirs, ours = np.nonzero(matches)
            coming["observed"] = np.full(coming["median"].shape, np.nan)
            coming["observed"][..., ours] = scale * fit.later.values[..., theirs]
        self.values = Fan(scale * history.values, scale * fit.fitted(), coming)
        self.lives = None
        if history.ages is not None and history.ages[-1, 0] >= _OLD and self.values.fitted[:, -1].min() > _HIGH:
            self.lives = self._lives(history.ages, fit.scores(count, seed, forecast.setting, range(draws)))

    def _lives(self, ages: Floats, scores: Floats) -> Fan:
        def years(rates: Floats) -> Floats:
            found = life_expectancy(rates, ages)[:, None]
            return np.where(np.isfinite(found), found, np.nan)

        paths, quantiles = self.fit.paths(len(self.periods), scores), []
        for group in range(len(self.history.groups)):
            parts = (paths[first : first + 100] for first in range(0, len(paths), 100))
            rates = (self.forecast.scale * self.fit.future(part, slice(group, group + 1)) for part in parts)
            drawn = np.concatenate([life_expectancy(part, ages) for part in rates])
            quantiles.append(np.quantile(drawn, list(_QUANTILES.values()), axis=0))
        coming = dict(zip(_QUANTILES, np.stack(quantiles, axis=1), strict=True))
        coming |= {name: years(rates) for name, rates in self.values.coming.items() if name in ("median", "observed")}
        return Fan(years(self.values.observed), years(self.values.fitted), coming)

    def indexes(self) -> Fan:
        """Each k, as if it were a group."""
        count, past = len(self.periods), np.array([series.past for series in self.fit.series])[:, None]
        spread = np.array([np.linalg.norm(series.responses(count), axis=1) for series in self.fit.series])
        central = self.fit.paths(count)
        return Fan(past, past, {name: (central + ndtri(at) * spread)[:, None] for name, at in _QUANTILES.items()})

    def residuals(self) -> Floats:
        """Poisson deviance residuals, or without exposure, the logarithm of observed over fitted."""
        from scipy.special import xlogy

        observed, fitted = self.history.values, self.fit.fitted()
        if self.history.exposure is None:
            return np.asarray(np.log(observed / fitted))
        deviance = 2 * self.history.exposure * (xlogy(observed, observed / fitted) - observed + fitted)
        return np.asarray(np.sign(observed - fitted) * np.sqrt(deviance.clip(0)))

    def tables(self) -> dict[str, pd.DataFrame]:
        history, values = self.history, self.values
        tables = {
            "rates": history.frame(self.periods, {"value": values.coming["median"]}),
            "intervals": history.frame(self.periods, values.coming),
            "parameters": self._parameters(),
        }
        if isinstance(self.forecast.options, LeeCarter):
            past = {"observed": values.observed, "fitted": values.fitted, "residual": self.residuals()}
            tables["fit"] = history.frame(history.periods, past)
        if self.lives:
            past = {"observed": self.lives.observed, "fitted": self.lives.fitted}
            parts = [history.frame(history.periods, past, False), history.frame(self.periods, self.lives.coming, False)]
            tables["life_expectancy"] = pd.concat(parts)
        if coverage := self.coverage():
            tables["coverage"] = pd.DataFrame(coverage, columns=["of", "level", "inside", "observed"])
        return tables

    def coverage(self) -> list[tuple[str, int, int, int]]:
        fans = {"values": self.values, "life_expectancy": self.lives}
        rows = [(name, level, *fan.coverage(level)) for name, fan in fans.items() if fan for level in LEVELS]
        return [row for row in rows if row[-1]]

    def summary(self) -> list[str]:
        """Sentences on what was fitted, where it leads, and how it fared."""
        history, fan, last = self.history, self.lives or self.values, self.periods[-1, 0]
        lines = [f"{self.forecast.options.model}, fitted to {history.periods[0, 0]:g} to {history.periods[-1, 0]:g}."]
        what = "The value"
        if self.lives and history.ages is not None:
            what = f"Life expectancy at {f'{history.ages[0, 0]:g}' if history.ages[0, 0] else 'birth'}"
        for group in range(len(history.groups)) if fan.fitted.shape[1] == 1 and len(history.groups) <= 6 else ():
            mid, low, high = (_number(fan.coming[name][group, 0, -1]) for name in ("median", "lower_80", "upper_80"))
            lines.append(f"{what}{history.place(group)} in {last:g}: {mid} (80% interval: {low} to {high}).")
        for name, level, inside, count in self.coverage():
            what = "values" if name == "values" else "life expectancies"
            lines.append(f"The {level}% intervals hold {inside:,} of {count:,} later {what} ({inside / count:.0%}).")
        return lines

    def _parameters(self) -> pd.DataFrame:
        fit, history = self.fit, self.history
        ages = {} if history.ages is None else dict(zip(AGES, history.ages.T, strict=True))
        years = dict(zip(YEARS, history.periods.T, strict=True))
        parts = []
        for group, labels in enumerate(history.groups.to_dict("records") or [{}]):
            found: list[tuple[str, Any, dict[str, Floats]]] = [("ax", fit.level[group], ages)] if ages else []
            for term in fit.terms:
                series = fit.series[term.series[group]]
                if ages:
                    found += [(f"bx{term.suffix}", term.pattern[group], ages), (f"kt{term.suffix}", series.past, years)]
                found += [(name + term.suffix, [value], {}) for name, value in series.parameters().items()]
            found += [(name, [values[group]], {}) for name, values in fit.statistics.items()]
            parts += [
                pd.DataFrame(dict([*labels.items(), ("parameter", name), *bins.items(), ("value", value)]))
                for name, value, bins in found
            ]
        table = pd.concat(parts)
        return table[[*table.columns.drop("value"), "value"]]


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"

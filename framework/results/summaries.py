"""A table across replicates: means with intervals, quantiles, and paired differences between scenarios."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..core.arrays import Array, Floats, Integers
from .ratios import across_draws, within_noise
from .tables.jackknife import error_of

_TAIL = 0.025
# Of the jackknife, for a table that does not say how many groups it had.
_FEWEST_DEGREES = 7
_ORDINAL = ":ordinal"


@dataclass(frozen=True)
class Outline:
    """A table's columns. `counts` are the measures that are 0 where it has no row. `degrees` belong to its errors.

    `limits` are the least and the most that a measure can be. Its summary gives the `quantiles`, in percent, and the
    chance of being above each of a measure's `thresholds`. Its differences get `ratios` of two measures' differences.
    """

    keys: list[str]
    measures: list[str]
    counts: list[str]
    degrees: int = _FEWEST_DEGREES
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    quantiles: Sequence[float] = ()
    thresholds: Mapping[str, Sequence[float]] = field(default_factory=dict)
    ratios: Mapping[str, Sequence[str]] = field(default_factory=dict)


class Replicated:
    """One scenario's table, as an array by replicate, row and measure.

    A table with the column `replicate` holds several, which count from 0. Any other holds the one of its place.
    A single replicate may come with `deviations`: how far each measure moves, by row, as each sub-sample is left out.
    """

    def __init__(
        self,
        outline: Outline,
        tables: Sequence[pd.DataFrame],
        draws: Sequence[int | None],
        deviations: Mapping[str, Array] | None = None,
    ) -> None:
        self.outline, self._draws = outline, np.unique([draw or 0 for draw in draws], return_inverse=True)[1]
        labels, codes = zip(*(_keys(table, outline.keys) for table in tables), strict=True)
        self.rows, places = _union(list(labels))
        self.values = np.full((len(draws), len(self.rows), len(outline.measures)), np.nan)
        self.values[..., [name in outline.counts for name in outline.measures]] = 0
        for number, (table, rows, own) in enumerate(zip(tables, places, codes, strict=True)):
            replicates = table["replicate"].to_numpy(int) if "replicate" in table else number
            self.values[replicates, rows[own]] = table.reindex(columns=outline.measures).to_numpy(
                float, na_value=np.nan
            )
        self._deviations = deviations or {}
        self._degrees = max(map(len, self._deviations.values()), default=outline.degrees + 1) - 1
        own = {
            f"{name}_se": error_of(moved) for name, moved in self._deviations.items() if f"{name}_se" not in tables[0]
        }
        errors = tables[0].assign(**own).reindex(columns=[f"{name}_se" for name in outline.measures])
        self._jackknife = errors.to_numpy(float, na_value=np.nan) if len(draws) == 1 else None

    def with_values(self, rows: pd.DataFrame, values: Floats) -> "Replicated":
        """The same replicates and measures, in other rows."""
        other = copy.copy(self)
        other.rows, other.values, other._jackknife, other._deviations = rows, values, None, {}
        return other

    def by_draw(self) -> Floats:
        return self._by_draw(self.values)

    def _by_draw(self, values: Floats) -> Floats:
        """Replicates of one draw share its error, so the draws are what is independent."""
        if self._draws.max() + 1 in (1, len(values)):
            return values
        return np.stack([values[self._draws == draw].mean(axis=0) for draw in dict.fromkeys(self._draws)])

    def summary(self) -> pd.DataFrame:
        measures = self.outline.measures
        return self._frame(
            self.rows, measures, self.values, self._jackknife, self._limits(measures), self.outline.thresholds
        )

    def minus(self, reference: "Replicated") -> pd.DataFrame | None:
        """In the rows and measures that both have. Replicates of one number share their seed and draw."""
        measures = [name for name in self.outline.measures if name in reference.outline.measures]
        if self.outline.keys != reference.outline.keys or not measures:
            return None
        ours, theirs = _union([self.rows, reference.rows])[1]
        _, mine, other = np.intersect1d(ours, theirs, return_indices=True)
        differences = self._part(measures)[:, mine] - reference._part(measures)[:, other]
        errors = np.full(differences.shape[1:], np.nan)
        paired: dict[str, Floats] = {}
        for number, name in enumerate(measures):
            moved, against = self._deviations.get(name), reference._deviations.get(name)
            # A sub-sample holds the same founders in both, so the luck that they share cancels.
            if moved is not None and against is not None and len(moved) == len(against):
                paired[name] = moved[:, mine] - against[:, other]
                errors[:, number] = error_of(paired[name])
        limits = self._limits(measures) - reference._limits(measures)[::-1]
        signs = {name: [0] for name in self.outline.thresholds}
        table = self._frame(self.rows.iloc[mine], measures, differences, errors, limits, signs)
        return table.assign(**self._ratios(measures, self._by_draw(differences), paired))

    def _ratios(self, measures: list[str], differences: Floats, paired: Mapping[str, Floats]) -> dict[str, Floats]:
        columns: dict[str, Floats] = {}
        for name, (top, divisor) in self.outline.ratios.items():
            bottom, sign = divisor.removeprefix("-"), -1 if divisor.startswith("-") else 1
            if top in measures and bottom in measures:
                above, below = differences[..., measures.index(top)], sign * differences[..., measures.index(bottom)]
                moved = None
                if top in paired and bottom in paired:
                    moved = paired[top].astype(float), sign * paired[bottom].astype(float)
                found = (
                    across_draws(above, below, _TAIL) if self._draws.any() else within_noise(above, below, moved, _TAIL)
                )
                columns |= {name + ending: values for ending, values in found.items()}
        return columns

    def _limits(self, measures: list[str]) -> Floats:
        """The least of each measure, and then the most."""
        return np.array([self.outline.limits.get(name, (-np.inf, np.inf)) for name in measures]).reshape(-1, 2).T

    def _part(self, measures: list[str]) -> Floats:
        return self.values[..., [self.outline.measures.index(name) for name in measures]]

    def _frame(
        self,
        rows: pd.DataFrame,
        measures: list[str],
        values: Floats,
        errors: Floats | None,
        limits: Floats,
        thresholds: Mapping[str, Sequence[float]],
    ) -> pd.DataFrame:
        values = self._by_draw(values)
        with np.errstate(invalid="ignore"):
            mean, errors, lower, upper = self._statistics(values, errors)
        # A limit that the mean itself passes, by more than rounding, does not hold there.
        least, most = limits
        lower = np.where((mean >= least) | np.isclose(mean, least), np.maximum(lower, np.minimum(least, mean)), lower)
        upper = np.where((mean <= most) | np.isclose(mean, most), np.minimum(upper, np.maximum(most, mean)), upper)
        statistics = {"": mean, "_se": errors, "_lower": lower, "_upper": upper} | self._quantiles(values)
        columns: dict[str, Floats] = {}
        for number, name in enumerate(measures):
            columns |= {name + ending: statistic[:, number] for ending, statistic in statistics.items()}
            for threshold in thresholds.get(name, ()) if len(values) > 1 else ():
                above = np.where(np.isnan(mean[:, number]), np.nan, (values[..., number] > threshold).mean(axis=0))
                columns[f"{name}_above_{threshold:.15g}"] = above
        return pd.concat([rows[self.outline.keys].reset_index(drop=True), pd.DataFrame(columns)], axis=1)

    def _quantiles(self, values: Floats) -> dict[str, Floats]:
        levels = {"_median": 50.0} if self._draws.any() else {}
        levels |= {f"_q{level:.15g}": level for level in self.outline.quantiles if len(values) > 1}
        with np.errstate(invalid="ignore"):
            return dict(zip(levels, np.percentile(values, [*levels.values()], axis=0) if levels else (), strict=True))

    def _statistics(self, values: Floats, errors: Floats | None) -> tuple[Floats, ...]:
        from scipy.special import stdtrit

        mean, degrees = values.mean(axis=0), self._degrees
        if len(values) > 1:
            errors, degrees = (values - values[0]).std(axis=0, ddof=1) / np.sqrt(len(values)), len(values) - 1
        elif errors is None:
            errors = np.full(mean.shape, np.nan)
        if self._draws.any() and mean.size:
            return mean, errors, *np.quantile(values, [_TAIL, 1 - _TAIL], axis=0)
        margin = stdtrit(degrees, 1 - _TAIL) * errors
        return mean, errors, mean - margin, mean + margin


def _keys(table: pd.DataFrame, keys: list[str]) -> tuple[pd.DataFrame, Integers]:
    """The different rows, and each row's place among them. A derived table's repeated labels go by their order."""
    labels = table.reindex(columns=[*keys, "replicate"])
    ordinals = labels.groupby([*labels], dropna=False, observed=True, sort=False).cumcount()
    labels = labels.drop(columns="replicate").assign(**{_ORDINAL: ordinals})
    if "replicate" not in table:
        return labels, np.arange(len(labels))
    rows, [places] = _union([labels])
    return rows, places


def _union(labels: list[pd.DataFrame]) -> tuple[pd.DataFrame, list[np.ndarray]]:
    """The different rows, and where each table's stand among them. The longest table sets the order."""
    longest = max(labels, key=len)
    stacked = pd.concat([longest, *labels], ignore_index=True)
    places = stacked.groupby([*stacked], dropna=False, observed=True, sort=False).ngroup().to_numpy()
    bounds = np.cumsum([len(part) for part in (longest, *labels)])
    return stacked.iloc[np.unique(places, return_index=True)[1]], np.split(places, bounds)[1:-1]

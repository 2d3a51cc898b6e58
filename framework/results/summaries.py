"""A table across replicates: means with intervals, and paired differences between scenarios."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..core.arrays import Array, Floats
from .tables.jackknife import error_of

_TAIL = 0.025
# Of the jackknife, for a table that does not say how many groups it had.
_FEWEST_DEGREES = 7
_ORDINAL = ":ordinal"


@dataclass(frozen=True)
class Outline:
    """A table's columns. `counts` are the measures that are 0 where it has no row. `degrees` belong to its errors.

    `limits` are the least and the most that a measure can be.
    """

    keys: list[str]
    measures: list[str]
    counts: list[str]
    degrees: int = _FEWEST_DEGREES
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)


class Replicated:
    """One scenario's table, as an array by replicate, row and measure.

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
        self.rows, places = _union([_keys(table, outline.keys) for table in tables])
        self.values = np.full((len(tables), len(self.rows), len(outline.measures)), np.nan)
        self.values[..., [name in outline.counts for name in outline.measures]] = 0
        for values, table, rows in zip(self.values, tables, places, strict=True):
            values[rows] = table.reindex(columns=outline.measures).to_numpy(float, na_value=np.nan)
        self._deviations = deviations or {}
        self._degrees = max(map(len, self._deviations.values()), default=outline.degrees + 1) - 1
        own = {
            f"{name}_se": error_of(moved) for name, moved in self._deviations.items() if f"{name}_se" not in tables[0]
        }
        errors = tables[0].assign(**own).reindex(columns=[f"{name}_se" for name in outline.measures])
        self._jackknife = errors.to_numpy(float, na_value=np.nan) if len(tables) == 1 else None

    def summary(self) -> pd.DataFrame:
        measures = self.outline.measures
        return self._frame(self.rows, measures, self.values, self._jackknife, self._limits(measures))

    def minus(self, reference: "Replicated") -> pd.DataFrame | None:
        """In the rows and measures that both have. Replicates of one number share their seed and draw."""
        measures = [name for name in self.outline.measures if name in reference.outline.measures]
        if self.outline.keys != reference.outline.keys or not measures:
            return None
        ours, theirs = _union([self.rows, reference.rows])[1]
        _, mine, other = np.intersect1d(ours, theirs, return_indices=True)
        differences = self._part(measures)[:, mine] - reference._part(measures)[:, other]
        errors = np.full(differences.shape[1:], np.nan)
        for number, name in enumerate(measures):
            moved, against = self._deviations.get(name), reference._deviations.get(name)
            # A sub-sample holds the same founders in both, so the luck that they share cancels.
            if moved is not None and against is not None and len(moved) == len(against):
                errors[:, number] = error_of(moved[:, mine] - against[:, other])
        limits = self._limits(measures) - reference._limits(measures)[::-1]
        return self._frame(self.rows.iloc[mine], measures, differences, errors, limits)

    def _limits(self, measures: list[str]) -> Floats:
        """The least of each measure, and then the most."""
        return np.array([self.outline.limits.get(name, (-np.inf, np.inf)) for name in measures]).reshape(-1, 2).T

    def _part(self, measures: list[str]) -> Floats:
        return self.values[..., [self.outline.measures.index(name) for name in measures]]

    def _frame(
        self, rows: pd.DataFrame, measures: list[str], values: Floats, errors: Floats | None, limits: Floats
    ) -> pd.DataFrame:
        with np.errstate(invalid="ignore"):
            mean, errors, lower, upper = self._statistics(values, errors)
        # A limit that the mean itself passes, by more than rounding, does not hold there.
        least, most = limits
        lower = np.where((mean >= least) | np.isclose(mean, least), np.maximum(lower, np.minimum(least, mean)), lower)
        upper = np.where((mean <= most) | np.isclose(mean, most), np.minimum(upper, np.maximum(most, mean)), upper)
        statistics = mean, errors, lower, upper
        columns = {
            name + ending: statistic[:, number]
            for number, name in enumerate(measures)
            for ending, statistic in zip(("", "_se", "_lower", "_upper"), statistics, strict=True)
        }
        return pd.concat([rows[self.outline.keys].reset_index(drop=True), pd.DataFrame(columns)], axis=1)

    def _statistics(self, values: Floats, errors: Floats | None) -> tuple[Floats, ...]:
        from scipy.special import stdtrit

        if uncertain := self._draws.any():
            # Replicates of one draw share its error, so the draws are what is independent.
            values = np.stack([values[self._draws == draw].mean(axis=0) for draw in np.unique(self._draws)])
        mean, degrees = values.mean(axis=0), self._degrees
        if len(values) > 1:
            errors, degrees = (values - values[0]).std(axis=0, ddof=1) / np.sqrt(len(values)), len(values) - 1
        elif errors is None:
            errors = np.full(mean.shape, np.nan)
        if uncertain and mean.size:
            return mean, errors, *np.quantile(values, [_TAIL, 1 - _TAIL], axis=0)
        margin = stdtrit(degrees, 1 - _TAIL) * errors
        return mean, errors, mean - margin, mean + margin


def _keys(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """A derived table may repeat its labels. Such rows are told apart by their order."""
    labels = table.reindex(columns=keys).assign(**{_ORDINAL: 0})
    return labels.assign(**{_ORDINAL: labels.groupby([*labels], dropna=False, observed=True, sort=False).cumcount()})


def _union(labels: list[pd.DataFrame]) -> tuple[pd.DataFrame, list[np.ndarray]]:
    """The different rows, and where each table's stand among them. The longest table sets the order."""
    longest = max(labels, key=len)
    stacked = pd.concat([longest, *labels], ignore_index=True)
    places = stacked.groupby([*stacked], dropna=False, observed=True, sort=False).ngroup().to_numpy()
    bounds = np.cumsum([len(part) for part in (longest, *labels)])
    return stacked.iloc[np.unique(places, return_index=True)[1]], np.split(places, bounds)[1:-1]

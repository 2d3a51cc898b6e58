"""Migrants by age, sex and region, brought to a stated total or share of the population."""

from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import model_validator

from demarium import Builder, ComponentConfig, DataSource, DataTable, People, Totals

from ..life_tables.survival import Floats, ratio
from .component import Assumed, Method
from .levels import ALL, GROUP_COLUMNS, Group, Level, warn_if_scaled
from .outcomes import Assumption

# A share above this was meant as a percentage.
_LARGEST_SHARE = 0.2


class MigrantsConfig(ComponentConfig):
    count: DataSource
    total: DataSource | None = None
    share_of_population: DataSource | None = None

    @model_validator(mode="after")
    def _has_one_level(self) -> Self:
        if self.total is not None and self.share_of_population is not None:
            raise ValueError("give 'total' or 'share_of_population'. To drop one in a scenario, set it to null")
        return self

    @property
    def has_level(self) -> bool:
        return self.total is not None or self.share_of_population is not None


class AssumedMigrants(Assumed):
    """Factors for the rows of `gains` and `losses`, which hold people in stretches of the run.

    Gains are multiplied by a number and losses divided by it, so that all ages move the way that the total does.
    """

    def __init__(
        self, builder: Builder, config: MigrantsConfig, gains: DataTable, losses: DataTable | None = None
    ) -> None:
        self.is_share = config.total is None
        source = config.share_of_population if config.total is None else config.total
        assert source is not None
        warn_if_scaled(config.count, source)
        most = _LARGEST_SHARE if self.is_share else np.inf
        hint = ". For 0.8% of the population, give 0.008" if self.is_share else ""
        self._level = level = Level(builder, source, (0 if losses is None else -most, most), hint)
        self._name = ("immigrants" if losses is None else "net_migration") + "_share" * self.is_share
        self._edges, self._tables = builder.time.year_edges, [gains, *([] if losses is None else [losses])]
        self._columns = [name for name in GROUP_COLUMNS if level.varies_by(name)]
        for name in self._columns:
            if name not in gains.frame:
                raise level.table.error(f"it is by {name}, so 'count' needs that column too.")
        labels = pd.concat([table.frame for table in self._tables]).reindex(columns=list(GROUP_COLUMNS))
        level.check_groups(*(tuple(map(str, labels[name].dropna().unique())) for name in GROUP_COLUMNS))
        # People a year in the table: gains and losses, by year and group.
        self._given = np.zeros((2, *level.values.shape))
        for sums, table in zip(self._given, self._tables, strict=False):
            np.add.at(sums, self._places(table), table.frame["value"].to_numpy())
        self._given /= np.diff(self._edges)[:, None]
        self._first = self._given[0, 0] - self._given[1, 0]
        self.found = {"level": level.values * (self._first if level.is_relative else 1)}

    @property
    def values(self) -> Floats:
        return self.found["level"]

    @property
    def assumptions(self) -> list[Assumption]:
        return [Assumption(self._name, self._level.groups, lambda: self.values)]

    def at_total(self) -> list[DataTable]:
        """The gains, and any losses, with the stated total."""
        factors = np.stack([self._factors(year, wanted) for year, wanted in enumerate(self.values)], axis=1)
        return [
            table.with_frame(table.frame.assign(value=table.frame["value"] * own[self._places(table)]))
            for table, own in zip(self._tables, factors, strict=False)
        ]

    def added_to_total(self, shares: DataTable) -> list[DataTable]:
        """The gains and losses, which have the same rows, once what they lack of the total is shared out by age.

        Unlike a factor, this can turn a gain into a loss, and never blows up the few who go against the flow.
        """
        gains, losses = self._tables
        rows, places = losses.frame, self._places(losses)
        for name in (*losses.attributes, *losses.bins):
            cells = rows[name if name in rows else f"{name}_start"]
            if name not in ("sex", "age", "year", *self._columns) and cells.nunique() > 1:
                remedy = "Give 'total' by region too" if name == "region" else "Remove 'age_distribution'"
                raise losses.error(
                    f"it is by '{name}', and nothing says how to share migrants out over that. {remedy}."
                )
        weights = _shares_of(rows, shares) * (rows["year_end"] - rows["year_start"]).to_numpy()
        sums = np.zeros(self.values.shape)
        np.add.at(sums, places, weights)
        for year, number in np.argwhere(sums == 0)[:1]:
            cause = "'count' has no rows then at the ages of 'age_distribution'. Add them, with 0."
            raise self._level.out_of_reach(self.values[year, number], self._level.groups[number], year, cause)
        lacking = (self.values - self._given[0] + self._given[1]) * np.diff(self._edges)[:, None]
        net = gains.frame["value"].to_numpy() - rows["value"].to_numpy() + weights * (lacking / sums)[places]
        return [
            table.with_frame(table.frame.assign(value=(sign * net).clip(0)))
            for table, sign in ((gains, 1), (losses, -1))
        ]

    def follow_population(self, builder: Builder, method: Method) -> None:
        """Find the factors for a share, as each year begins."""
        self.method, initial = method, np.ones((2, len(self._level.groups)))
        self._feedback = builder.event.register_feedback(self._decide, by=self._columns, initial=initial, method=method)

    def scale_of_gains(self, people: People) -> Floats:
        groups = sum(number * self._is_in(people, group) for number, group in enumerate(self._level.groups))
        return self._feedback(people, 0, groups)

    def scale_of_losses(self) -> Floats:
        """For each row, as far as the years have begun."""
        years, groups = self._places_of_losses
        return np.asarray(self._feedback.values[years, 1, groups])

    @cached_property
    def _places_of_losses(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        return self._places(self._tables[1])

    def _decide(self, totals: Totals) -> Floats:
        year = int(np.abs(self._edges - totals.start).argmin())
        present = np.array([totals.counts.ravel() @ self._is_in(totals.people, group) for group in self._level.groups])
        if self._level.is_relative and year == 0:
            self.found["level"] = self._level.values * np.nan_to_num(ratio(self._first, present))
        return self._factors(year, self.values[year] * present)

    def _is_in(self, people: People, group: Group) -> NDArray[np.bool_]:
        matches = [people[name] == getattr(group, name) for name in self._columns]
        return np.asarray(np.all([np.ones(len(people), bool), *matches], axis=0))

    def _factors(self, year: int, wanted: Floats) -> Floats:
        """Those of the gains and of the losses, at which gains x f - losses / f is what is wanted."""
        factors = np.zeros((2, len(wanted)))
        for number, (gains, losses, net) in enumerate(zip(*self._given[:, year], wanted, strict=True)):
            if (net > 0 and not gains) or (net < 0 and not losses):
                cause = f"'count' has no one {'arriving' if net > 0 else 'leaving'} then, to give a pattern by age."
                raise self._level.out_of_reach(self.values[year, number], self._level.groups[number], year, cause)
            both = np.sqrt(net**2 + 4 * gains * losses)
            factors[:, number] = (both + net) / (2 * gains or np.inf), (both - net) / (2 * losses or np.inf)
        return factors

    def _places(self, table: DataTable) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Each row's reporting year and group."""
        frame, groups = table.frame, np.zeros(len(table.frame), np.int64)
        for number, group in enumerate(self._level.groups):
            matches = [np.asarray(frame[name] == label) for name, label in group.labels.items() if label != ALL]
            groups[np.all([np.ones(len(frame), bool), *matches], axis=0)] = number
        return np.searchsorted(self._edges, (frame["year_start"] + frame["year_end"]) / 2) - 1, groups


def _shares_of(rows: pd.DataFrame, shares: DataTable) -> Floats:
    """How much of a distribution by age, and perhaps sex, falls in each row. An open bin's is at its start."""
    frame = shares.frame
    others = [name for name in shares.attributes if name != "sex" and frame[name].nunique() > 1]
    if shares.bins != ["age"] or others:
        raise shares.error("this 'age_distribution' must be by age, and may also be by sex, but by nothing else.")
    low, high = (frame[name].to_numpy() for name in ("age_start", "age_end"))
    widths = np.where(np.isfinite(high) & (high > low), high - low, 1e-9)
    before, after = (((rows[name].to_numpy()[:, None] - low) / widths).clip(0, 1) for name in ("age_start", "age_end"))
    parts = after - before
    if "sex" in frame:
        parts *= (rows["sex"] == "female").to_numpy()[:, None] == (frame["sex"] == "female").to_numpy()
    return np.asarray(parts @ frame["value"].to_numpy())

"""A stated level, such as a life expectancy, for each reporting year and each group that it names."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from loguru import logger

from demarium import Builder, DataSource, DataTable, DemariumError

from ..life_tables.survival import Floats

ALL = "all"
GROUP_COLUMNS = ("sex", "region")


class Group(NamedTuple):
    """The people whose level is stated."""

    sex: str = ALL
    region: str = ALL

    @property
    def labels(self) -> dict[str, str]:
        return dict(zip(GROUP_COLUMNS, self, strict=True))

    def __str__(self) -> str:
        labels = [label for label in self if label != ALL]
        return f" for {', '.join(labels)}" if labels else ""


class Level:
    """`values` are by reporting year and group. Those of a relative path are multiples of the starting level."""

    def __init__(
        self, builder: Builder, source: DataSource, limits: tuple[float, float] = (0, np.inf), unit: str = ""
    ) -> None:
        multiples = builder.data.load_relative(source)
        self.is_relative = multiples is not None
        self.table = table = builder.data.load_yearly(multiples or source)
        self._edges = builder.time.year_edges
        frame = _by_group(table)
        self.values: Floats = frame.to_numpy(dtype=float)
        self.groups = [Group(*labels) for labels in frame.columns]
        low, high = (0, np.inf) if self.is_relative else limits
        for value in self.values[(self.values < low) | (self.values > high)][:1]:
            allowed = f"from {low:g} to {high:g}" if np.isfinite(high) else f"at least {low:g}"
            raise table.error(f"it reaches {value:g}, but must be {allowed}{'' if self.is_relative else unit}.")

    def varies_by(self, name: str) -> bool:
        return any(getattr(group, name) != ALL for group in self.groups)

    def check_groups(self, sexes: tuple[str, ...], regions: tuple[str, ...]) -> None:
        """Each of these sexes and regions must be in exactly one group, and each group must have some of them."""
        for name, known in (("sex", sexes), ("region", regions)):
            for label in sorted({getattr(group, name) for group in self.groups} - {ALL, *known}):
                choice = f"Choose from: {', '.join(known[:20])}." if known else "The model has none."
                raise self.table.error(f"it cannot be given for the {name} '{label}'. {choice}")
        for sex in sexes if self.varies_by("sex") else [ALL]:
            for region in regions if self.varies_by("region") else [ALL]:
                if Group(sex, region) not in self.groups:
                    raise self.table.error(f"there is no value{Group(sex, region)}. Add it.")

    def out_of_reach(self, value: float, group: Group, year: int, cause: str) -> DemariumError:
        return self.table.error(f"{value:.6g}{group} in {self._edges[year]:g} cannot be reached: {cause}")


def warn_if_scaled(pattern: DataSource | None, level: DataSource | None) -> None:
    """A stated level undoes its pattern's `scale`. That does no harm to a change of unit, but it does to a what-if."""
    scale, is_relative = getattr(pattern, "scale", 1), getattr(getattr(level, "data", None), "relative", False)
    if (
        level is not None
        and is_relative is not True
        and scale > 0
        and not np.isclose(np.log10(scale), round(np.log10(scale)))
    ):
        names = [getattr(source, "setting", "") for source in (pattern, level)]
        logger.warning("{}.scale does not change the level, which {} sets. Change that instead.", *names)


def _by_group(table: DataTable) -> pd.DataFrame:
    frame = table.frame
    for name in (*table.bins, *table.attributes):
        is_label = name in table.attributes and frame[name].nunique() == 1
        if name not in ("year", "sex", "region") and not is_label:
            raise table.error(f"a level may differ by year, sex and region, but not by '{name}'.")
    frame = frame.assign(**{name: frame[name].astype(str) if name in frame else ALL for name in GROUP_COLUMNS})
    if (repeated := frame.duplicated(["year_start", *GROUP_COLUMNS], keep=False)).any():
        raise table.error("a year has more than one value. Keep one.", frame.index[repeated][:2])
    wide = frame.pivot(index="year_start", columns=list(GROUP_COLUMNS), values="value")
    for labels in wide.columns[wide.isna().any()]:
        raise table.error(f"some years have no value{Group(*labels)}. Add them.")
    return wide

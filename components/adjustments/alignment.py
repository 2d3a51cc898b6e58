"""A refined model decides who, and a target decides how many."""

import re
from contextlib import suppress
from itertools import pairwise
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from demarium import Builder, Component, ComponentConfig, DataSource, DataTable, DemariumError, Time

from ..fertility.attributes import people_have
from ..health.ledger import ledger_of

_OLDEST_GROUP = 100
_BIRTHS = ("childbirth", "conception")


class Alignment(Component):
    """Multiplies the hazard `event` by a factor for each year and stratum, so that its events meet a target."""

    class Config(ComponentConfig):
        event: str
        count: DataSource | None = None
        rate: DataSource | None = None
        follow: str | None = None
        by: list[str | dict[str, float | list[float]]] = Field(default_factory=list)
        where: dict[str, Any] = Field(default_factory=dict)
        start: Time | None = None
        end: Time | None = None
        factors: DataSource | None = None
        method: Literal["exact", "expected"] = "exact"

        @model_validator(mode="after")
        def _has_one_target(self) -> Self:
            targets = sum(target is not None for target in (self.count, self.rate, self.follow))
            if targets > 1 or not (targets or self.factors is not None):
                raise ValueError("give one target, as 'count', 'rate' or 'follow', or the 'factors' of an earlier run")
            if self.by and self.count is not None:
                raise ValueError("the strata of a 'count' are its table's columns, so leave out 'by'")
            if self.where and self.rate is None:
                raise ValueError("'where' says whom a 'rate' is for, and there is none")
            if self.follow in ("start", "birth", "immigration"):
                raise ValueError(
                    f"'follow' takes an event that happens to residents, such as 'childbirth', not '{self.follow}'. "
                    "Give the number of newcomers as 'count'"
                )
            return self

    config: Config
    saved_attributes = ()

    def post_setup(self, builder: Builder) -> None:
        config = self.config
        if config.factors is not None:
            factors = builder.lookup.build_table(_read_factors(builder, config.factors), order=0)
            builder.event.register_factor(config.event, factors)
            return
        if config.event == "death" and (causes := ledger_of(builder).causes):
            raise DemariumError(
                "with causes of death, the hazard 'death' is of other causes alone, so it cannot meet a target for all "
                f"deaths. Align a cause, such as '{causes[0]}_death', or change mortality.rate."
            )
        if not re.fullmatch(r"\w[\w -]*", self.name):
            raise DemariumError("its name also names its result files, so use letters, digits and underscores.")
        follow = self.register_base_model(builder) if config.rate is not None else config.follow
        targets = builder.data.load_flows(self.strata(builder) if config.count is None else config.count)
        if config.event in _BIRTHS:
            _refuse_childs_sex(targets)
        builder.event.register_alignment(
            config.event, self.within_period(targets), follow=follow, where=config.where, method=config.method
        )

    def register_base_model(self, builder: Builder) -> str:
        """Register a hazard at the target rate, and return its name. Its events are counted, but change no one."""
        assert self.config.rate is not None
        births = self.config.event in _BIRTHS
        where = {"sex": "female", **self.config.where} if births else self.config.where
        rates = builder.data.load(self.config.rate, minimum=0)
        if births:
            _refuse_childs_sex(rates, unless_alike=True)
        table = builder.lookup.build_table(rates, where=where, zero_outside=["age"] * births)
        name = f"{self.config.event}_target"
        builder.event.register_hazard(name, builder.value.register_rate_producer(f"{name}_rate", table), where=where)
        return name

    def strata(self, builder: Builder) -> DataTable:
        frame = pd.DataFrame({"value": [0.0]})
        for item in self.config.by:
            for name, bins in item.items() if isinstance(item, dict) else [(item, None)]:
                if name != "year" or bins is not None:
                    frame = frame.merge(_levels(builder, name, bins, self.config.where), how="cross")
        return DataTable(f"{self.name}.by", frame.set_axis([0] * len(frame)))

    def within_period(self, targets: DataTable) -> DataTable:
        frame, start, end = targets.frame, self.config.start, self.config.end
        starts, ends = frame["year_start"].clip(lower=start), frame["year_end"].clip(upper=end)
        share = (ends - starts) / (frame["year_end"] - frame["year_start"])
        if not (inside := share > 1e-6).any():
            raise DemariumError("its 'start' and 'end' leave no part of the run to align.")
        return targets.with_frame(frame.assign(year_start=starts, year_end=ends, value=frame["value"] * share)[inside])


def _read_factors(builder: Builder, source: DataSource) -> DataTable:
    table, regions = builder.data.load(source, minimum=0), builder.population.get_categories("region")
    if "region" in table.attributes and set(regions) - set(table.frame["region"]):
        # A region with a name such as 'All' is taken for a total unless it is asked for. If it is really absent,
        # the table's lookup says so.
        with suppress(DemariumError):
            return builder.data.load(
                {"file": builder.data.find_file(source), "where": {"region": [*regions]}}, minimum=0
            )
    return table


def _levels(builder: Builder, name: str, bins: float | list[float] | None, where: dict[str, Any]) -> pd.DataFrame:
    if name == "year" or not people_have(builder, name):
        raise DemariumError(f"'by' cannot hold '{name}'. It takes people's columns: alignment is always by year.")
    if bins is None:
        base = builder.population.get_base_population()
        labels = builder.population.get_categories(name)
        is_number = base is not None and name in base.frame and base.frame[name].dtype.kind in "iuf"
        if not labels and (is_number or name in ("age", "parity")):
            raise DemariumError(f"in 'by', '{name}' needs a width or edges, as in {{{name}: [0, 1, 5]}}.")
        # A column without labels is taken to be true or false. If it proves to hold numbers, that is refused later.
        return pd.DataFrame({name: pd.Categorical(labels or ("false", "true"))})
    edges = bins if isinstance(bins, list) else np.arange(0, _OLDEST_GROUP + 1e-9, bins).tolist() if bins > 0.01 else []
    if not edges or any(low >= high for low, high in pairwise(edges)):
        raise DemariumError(f"in 'by', '{name}' needs a width above 0.01, or edges that rise.")
    if {f"{name}_start", f"{name}_end"} & where.keys() and (lowest := 0 if name == "age" else -np.inf) < edges[0]:
        # `where` already bounds this column, so those whom it selects below the first edge need a stratum too.
        edges = [lowest, *edges]
    return pd.DataFrame({f"{name}_start": edges, f"{name}_end": [*edges[1:], np.inf]})


def _refuse_childs_sex(target: DataTable, unless_alike: bool = False) -> None:
    """Refuse a target for male births, as `sex` is the mother's. `unless_alike` allows equal rates for both sexes."""
    frame = target.frame
    if "sex" not in target.attributes or not (boys := (frame["sex"] == "male") & (frame["value"] > 0)).any():
        return
    if unless_alike and sorted(frame["value"][frame["sex"] == "male"]) == sorted(
        frame["value"][frame["sex"] != "male"]
    ):
        return
    raise target.error(
        "it gives births to men, so its 'sex' must be the child's, but an alignment's strata describe the mother. "
        "Add the two sexes together, and set the share of boys with fertility.sex_ratio_at_birth.",
        frame.index[boys][:1],
    )

"""Arrivals from abroad."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Literal, Self

from loguru import logger
from pydantic import Field, model_validator

from demarium import Builder, DataSource, DataTable, DemariumError, People

from ..assumptions.component import Method, WithAssumptions
from ..assumptions.migrants import AssumedMigrants, MigrantsConfig
from ..assumptions.outcomes import Outcomes
from .attributes import Constant
from .cells import as_cells, in_order, one_population, with_ages, with_sexes
from .donors import choose_donors
from .meanings import Migrants
from .parity import ParityOnArrival
from .placing import by_region
from .status import ImmigrantStatus

_MANY_ROWS = 500_000


class Immigration(WithAssumptions):
    """A given number of people arrive, spread evenly over each year.

    What `count` does not say of them comes from `age_distribution` or `donors`, and from `destinations`.
    With a `total` or a `share_of_population`, `count` gives only the pattern.
    """

    class Config(MigrantsConfig):
        count: Annotated[DataSource, Migrants()]
        age_distribution: DataSource | None = None
        destinations: DataSource | None = None
        donors: dict[str, Any] | None = None
        donor_age: Literal["current", "arrival"] = "current"
        parity: DataSource | None = None
        attributes: dict[str, Constant] = Field(default_factory=dict)
        exact_by: list[str] | None = None
        open_age_width: float = Field(default=5, ge=0)
        enabled: bool = True
        method: Method = "expected"

        @model_validator(mode="after")
        def _has_one_source_of_ages(self) -> Self:
            if self.donors is not None and self.age_distribution is not None:
                raise ValueError("'donors' have ages, so remove 'age_distribution'. To set ages, give 'count' by age")
            if self.exact_by is not None and (self.donors is not None or self.age_distribution is not None):
                raise ValueError("'exact_by' is for a 'count' with ages, without 'age_distribution' or 'donors'")
            if self.donors is None and self.donor_age != "current":
                raise ValueError("'donor_age' needs 'donors'")
            if "sex" in self.attributes:
                raise ValueError("give 'sex' as a column of 'count', not in 'attributes'")
            for name, source in (("region", self.destinations), ("parity", self.parity)):
                if name in self.attributes and source is not None:
                    raise ValueError(f"'{name}' comes from a table, so remove it from 'attributes'")
            return self

    config: Config
    assumed: AssumedMigrants | None = None
    saved_attributes = ()

    def setup(self, builder: Builder) -> None:
        config = self.config
        # A model may have several streams of immigrants. The first keeps the status of all.
        self.status = None if builder.population.has_column("immigrant") else ImmigrantStatus(builder)
        detail = None if config.exact_by is None else self.detail(builder)
        count = config.count if detail is None else self.totals(builder.data.load(config.count), detail)
        self.count = one_population(builder.data.load_flows(count))
        self.outcomes = Outcomes(builder, brings_immigrants=config.enabled)
        if config.enabled and config.has_level:
            self.assumed = AssumedMigrants(builder, config, self.count)
            if self.assumed.is_share:
                self.assumed.follow_population(builder, config.method)
            else:
                [self.count] = self.assumed.at_total()
        if not config.enabled:
            self.count = self.count.with_frame(self.count.frame.assign(value=0.0))
        self.initializers: dict[str, Callable[[People], object] | Constant] = dict(config.attributes)
        for name, value in config.attributes.items():
            if isinstance(value, str):
                builder.population.add_categories(name, [value])
        if config.destinations is not None:
            self.initializers["region"] = self.destination(builder, config.destinations)
        if config.parity is not None:
            self.initializers["parity"] = ParityOnArrival(builder, config.parity, f"{self.name} parity")
        for name in self.initializers:
            if name in (detail or self.count).attributes:
                raise self.count.error(f"it gives '{name}', and so does another key of '{self.name}'. Keep one.")
        # Those who draw their regions are registered once it is known whether regions have weights of their own.
        self.waiting: list[tuple[DataTable, DataTable | None]] = []
        if detail is not None:
            self.plan(builder, self.count, detail)
        elif config.age_distribution is not None:
            self.plan(builder, with_sexes(self.count), self.ages(builder, config.age_distribution))
        elif config.donors is None:
            if "age" not in self.count.bins:
                raise self.count.error("immigrants need ages. Give 'count' by age, 'age_distribution' or 'donors'.")
            self.plan(builder, with_ages(with_sexes(self.count), config.open_age_width), None)

    def post_setup(self, builder: Builder) -> None:
        config, base = self.config, builder.population.get_base_population()
        self.outcomes.report(builder, self.assumed.assumptions if self.assumed else ())
        for cells, rows in self.waiting:
            self.register(builder, cells, rows)
        self.check_size(builder.population.get_unit_weight())
        if base is None:
            if config.donors is not None:
                raise DemariumError("'donors' come from the base population, so the model needs exactly one.")
            return
        if self.status:
            self.status.note(base, builder.time.start)
        if config.parity is not None and not (builder.population.has_column("parity") or "parity" in base.frame):
            raise DemariumError("'parity' needs a fertility component that keeps it. Add one, or remove the key.")
        if config.destinations is not None and "region" not in base.frame:
            raise self.places.error(f"it gives regions, but {base.name} has no column 'region'.")
        if config.donors is not None:
            at_arrival = config.donor_age == "arrival"
            donors = choose_donors(base, config.donors, at_arrival, builder.time.start)
            if at_arrival and "parity" in donors.frame and "parity" not in self.initializers:
                logger.warning("{}: donors keep the children they had after arriving. Give 'parity'.", self.name)
            self.register(builder, self.count, donors)

    def plan(self, builder: Builder, cells: DataTable, donors: DataTable | None) -> None:
        if self.config.destinations is None:
            self.register(builder, cells, donors)
            return
        self.waiting.append((cells, donors))
        for table in filter(None, (cells, donors)):
            for name in table.frame.select_dtypes("category"):
                builder.population.add_categories(str(name), table.frame[name].unique())

    def register(self, builder: Builder, cells: DataTable, donors: DataTable | None) -> None:
        oversampled = self.config.destinations is not None and builder.population.get_unit_weights("region")
        if oversampled and (placed := by_region(cells, self.places, "destination", donors)):
            cells = placed
            del self.initializers["region"]
        scale = self.assumed.scale_of_gains if self.assumed and self.assumed.is_share else None
        builder.population.register_entrants(
            in_order(cells), "immigration", donors=donors, initializers=self.initializers, scale=scale
        )

    def detail(self, builder: Builder) -> DataTable:
        """The rows of `count`, as shares of their totals."""
        return as_cells(builder.data.load_shares(self.config.count), self.config.open_age_width)

    def totals(self, count: DataTable, detail: DataTable) -> DataTable:
        """`count`, added up over the columns that need not be exact."""
        by = [name.lower() for name in self.config.exact_by or ()]
        for name in by:
            if name not in (*detail.attributes, *detail.bins):
                raise count.error(f"'exact_by' names '{name}', but it has only {', '.join(detail.attributes)} and age.")
        count = as_cells(count, self.config.open_age_width)
        edges = [f"{name}_{side}" for name in count.bins if name in (*by, "year") for side in ("start", "end")]
        keys = ["sex", *(name for name in count.attributes if name in by and name != "sex"), *edges]
        totals = count.frame.groupby(keys, observed=True)["value"].sum().reset_index()
        return count.with_frame(totals.set_axis([0] * len(totals)))

    def check_size(self, unit_weight: float) -> None:
        people = self.count.frame["value"]
        if (rows := int((people > 0).sum())) > max(10 * people.sum() / unit_weight, _MANY_ROWS):
            cause = f"its rows need {rows:,} simulants over the run, most of them very light."
            logger.warning("{}: {} For fewer, set {}.exact_by.", self.count.name, cause, self.name)

    def ages(self, builder: Builder, source: DataSource) -> DataTable:
        """The rows that arrivals take their ages from."""
        if "age" in self.count.bins:
            raise self.count.error("it gives ages, and so does 'age_distribution'. Keep one.")
        table = with_ages(one_population(builder.data.load_shares(source)), self.config.open_age_width)
        others = [name for name in table.attributes if name not in ("sex", *self.count.attributes)]
        for name in others:
            if name == "region" or table.frame[name].nunique() > 1:
                raise table.error(f"it is by '{name}', but 'count' is not. Add it there, or remove it here.")
        return table.with_frame(table.frame.drop(columns=others)) if others else table

    def destination(self, builder: Builder, source: DataSource) -> Callable[[People], object]:
        table = builder.data.load(source, minimum=0)
        if "destination" in table.frame and "region" in table.frame:
            raise table.error("'destination' and 'region' mean the same here. Keep one.")
        self.places = table.with_frame(table.frame.rename(columns={"region": "destination"}))
        shares = builder.lookup.build_distribution(self.places, of="destination")
        builder.population.add_categories("region", shares.categories)
        builder.event.declare_initializer("region", shares)
        return partial(shares.draw, stream=builder.randomness.get_stream(f"{self.name} destination"))

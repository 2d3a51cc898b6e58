"""The people who are there at the start."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, StringConstraints, model_validator

from demarium import Builder, Component, ComponentConfig, DataSource, DataTable, Labels, People

from .attributes import Constant, register_attributes
from .cells import SEXES, WHOLE_HOUSEHOLDS, as_cells
from .meanings import Population
from .microdata import ESSENTIAL, Ages, as_records
from .sampling import shared_out, strata, weights_by_region

Header = Annotated[str, StringConstraints(strip_whitespace=True, to_lower=True, min_length=1)]

_MICRODATA_KEYS = ("columns", "rename", "labels", "keep", "weighted", "ages")


class BasePopulation(Component):
    """Simulants from a table of counts or from weighted records. Their weights add up to the data's exactly."""

    name = "population"

    class Config(ComponentConfig):
        structure: Annotated[DataSource | None, Population()] = None
        microdata: Annotated[DataSource | None, Population()] = None
        population_size: int | None = Field(default=None, ge=0, le=10**12)
        min_per_region: int = Field(default=0, ge=0)
        open_age_width: float = Field(default=5, ge=0)
        inherit: list[Header] | None = None
        defaults: dict[Header, Constant | None] = Field(default_factory=dict)
        columns: list[Header] = Field(default_factory=list)
        rename: dict[Header, Header] = Field(default_factory=dict)
        labels: dict[Header, dict[str, str | None]] = Field(default_factory=dict)
        keep: list[Header] | None = None
        weighted: bool = True
        ages: Ages | None = None

        @model_validator(mode="after")
        def _has_one_source(self) -> Self:
            if (self.structure is None) == (self.microdata is None):
                raise ValueError("give either 'structure', a table of counts, or 'microdata', a file of records")
            if self.min_per_region and self.population_size is None:
                raise ValueError("'min_per_region' shares out 'population_size', so give that too")
            for key in _MICRODATA_KEYS if self.microdata is None else ():
                if getattr(self, key) != type(self).model_fields[key].get_default(call_default_factory=True):
                    raise ValueError(f"'{key}' is for 'microdata', not for 'structure'")
            return self

    config: Config
    saved_attributes = ()

    def setup(self, builder: Builder) -> None:
        config, size = self.config, self.config.population_size
        self.random = builder.randomness.get_stream("sex")
        builder.population.register_column("sex", SEXES, initializer=self.either_sex)
        builder.event.declare_initializer("sex", dict.fromkeys(SEXES, 0.5))
        if config.structure is not None:
            cells = self.data = as_cells(builder.data.load_counts(config.structure), config.open_age_width)
            builder.population.register_entrants(cells if size is None else self.sample(builder, cells), "start")
            return
        records = self.data = self.read_records(builder)
        if survey := builder.shared.get(WHOLE_HOUSEHOLDS):
            if config.min_per_region:
                raise records.error("households are cloned to one weight. Remove 'min_per_region'.")
            cells = survey.cloned(records, size)
            builder.population.register_entrants(cells, "start", keyed_by=("record_id", "sex", "region"))
        elif size is not None and size < len(records.frame):
            cells = self.sample(builder, strata(records), "sex and region")
            builder.population.register_entrants(cells, "start", donors=records)
        else:
            cells = self.sample(builder, records) if size else records.with_frame(records.frame.assign(simulants=1))
            # Random numbers follow from these columns alone, so a scenario that edits other attributes keeps them.
            builder.population.register_entrants(cells, "start", keyed_by=("record_id", "sex", "region"))

    def sample(self, builder: Builder, rows: DataTable, row: str = "row") -> DataTable:
        config = self.config
        cells = shared_out(rows, config.population_size or 0, row, config.min_per_region)
        if config.min_per_region:
            builder.population.set_unit_weights("region", weights_by_region(cells))
        return cells

    def post_setup(self, builder: Builder) -> None:
        config = self.config
        if config.structure is not None and config.inherit is None and not config.defaults:
            return
        data, inherit = self.data, config.inherit or []
        if config.structure is not None and config.inherit is None:
            unowned = [name for name in data.attributes if not builder.population.has_column(name)]
            inherit = [name for name in unowned if name not in config.defaults]
        defaults = dict(config.defaults)
        if "record_id" in data.frame:
            defaults.setdefault("record_id", -1 if data.frame["record_id"].dtype.kind == "i" else None)
        register_attributes(builder, data, inherit, defaults)

    def read_records(self, builder: Builder) -> DataTable:
        config = self.config
        assert config.microdata is not None
        survey = builder.shared.get(WHOLE_HOUSEHOLDS)
        essential = [*ESSENTIAL, *(survey.columns.values() if survey else ())]
        table = builder.data.load_records(
            config.microdata,
            columns=config.columns,
            rename=config.rename,
            labels=config.labels,
            keep=None if config.keep is None else [*config.keep, *essential],
            weighted=config.weighted,
        )
        for name in config.keep or ():
            if name not in table.frame and name != "weight":
                raise table.error(f"'keep' names '{name}', but there is no such attribute.")
        table = survey.numbered(table) if survey else table
        return as_records(table, config.ages, builder.time.start, config.open_age_width)

    def either_sex(self, people: People) -> Labels:
        """For newcomers whose component says nothing of their sex."""
        return Labels((self.random.get_draw(people) < 0.5).astype(np.int16), SEXES)

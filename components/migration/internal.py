"""Moves between regions."""

from typing import Annotated

import numpy as np
import pandas as pd
from loguru import logger

from demarium import Builder, Component, ComponentConfig, DataSource, DataTable, Labels, People

from ..entrants import status
from .meanings import MigrationRates

ABROAD = "abroad"

# Up to this ratio of weights, movers add little noise to the region that they come to.
_UNEVEN = 10


class InternalMigration(Component):
    """People leave their region at `internal_migration_rate`, and then choose another."""

    class Config(ComponentConfig):
        rate: Annotated[DataSource, MigrationRates()]
        destinations: DataSource

    config: Config
    saved_attributes = ()

    def setup(self, builder: Builder) -> None:
        given = self.config.rate
        self.rates = given if callable(given) else _by_region(builder.data.load(given, minimum=0, plausible=1))
        self.flows = _by_region(builder.data.load(self.config.destinations, minimum=0))
        if "destination" not in self.flows.attributes:
            raise self.flows.error("it needs a column 'destination', and usually one called 'origin'.")
        self.random = builder.randomness.get_stream("destination")
        builder.population.register_column("region", str, inherit=True)
        builder.population.add_categories("region", filter(None, self.flows.frame["destination"].unique()))
        table = builder.lookup.build_table(self.rates, minimum=0)
        rate = builder.value.register_rate_producer("internal_migration_rate", table)
        builder.event.register_hazard("move", rate, effect=self.move)

    def post_setup(self, builder: Builder) -> None:
        regions = builder.population.get_categories("region")
        flows = _between(self.flows, regions)
        if isinstance(self.rates, DataTable):
            _refuse_dead_ends(self.rates, flows, regions)
        self.destinations = builder.lookup.build_distribution(flows, of="destination")
        _warn_of_heavy_movers(builder.population.get_unit_weights("region"))
        builder.event.declare_effect("move", sets={"region": self.destinations})
        base = builder.population.get_base_population()
        in_data = base is not None and not set(status.COLUMNS).isdisjoint(base.attributes)
        self.knows_immigrants = in_data and all(map(builder.population.has_column, status.COLUMNS))
        birthplaces = dict.fromkeys([*regions, *builder.population.get_categories("region_of_birth"), ABROAD])
        builder.population.register_column("region_of_birth", list(birthplaces), initializer=self.birthplace)
        assumed = "have been born where they live" + ", unless they immigrated" * self.knows_immigrants
        builder.population.declare_assumption("region_of_birth", assumed, entrances=["start"])

    def birthplace(self, people: People) -> Labels:
        """Those who are there at the start are taken to have been born where they live, unless they immigrated."""
        region = people["region"]
        places = list(dict.fromkeys([*region.categories, ABROAD]))
        foreign = people["immigrant"] if self.knows_immigrants else people.entrance == "immigration"
        return Labels(np.where(foreign, places.index(ABROAD), region.codes), places)

    def move(self, people: People) -> None:
        people["region"] = self.destinations.draw(people, self.random)


def _warn_of_heavy_movers(weights: dict[str, float]) -> None:
    heaviest = max(weights.values(), default=0)
    if light := [region for region, weight in weights.items() if heaviest > _UNEVEN * weight]:
        logger.warning(
            "Simulants who move into {} keep their weights, which are up to {:,.0f} times those there. As they come, a "
            "run's results for these regions grow noisy, and their standard errors are often too small. "
            "'simulate solve' has no such noise.",
            ", ".join(light), heaviest / min(weights.values()),
        )  # fmt: skip


def _by_region(table: DataTable) -> DataTable:
    if "origin" in table.frame and "region" in table.frame:
        raise table.error("'origin' and 'region' mean the same here. Keep one.")
    return table.with_frame(table.frame.rename(columns={"origin": "region"}))


def _refuse_dead_ends(rates: DataTable, flows: DataTable, regions: tuple[str, ...]) -> None:
    moving = rates.frame[rates.frame["value"] > 0]
    left = set(moving["region"].unique()) if "region" in moving else set(regions if len(moving) else ())
    reaching = flows.frame["region"][flows.frame["value"] > 0]
    for region in sorted(left.intersection(regions) - set(reaching.unique())):
        row = (moving[moving["region"] == region] if "region" in moving else moving).index[0]
        because = f" (row {row} of {rates.name})" if row else ""
        raise flows.error(
            f"people leave '{region}'{because}, but it has no destination other than itself. "
            "Add one, set its rate to 0, or check its spelling."
        )
    if len(dead := _dead_ends(moving, flows, regions)):
        group = ", ".join(f"{name}={label}" for name, label in dead.iloc[0].dropna().items())
        raise flows.error(f"people with {group} move, but have no destination. Add one, or set their rate to 0.")


def _dead_ends(moving: pd.DataFrame, flows: DataTable, regions: tuple[str, ...]) -> pd.DataFrame:
    """The groups of people who can leave their region but have no destination in `flows`."""
    labels = [name for name in ("region", "sex") if name in flows.frame]
    edges = ["age_start", "age_end"] if "age" in flows.bins else []
    totals = flows.frame.groupby([*labels, *edges], observed=True)["value"].sum().reset_index()
    absent = totals.groupby(labels, observed=False)["value"].sum().reset_index()
    dead = pd.concat([absent, totals]).query("value == 0").drop(columns="value")
    shared = [name for name in labels if name in moving]
    movers = moving.filter([*shared, "age_start", "age_end"]).assign(key=0).drop_duplicates()
    met = dead[dead["region"].isin(regions)].assign(key=0).merge(movers, on=[*shared, "key"], suffixes=("", "_moving"))
    if "age_start_moving" in met:
        met = met[~((met["age_start"] >= met["age_end_moving"]) | (met["age_end"] <= met["age_start_moving"]))]
    return met[[*labels, *edges]]


def _between(flows: DataTable, regions: tuple[str, ...]) -> DataTable:
    """A move always changes the region, so those who stay have no share."""
    frame = flows.frame
    if "region" not in frame:
        frame = pd.concat([frame.assign(region=region) for region in regions]).astype({"region": "category"})
    origins, destinations = (frame[name].astype("category").cat for name in ("region", "destination"))
    as_origin = origins.categories.astype(str).get_indexer(destinations.categories.astype(str))
    stays = origins.codes.to_numpy() == as_origin[destinations.codes.to_numpy()]
    return flows.with_frame(frame.assign(value=frame["value"].mask(stays, 0.0)))

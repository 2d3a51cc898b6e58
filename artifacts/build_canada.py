"""Builds the artifact of the `canada` example: model schedules set to published headline figures.

    python artifacts/build_canada.py [FOLDER]

The figures are adapted from Statistics Canada, under its Open Licence. This does not constitute an endorsement by
Statistics Canada of this product. Constants without a table number are assumptions.
"""

import hashlib
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import yaml
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]


class Region(NamedTuple):
    population: int  # 1 July 2021, table 17-10-0005-01
    percent_65_and_over: float  # the same
    total_fertility_rate: float  # 2021, table 13-10-0418-01
    immigrants: int  # 2021/22, table 17-10-0008-01
    latitude: float  # of the largest city, to the degree
    longitude: float


REGIONS = {
    "AB": Region(4_431_531, 14.4, 1.55, 52_560, 51, -114),
    "BC": Region(5_226_665, 19.5, 1.21, 83_222, 49, -123),
    "MB": Region(1_391_924, 16.5, 1.64, 21_343, 50, -97),
    "NB": Region(790_802, 22.6, 1.46, 8_410, 46, -65),
    "NL": Region(527_056, 23.4, 1.37, 2_841, 48, -53),
    "NS": Region(999_908, 21.8, 1.11, 13_838, 45, -64),
    "NT": Region(44_579, 9.9, 1.62, 346, 62, -114),
    "NU": Region(40_086, 4.4, 2.70, 53, 64, -69),
    "ON": Region(14_842_488, 18.0, 1.37, 227_424, 44, -79),
    "PE": Region(162_133, 20.5, 1.43, 3_439, 46, -63),
    "QC": Region(8_572_020, 20.2, 1.59, 62_805, 46, -74),
    "SK": Region(1_167_711, 17.0, 1.85, 16_291, 52, -107),
    "YT": Region(42_961, 14.4, 1.44, 664, 61, -135),  # Canada's fertility: none is published for Yukon
}
# People in broad age groups on 1 July 2021, table 17-10-0005-01.
BROAD_AGES = (0, 15, 25, 45, 65, 80)
BROAD_COUNTS = {
    "female": (2_963_030, 2_156_662, 5_178_766, 5_101_205, 2_781_808, 1_015_598),
    "male": (3_126_434, 2_307_711, 5_348_306, 5_011_760, 2_562_802, 685_782),
}
# The probability of dying before age 1, and life expectancy at 0 and 65: 2016-2018, catalogue 84-537-X.
LIFE_TABLE = {"female": (0.00427, 84.1, 22.1), "male": (0.00477, 79.9, 19.4)}
# The mean and standard deviation of age at childbirth in 2021, from the rates of table 13-10-0418-01.
CHILDBEARING_MEAN, CHILDBEARING_SD = 31.4, 5.4
EMIGRANTS = 99_756  # 2021/22, table 17-10-0008-01
INTERPROVINCIAL_MOVES = 348_777  # 2021/22, table 17-10-0015-01

SEXES = ("female", "male")
AGES = np.arange(105.0)
MIDPOINTS = AGES + 0.5
MIGRATION_AGES = np.arange(0, 95, 5)


def solve(misfit: Callable[[Floats], Floats], guess: Sequence[float]) -> Floats:
    """The parameters at which `misfit` is zero, by Newton's method."""
    point = np.array(guess, dtype=np.float64)
    for _ in range(100):
        errors = misfit(point)
        if np.abs(errors).max() < 1e-11:
            return point
        slopes = np.column_stack([(misfit(point + nudge) - errors) / 1e-7 for nudge in 1e-7 * np.eye(len(point))])
        point = point - np.linalg.solve(slopes, errors)
    raise ArithmeticError("The schedule cannot be set to these figures.")


def survivors(rates: Floats) -> Floats:
    return np.exp(rates - np.cumsum(rates))


def life_expectancy(rates: Floats, age: int) -> float:
    """Rates are level within each year of age, and the last holds for ever."""
    alive = survivors(rates[age:])
    return float(np.sum(-np.diff(alive, append=0) / rates[age:]))


def siler(sex: str) -> Floats:
    """Death rates by year of age: a falling infant term, a constant and a rising senescent term."""

    def rates(parameters: Floats) -> Floats:
        infant, at_80, slope = np.exp(parameters)
        return np.asarray(infant * np.exp(-3 * AGES) + 1e-4 + at_80 * np.exp(slope * (MIDPOINTS - 80)))

    def misfit(parameters: Floats) -> Floats:
        trial = rates(parameters)
        figures = np.array([-np.expm1(-trial[0]), life_expectancy(trial, 0), life_expectancy(trial, 65)])
        return np.asarray(np.log(figures / LIFE_TABLE[sex]))

    return rates(solve(misfit, [-5.5, -3.2, -2.3]))


def age_structure(sex: str) -> Floats:
    """Canada's people by year of age: survivors of cohorts whose size changes smoothly from one group to the next."""
    alive = survivors(siler(sex))

    def counts(sizes: Floats) -> Floats:
        return np.asarray(alive * np.exp(np.interp(MIDPOINTS, [7.5, 20, 35, 55, 72, 86], sizes)))

    return counts(solve(lambda sizes: np.log(np.add.reduceat(counts(sizes), BROAD_AGES) / BROAD_COUNTS[sex]), [12] * 6))


def population() -> Floats:
    """People by region, sex and age: the national structure, tilted to each region's share aged 65 and over."""
    national = np.array([age_structure(sex) for sex in SEXES])
    totals = np.array([region.population for region in REGIONS.values()])
    old = np.array([region.percent_65_and_over for region in REGIONS.values()]) / 100
    # The national structure is fixed, so the largest region's share follows from the others'.
    largest = int(totals.argmax())

    def counts(tilts: Floats) -> Floats:
        people = national * np.exp(np.insert(tilts, largest, 0)[:, None, None] * MIDPOINTS / 100)
        for _ in range(30):
            people *= national / people.sum(axis=0)
            people *= (totals / people.sum(axis=(1, 2)))[:, None, None]
        return np.asarray(people)

    def misfit(tilts: Floats) -> Floats:
        return np.delete(np.log(counts(tilts)[:, :, 65:].sum(axis=(1, 2)) / totals / old), largest)

    return whole_people(counts(solve(misfit, [0] * (len(REGIONS) - 1))))


def whole_people(counts: Floats) -> Floats:
    """Round counts so that each region keeps its total."""
    running = counts.reshape(len(REGIONS), -1).cumsum(axis=1).round()
    return np.diff(running, axis=1, prepend=0).reshape(counts.shape)


def childbearing() -> Floats:
    """The share of lifetime fertility at each age from 15 to 49: a beta curve."""
    ages = MIDPOINTS[15:50]
    position = (ages - 15) / 35

    def shares(powers: Floats) -> Floats:
        curve = position ** powers[0] * (1 - position) ** powers[1]
        return np.asarray(curve / curve.sum())

    def misfit(powers: Floats) -> Floats:
        mean = shares(powers) @ ages
        return np.array([mean - CHILDBEARING_MEAN, np.sqrt(shares(powers) @ (ages - mean) ** 2) - CHILDBEARING_SD])

    return shares(solve(misfit, [3, 4]))


def rogers_castro(labour_age: float, constant: float) -> Floats:
    """The relative propensity to migrate in each age group: children, a peak in early working life and a constant."""
    ages = MIGRATION_AGES + 2.5
    labour = 0.06 * np.exp(-0.1 * (ages - labour_age) - np.exp(-0.3 * (ages - labour_age)))
    return np.asarray(0.02 * np.exp(-0.08 * ages) + labour + constant)


def gravity_flows() -> Floats:
    """Yearly moves by origin and destination: the same both ways, growing with size and falling with distance."""
    sizes = np.array([region.population for region in REGIONS.values()]) ** 0.6
    north, east = np.radians([(region.latitude, region.longitude) for region in REGIONS.values()]).T
    places = np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    kilometres = 6371 * np.arccos((places @ places.T).clip(-1, 1))
    flows = np.outer(sizes, sizes) / np.sqrt(kilometres + 500)
    np.fill_diagonal(flows, 0)
    return np.asarray(flows * INTERPROVINCIAL_MOVES / flows.sum())


def by_age(values: Floats, starts: Sequence[int], end: int | None, **labels: Sequence[str]) -> pd.DataFrame:
    """A tidy table of an array whose last axis is age. The last bin ends at `end`, or is open."""
    index = pd.MultiIndex.from_product([*labels.values(), starts], names=[*labels, "age_start"])
    table = index.to_frame(index=False)
    ends = [*starts[1:], end] * (len(table) // len(starts))
    return table.assign(age_end=pd.array(ends, dtype="Int64"), value=values.ravel())


def tables() -> dict[str, tuple[pd.DataFrame, str, str]]:
    """Each key's table, units and source."""
    regions, ages, groups = list(REGIONS), range(len(AGES)), MIGRATION_AGES.tolist()
    people = population()
    exposed = np.add.reduceat(people.sum(axis=1), MIGRATION_AGES, axis=1)
    fertility = np.outer([region.total_fertility_rate for region in REGIONS.values()], childbearing())

    flows, internal = gravity_flows(), rogers_castro(23, 0.004)
    moves = np.outer(flows.sum(axis=1) / (exposed @ internal), internal)
    pairs = pd.MultiIndex.from_product([regions, regions], names=["origin", "destination"]).to_frame(index=False)
    destinations = pairs.assign(value=(flows / flows.sum(axis=1, keepdims=True)).ravel()).query("origin != destination")

    leaving = rogers_castro(27, 0.004)
    emigration = leaving * EMIGRANTS / (exposed.sum(axis=0) @ leaving)
    arriving = rogers_castro(25, 0.001) * exposed.sum(axis=0)
    profile = np.array([arriving, arriving]) / (2 * arriving.sum())
    immigrants = whole_people(np.multiply.outer([region.immigrants for region in REGIONS.values()], profile))

    return {
        "population.structure": (
            by_age(people, ages, len(ages), region=regions, sex=SEXES),
            "people on 1 July 2021",
            "a smooth age structure, set to totals and broad age groups from table 17-10-0005-01",
        ),
        "mortality.rate": (
            by_age(np.array([siler(sex) for sex in SEXES]), ages, None, sex=SEXES),
            "deaths per person-year",
            "Siler curves, set to infant mortality and life expectancy in 2016-2018 from catalogue 84-537-X",
        ),
        "fertility.rate": (
            by_age(fertility, range(15, 50), 50, region=regions),
            "births per woman-year",
            "a beta curve, set to total fertility and age at childbirth in 2021 from table 13-10-0418-01",
        ),
        "internal_migration.rate": (
            by_age(moves, groups, None, region=regions),
            "moves out of the region per person-year",
            "a Rogers-Castro curve and a gravity model, set to all moves in 2021/22 from table 17-10-0015-01",
        ),
        "internal_migration.destinations": (
            destinations,
            "share of the origin's moves",
            "a gravity model on distance and the populations from table 17-10-0005-01",
        ),
        "emigration.rate": (
            by_age(emigration, groups, None),
            "emigrations per person-year",
            "a Rogers-Castro curve, set to all emigrants in 2021/22 from table 17-10-0008-01",
        ),
        "immigration.count": (
            by_age(immigrants, groups, 95, region=regions, sex=SEXES),
            "people per year",
            "a Rogers-Castro curve, set to each region's immigrants in 2021/22 from table 17-10-0008-01",
        ),
    }


def build(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    entries = {}
    for key, (table, units, source) in tables().items():
        file = f"{key.replace('.', '_')}.csv"
        content = table.to_csv(index=False, float_format="%.6g", lineterminator="\n").encode()
        (folder / file).write_bytes(content)
        entries[key] = {
            "file": file,
            "sha256": hashlib.sha256(content).hexdigest(),
            "source": f"Modelled: {source} (Statistics Canada).",
            "licence": "Demarium's own table. The figures it is set to are under the Statistics Canada Open Licence.",
            "units": units,
        }
    description = (
        "Canada's provinces and territories from 1 July 2021. Modelled, not observed: smooth schedules that "
        "build_canada.py sets to headline figures. Those are adapted from Statistics Canada, tables 17-10-0005-01, "
        "17-10-0008-01, 17-10-0015-01, 13-10-0418-01 and catalogue 84-537-X, 2016 to 2022. This does not constitute "
        "an endorsement by Statistics Canada of this product."
    )
    manifest = {"format_version": 1, "description": description, "tables": entries}
    (folder / "artifact.yaml").write_bytes(yaml.safe_dump(manifest, sort_keys=False, width=110).encode())


if __name__ == "__main__":
    build(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent / "canada")

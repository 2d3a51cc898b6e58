"""Writes W1 and its variants as specs and tables, the way a user would have them."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import w1_exact
import yaml

ADDITIONS = '''
from pathlib import Path

from demarium import Component


class Listener(Component):
    """Looks at everyone each year."""

    def on_time_step(self, event):
        self.population = event.people.weight.sum()


class Frailty(Component):
    """Multiplies each person's death rate by a number between 0.5 and 1.5."""

    def setup(self, builder):
        random = builder.randomness.get_stream("frailty")
        builder.population.register_column("frailty", float, initializer=lambda people: 0.5 + random.get_draw(people))
        builder.value.register_modifier("mortality_rate", lambda people, rate: rate * people["frailty"])


class Exposure(Component):
    """Multiplies the death rate by a relative risk for the age group, to the power of a number between -1 and 1."""

    def setup(self, builder):
        random = builder.randomness.get_stream("exposure")
        builder.population.register_column("exposure", float, initializer=lambda p: 2 * random.get_draw(p) - 1)
        self.risk = builder.lookup.build_table(Path(__file__).with_name("relative_risk.csv"))
        builder.value.register_modifier("mortality_rate", self.raise_rate)

    def raise_rate(self, people, rate):
        return rate * self.risk(people) ** people["exposure"]
'''
COMPONENTS = ["BasePopulation", "Mortality", "FertilityAgeSpecificRates", "InternalMigration", "Emigration"]


def write(folder: Path, copies: int = 1) -> None:
    """With `copies` of each region, whose rates differ in the sixth digit: they share no table, and totals stay."""
    folder.mkdir(parents=True, exist_ok=True)
    count = w1_exact.REGIONS * copies
    like, names = np.arange(count) % w1_exact.REGIONS, [f"R{n}" for n in range(count)]
    nudge = 1 + 1e-6 * (np.arange(count) // w1_exact.REGIONS - (copies - 1) / 2)[:, None]
    index = pd.MultiIndex.from_product(
        [range(2020, 2070), ["female", "male"], names, range(w1_exact.AGES)], names=["year", "sex", "region", "age"]
    )

    def tidy(rates: w1_exact.Floats) -> pd.DataFrame:
        frame = pd.Series((rates[:, :, like] * nudge).ravel(), index, name="value").reset_index()
        frame = frame.assign(year_end=frame["year"] + 1, age_end=frame["age"] + 1)
        return frame.rename(columns={"year": "year_start", "age": "age_start"})

    people = pd.MultiIndex.from_product([["female", "male"], names], names=["sex", "region"]).to_frame()
    groups = np.flatnonzero(np.diff(w1_exact.RELATIVE_RISK, prepend=0))
    tables = {
        "population": people.assign(age_start=0, age_end=80, value=1e6 / len(people)),
        "mortality": tidy(w1_exact.MORTALITY),
        "fertility": tidy(w1_exact.FERTILITY).query("value > 0").drop(columns="sex"),
        "moves": tidy(w1_exact.MOVES).query("year_start == 2020 and sex == 'male'")[
            ["region", "age_start", "age_end", "value"]
        ],
        "relative_risk": pd.DataFrame(
            {"age_start": groups, "age_end": [*groups[1:], np.inf], "value": w1_exact.RELATIVE_RISK[groups]}
        ),
        "destinations": _destinations(names, by_age=copies > 1),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False, float_format="%.8g")
    _write_specs(folder)


def write_sparse(folder: Path, count: int = 3000) -> None:
    """Many small regions that all have the rates of W1's first. From each, people move to one of 20 others."""
    write(folder)
    for name in ("mortality", "fertility", "moves"):
        table = pd.read_csv(folder / f"{name}.csv").query("region == 'R0'").drop(columns="region")
        table.to_csv(folder / f"{name}.csv", index=False)
    names, random = np.array([f"R{n}" for n in range(count)]), np.random.default_rng(0)
    people = pd.MultiIndex.from_product([["female", "male"], names], names=["sex", "region"]).to_frame()
    people.assign(age_start=0, age_end=80, value=1e6 / len(people)).to_csv(folder / "population.csv", index=False)
    origins = np.arange(count).repeat(20)
    steps = np.concatenate([1 + random.choice(count - 1, 20, replace=False) for _ in names])
    flows = {"origin": names[origins], "destination": names[(origins + steps) % count]}
    pd.DataFrame(flows).assign(value=random.uniform(0.1, 1, len(origins))).to_csv(
        folder / "destinations.csv", index=False
    )
    (folder / "plain.yaml").rename(folder / "sparse.yaml")


def _destinations(names: list[str], by_age: bool) -> pd.DataFrame:
    """Every other kind of region is as likely as the next. Among its copies, the shares are uneven."""
    ages, count, kinds = np.arange(0, 90 if by_age else 1, 5), len(names), w1_exact.REGIONS
    shares = np.random.default_rng(0).uniform(0.1, 1, (len(ages), count, count // kinds, kinds))
    shares /= shares.sum(axis=2, keepdims=True)
    shares *= np.arange(count)[:, None, None] % kinds != np.arange(kinds)
    index = pd.MultiIndex.from_product([ages, names, names], names=["age_start", "origin", "destination"])
    frame = pd.Series(shares.ravel(), index, name="value").reset_index()
    return frame.assign(age_end=frame["age_start"] + 5) if by_age else frame.drop(columns="age_start")


def _write_specs(folder: Path) -> None:
    manual = (Path(__file__).parents[1] / "docs/how-to/writing_components.md").read_text()
    (folder / "smoking.py").write_text(re.findall(r"```python file=smoking.py\n(.*?)```", manual, re.DOTALL)[0])
    (folder / "additions.py").write_text(ADDITIONS)
    configuration = {
        "time": {"start": 2020, "end": 2070},
        "population": {"structure": "population.csv"},
        "mortality": {"rate": "mortality.csv"},
        "fertility": {
            "rate": "fertility.csv",
            "sex_ratio_at_birth": 100 * w1_exact.BOYS / (1 - w1_exact.BOYS),
            "birth_spacing": 0,
        },
        "internal_migration": {"rate": "moves.csv", "destinations": "destinations.csv"},
        "emigration": {"rate": w1_exact.EMIGRATION},
    }
    variants = {
        "smoking": ["smoking.py:Smoking"],
        "listener": ["additions.py:Listener"],
        "frailty": ["additions.py:Frailty"],
        "exposure": ["additions.py:Exposure"],
    }
    for name, more in {"plain": [], **variants}.items():
        (folder / f"{name}.yaml").write_text(
            yaml.dump({"components": COMPONENTS + more, "configuration": configuration})
        )

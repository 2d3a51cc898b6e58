"""What the health components of one model know of one another."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from loguru import logger
from numpy.typing import NDArray

from demarium import Builder, DataTable, DemariumError, People

Floats = NDArray[np.float64]
Value = Callable[[People], Floats]

OTHER, ALL = "other", "all"


@dataclass(frozen=True)
class Fatality:
    """Those who meet `where` die at `rate`. In the whole population, the inputs put that at `share`."""

    rate: Value
    where: dict[str, Any]
    share: Value | None
    # The settings that `share` comes from.
    source: str


@dataclass
class Ledger:
    """Components fill it in `setup`, and read it in `post_setup`."""

    has_mortality: bool = False
    # Causes of death besides `other`, and the diseases among them.
    causes: list[str] = field(default_factory=list)
    fatalities: dict[str, Fatality] = field(default_factory=dict)
    disabilities: dict[str, Value] = field(default_factory=dict)
    costs: list[Value] = field(default_factory=list)
    # Whom each pipeline of rates applies to.
    at_risk: dict[str, dict[str, Any]] = field(default_factory=dict)
    # For each pipeline, the relative risks that are calibrated at every age and year, by the risk's name.
    followed: dict[str, dict[str, Value]] = field(default_factory=dict)

    def add_cause(self, name: str) -> None:
        self.causes = sorted({*self.causes, plain(name)})


def ledger_of(builder: Builder) -> Ledger:
    ledger: Ledger = builder.shared.setdefault(__name__, Ledger())
    return ledger


def warn_of_named_causes(builder: Builder, name: str, targets: Collection[str]) -> None:
    """Whoever modifies `mortality_rate` may well mean all causes. Call it in `post_setup`."""
    ledger = ledger_of(builder)
    own = [f"{cause}{'_excess' * (cause in ledger.fatalities)}_mortality_rate" for cause in ledger.causes]
    if own and "mortality_rate" in targets and not set(own) & set(targets):
        logger.warning(
            "'{}' changes mortality_rate, which in this model is of other causes alone. The named causes have {}.",
            name, ", ".join(own),
        )  # fmt: skip


def plain(name: str) -> str:
    """Names become those of columns, events and pipelines, which formulas must be able to hold."""
    if not re.fullmatch(r"[^\W\d_]\w*", name):
        raise DemariumError(f"the name '{name}' must start with a letter, and hold only letters, digits and '_'.")
    if name in (OTHER, ALL):
        raise DemariumError(f"tables by cause keep the name '{name}' for themselves. Choose another.")
    return name


def age_group(builder: Builder, starts: Sequence[float]) -> Callable[[People], NDArray[np.int64]]:
    """The number of each person's age group. The last is open."""
    groups = pd.DataFrame(
        {"age_start": starts, "age_end": [*starts[1:], np.inf], "value": range(len(starts))}, dtype=float
    )
    table = builder.lookup.build_table(DataTable("age groups", groups), binned=["age"])
    return lambda people: table(people).astype(np.int64)


def among(builder: Builder, where: dict[str, Any], value: Value) -> Value:
    """The value for those who meet `where`, and 0 for the others, who are not asked."""
    meets = builder.population.build_filter(where)

    def theirs(people: People) -> Floats:
        values, chosen = np.zeros(len(people)), meets(people)
        values[chosen] = value(people[chosen])
        return values

    return theirs

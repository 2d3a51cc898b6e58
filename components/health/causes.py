"""Death from all causes, taken apart."""

import re
from functools import partial
from typing import Any

import numpy as np

from demarium import Builder, DataSource, DataTable, DemariumError, People

from .ledger import ALL, OTHER, Fatality, Floats, Value, among, ledger_of

# It is `other` until a named cause kills.
COLUMN = "cause_of_death"
# Rates that were rounded for print may add up to a little over the total.
_ROUNDING = 1e-3


class Causes:
    """Each cause kills by a hazard of its own, and `mortality_rate` keeps what the inputs leave for other causes."""

    def __init__(self, builder: Builder, config: Any) -> None:
        given = _given(builder, config)
        before = builder.get_baseline() if given else config
        baseline = given if before is config else _given(builder, before)
        self.ledger = ledger_of(builder)
        self.ledger.has_mortality = True
        self.ledger.at_risk["mortality_rate"] = {}
        table = partial(builder.lookup.build_table, minimum=0, plausible=1, zero_outside=["age"])
        self.given = {name: table(source) for name, source in given.items()}
        # A scenario that lowers one cause must not give its deaths to the others.
        self.shares: dict[str, Value] = {
            name: table(baseline[name]) if name in baseline and baseline is not given else rate
            for name, rate in self.given.items()
        }
        self.sources = {
            name: f"mortality.causes.{name}" if name in config.causes else f"'{name}' in mortality.by_cause"
            for name in given
        }
        for name in given:
            self.ledger.add_cause(name)

    def register(self, builder: Builder) -> None:
        """Call it once all diseases are known."""
        if not self.ledger.causes:
            return
        builder.population.register_column(COLUMN, [*self.ledger.causes, OTHER], initializer=OTHER)
        self.rates: list[Value] = [builder.value.get_value("mortality_rate")]
        for name in self.ledger.causes:
            fatality = self.ledger.fatalities.get(name) or self.without_disease(builder, name)
            if name not in self.shares:
                if fatality.share is None:
                    raise DemariumError(
                        f"the deaths from '{name}' must be taken out of mortality.rate, but its settings do not say "
                        f"how many they are. Give its death rate in the whole population as mortality.causes.{name}."
                    )
                self.shares[name], self.sources[name] = fatality.share, fatality.source
            event = f"{name}_death"
            builder.event.register_hazard(
                event, fatality.rate, effect=partial(self.die, cause=name), where=fatality.where
            )
            builder.event.declare_effect(event, sets={COLUMN: name}, removes="death")
            self.rates.append(among(builder, fatality.where, fatality.rate))
        builder.value.register_modifier("mortality_rate", self.delete, priority=-1)
        builder.event.declare_rate("death", lambda people: sum(rate(people) for rate in self.rates))

    def without_disease(self, builder: Builder, name: str) -> Fatality:
        self.ledger.at_risk[f"{name}_mortality_rate"] = {}
        return Fatality(builder.value.register_rate_producer(f"{name}_mortality_rate", self.given[name]), {}, None, "")

    def delete(self, people: People, rates: Floats) -> Floats:
        shares = np.array([share(people) for share in self.shares.values()])
        taken = shares.sum(axis=0)
        if (wrong := taken > rates * (1 + _ROUNDING)).any():
            first = int(wrong.argmax())
            largest = list(self.shares)[shares[:, first].argmax()]
            raise DemariumError(
                f"the causes of death add up to a rate of {taken[first]:.4g}, but mortality.rate, which is of all "
                f"causes, is {rates[first]:.4g}. The largest is {self.sources[largest]}, "
                f"at {shares[:, first].max():.4g}."
            )
        return np.asarray((rates - taken).clip(0))

    def die(self, people: People, cause: str) -> None:
        people[COLUMN] = cause
        people.remove("death")


def _given(builder: Builder, config: Any) -> dict[str, DataSource | DataTable]:
    """The rates of Mortality's `by_cause`, and its `causes`, which take the place of any of the same name."""
    found: dict[str, DataSource | DataTable] = {}
    if config.by_cause:
        table = builder.data.load(config.by_cause, minimum=0, plausible=1)
        if "cause" not in table.attributes:
            raise table.error(
                "a table of mortality by cause needs the column 'cause'. Use 'rename' if it has another name."
            )
        for label, rows in table.frame.groupby("cause", observed=True):
            name = re.sub(r"\W+", "_", str(label)).strip("_").lower()
            if name in found:
                raise table.error(f"two of its causes would both be called '{name}'. Rename one.", rows.index[:1])
            if name not in (ALL, OTHER, "all_causes", "other_causes", "total"):
                found[name] = DataTable(f"{table.name} ({label})", rows.drop(columns="cause"))
    return found | dict(config.causes)

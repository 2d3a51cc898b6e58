"""What a table's measures mean: formulas over quantities that can be added up as the run goes."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from ...core.errors import DemariumError, suggest
from ...model.population.columns import ENTRANCES, EXITS, Columns
from .formulas import Formula, Operation, Reference, parse, terms

STOCKS = ("person_years", "population_start", "population_end")
_AS_IN_ACCOUNTS = {"immigrants": "immigration", "emigrants": "emigration"}
_STATISTICS = ("mean", "sum", "min", "max")
_TRANSITIONS = ("entrances", "exits")


class Occasion(NamedTuple):
    """An event, or a change of a column as seen from its old value (`exits`) or its new one (`entrances`)."""

    kind: str
    name: str

    @property
    def has_destination(self) -> bool:
        return self.kind == "exits" or (self.kind == "event" and self.name not in (*ENTRANCES, *EXITS))


@dataclass(frozen=True)
class Tally:
    """Something gathered on each occasion. `count` with an attribute counts those for whom it is finite."""

    occasion: Occasion
    statistic: Literal["count", "sum", "max", "negated max"] = "count"
    attribute: str | None = None
    # `to` reads the attribute after the event and its listeners, and `from` before. So does none, but with a warning
    # if that makes a difference.
    side: str = ""

    @property
    def is_extreme(self) -> bool:
        return self.statistic.endswith("max")


@dataclass(frozen=True)
class Earlier:
    """A measure that stands earlier in the table."""

    name: str


# A text is one of STOCKS.
Quantity: TypeAlias = Tally | str


class Measures:
    def __init__(self, items: Iterable[tuple[str, Any]], columns: Columns, events: list[str]) -> None:
        self._columns = columns
        self._events = {_plural(name): name for name in events} | _AS_IN_ACCOUNTS | {name: name for name in events}
        self.formulas: dict[str, Formula[Quantity | Earlier]] = {}
        self.quantities: list[Quantity] = []
        # The measures that rest on a minimum or a maximum, whose error no jackknife can tell.
        self.extremes: set[str] = set()
        # The measures that rest on nothing but the population at a period's start.
        self.of_the_start: set[str] = set()
        for name, text in _rejoined(items):
            self._add(*(self._unnamed(name) if text is None else (name, self._read(text))))
        if not self.quantities:
            raise DemariumError("it needs a measure, such as person_years or deaths.")

    def _add(self, name: str, formula: Formula[Quantity | Earlier]) -> None:
        if name in self.formulas:
            raise DemariumError(f"the measure '{name}' is given twice. Keep one.")
        self.formulas[name] = formula
        if all(term in ("population_start", *map(Earlier, self.of_the_start)) for term in terms(formula)):
            self.of_the_start.add(name)
        for term in terms(formula):
            if not isinstance(term, Earlier) and term not in self.quantities:
                self.quantities.append(term)
            if term.name in self.extremes if isinstance(term, Earlier) else isinstance(term, Tally) and term.is_extreme:
                self.extremes.add(name)

    def _read(self, text: object) -> Formula[Quantity | Earlier]:
        if not isinstance(text, str):
            raise DemariumError(f"a measure is a formula such as 'deaths / person_years', not {text!r}.")
        return self._resolve(Reference(text)) if text in self._events else parse(text, self._resolve)

    def _unnamed(self, text: str) -> tuple[str, Formula[Quantity | Earlier]]:
        formula = self._read(text)
        match Reference(text) if text in self._events else parse(text, lambda call: call):
            case Reference(name, None):
                return name, formula
            case Reference(function, (Reference(column),)):
                return f"{column}_{function}", formula
            case Reference(function, (Reference(attribute), Reference(event, None))):
                return f"{function}_{attribute}_at_{event}", formula
        raise DemariumError(f"'{text}' needs a name for its column, as in {{rate: {text}}}.")

    def _resolve(self, call: Reference) -> Formula[Quantity | Earlier]:
        if call.arguments is None:
            if call.name in self.formulas:
                return Earlier(call.name)
            if call.name in STOCKS:
                return call.name
            if call.name not in self._events:
                known = [*STOCKS, *self._events, *self.formulas]
                raise DemariumError(f"there is no measure or event '{call.name}'. {suggest(call.name, known)}")
        if call.arguments is None or call.name in _TRANSITIONS:
            return Tally(self._occasion(call))
        if call.name not in _STATISTICS:
            raise DemariumError(f"there is no function '{call.name}'. {suggest(call.name, _STATISTICS + _TRANSITIONS)}")
        if len(call.arguments) != 2 or call.arguments[0].arguments is not None:
            raise DemariumError(f"{call.name} takes an attribute and an event, as in {call.name}(age, death).")
        (attribute, side), occasion = self._number(call.arguments[0].name), self._occasion(call.arguments[1])
        if side and occasion.kind != "event":
            raise DemariumError(f"'{attribute}_{side}' goes with an event. At {occasion.kind}, write '{attribute}'.")
        if call.name == "max":
            return Tally(occasion, "max", attribute, side)
        if call.name == "min":
            return Operation(np.subtract, 0.0, Tally(occasion, "negated max", attribute, side))
        total = Tally(occasion, "sum", attribute, side)
        count = Tally(occasion) if attribute in ("age", "time") else Tally(occasion, "count", attribute, side)
        return total if call.name == "sum" else Operation(np.divide, total, count)

    def _occasion(self, call: Reference) -> Occasion:
        match call:
            case Reference(name, None) if name in self._events:
                return Occasion("event", self._events[name])
            case Reference(kind, (Reference(name, None),)) if kind in _TRANSITIONS:
                if self._columns.varies_with_time(name) or self._columns[name].owner is None:
                    raise DemariumError(f"{kind} counts the times that a component sets a column. None sets '{name}'.")
                return Occasion(kind, name)
            case Reference(kind) if kind in _TRANSITIONS:
                raise DemariumError(f"{kind} takes one column, as in {kind}(region).")
        raise DemariumError(f"there is no event '{call.name}'. {suggest(call.name, set(self._events.values()))}")

    def _number(self, name: str) -> tuple[str, str]:
        """The column that a name reads, and its ending if that is `from` or `to`."""
        stem, _, side = name.rpartition("_")
        name, side = (stem, side) if side in ("from", "to") and not self._columns.match(name) else (name, "")
        name = self._columns.match(name) or name
        if not self._columns.varies_with_time(name) and self._columns[name].categories is not None:
            raise DemariumError(f"'{name}' holds labels, which have no mean or sum. Put it under 'by' instead.")
        return name, side


def _plural(name: str) -> str:
    if name.endswith("y") and name[-2:-1] not in "aeiou":
        return name[:-1] + "ies"
    if name.endswith("is"):
        return name[:-2] + "es"
    return name + ("es" if name.endswith(("s", "x", "ch", "sh")) else "s")


def _rejoined(items: Iterable[tuple[str, Any]]) -> list[tuple[str, Any]]:
    """Between [ ] or { }, YAML cuts `mean(age, death)` in two at the comma. This puts the halves together again."""
    whole: list[tuple[str, Any]] = []
    for name, text in items:
        last_name, last_text = whole[-1] if whole else ("", None)
        begun = last_name if last_text is None else last_text
        if text is None and isinstance(begun, str) and begun.count("(") > begun.count(")"):
            whole[-1] = (f"{begun}, {name}", None) if last_text is None else (last_name, f"{begun}, {name}")
        else:
            whole.append((name, text))
    return whole

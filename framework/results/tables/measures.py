"""What a table's measures mean: formulas over quantities that can be added up as the run goes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from ...core.errors import DemariumError, suggest
from ...model.population.columns import ENTRANCES, EXITS, Columns
from .formulas import Formula, Operation, Reference, evaluate, parse, substitute, terms

STOCKS = ("person_years", "population_start", "population_end")
_AS_IN_ACCOUNTS = {"immigrants": "immigration", "emigrants": "emigration"}
_STATISTICS = ("mean", "sum", "min", "max")
_TRANSITIONS = ("entrances", "exits")


class Occasion(NamedTuple):
    """An `event`, a `stock`, or a column's change as seen from its old value (`exits`) or new one (`entrances`)."""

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
    # In place of an attribute: a formula of tables, pipelines and columns.
    value: Formula[str] | None = None
    # Conditions that all must hold, each as the items of a `where`.
    where: tuple[tuple[tuple[str, object], ...], ...] = ()
    discount: float = 0.0

    @property
    def needs_valuing(self) -> bool:
        return self.value is not None or bool(self.where or self.discount) or self.occasion.kind == "stock"

    @property
    def is_extreme(self) -> bool:
        return self.statistic.endswith("max")


@dataclass(frozen=True)
class Earlier:
    """A measure that stands earlier in the table."""

    name: str


# A text is one of STOCKS.
Quantity: TypeAlias = Tally | str


def stock_of(quantity: Quantity) -> str | None:
    if isinstance(quantity, Tally):
        return quantity.occasion.name if quantity.occasion.kind == "stock" else None
    return quantity


class Measures:
    """`values` has what can be measured of people beside their columns: numbers, and functions of people."""

    def __init__(
        self, items: Iterable[tuple[str, Any]], columns: Columns, events: list[str], values: Mapping[str, object]
    ) -> None:
        self._columns, self._values = columns, values
        self._events = {_plural(name): name for name in events} | _AS_IN_ACCOUNTS | {name: name for name in events}
        self.formulas: dict[str, Formula[Quantity | Earlier]] = {}
        self.quantities: list[Quantity] = []
        # The measures that rest on a minimum or a maximum, whose error no jackknife can tell.
        self.extremes: set[str] = set()
        # The measures that rest on nothing but the population at a period's start.
        self.of_the_start: set[str] = set()
        for name, text in rejoined(items):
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
        if isinstance(text, Mapping):
            return self._part(dict(rejoined(text.items())))
        if not isinstance(text, str):
            raise DemariumError(f"a measure is a formula such as 'deaths / person_years', not {text!r}.")
        return self._resolve(Reference(text)) if text in self._events else parse(text, self._resolve)

    def _part(self, given: Mapping[str, Any]) -> Formula[Quantity | Earlier]:
        """A measure of those in a cell who meet a condition."""
        if given.keys() != {"measure", "where"} or not isinstance(given["where"], Mapping):
            raise DemariumError(
                "a measure is a formula such as 'deaths / person_years', or a part as in "
                f"{{measure: deaths, where: {{age_start: 65}}}}, not {given!r}."
            )
        where = tuple((str(key), _frozen(wanted)) for key, wanted in given["where"].items())

        def restricted(term: Quantity | Earlier) -> Formula[Quantity | Earlier]:
            if isinstance(term, Earlier):
                return substitute(self.formulas[term.name], restricted)
            tally = term if isinstance(term, Tally) else Tally(Occasion("stock", term))
            return replace(tally, where=(*tally.where, where))

        return substitute(self._read(given["measure"]), restricted)

    def _unnamed(self, text: str) -> tuple[str, Formula[Quantity | Earlier]]:
        formula = self._read(text)
        match Reference(text) if text in self._events else parse(text, lambda call: call):
            case Reference(name, None):
                return name, formula
            case Reference(function, (Reference(column),)):
                return f"{column}_{function}", formula
            case Reference(function, (Reference(attribute), Reference(event, None)), ()):
                return f"{function}_{attribute}_{'over' if event == 'person_years' else 'at'}_{event}", formula
        raise DemariumError(f"'{text}' needs a name for its column, as in {{rate: {text}}}.")

    def _resolve(self, call: Reference) -> Formula[Quantity | Earlier]:
        if call.arguments is None:
            if call.name in self.formulas:
                return Earlier(call.name)
            if call.name in STOCKS:
                return call.name
            if call.name not in self._events:
                return self._constant(call, [*STOCKS, *self._events, *self.formulas])
        if call.arguments is None or call.name in _TRANSITIONS:
            return Tally(self._occasion(call))
        if call.name not in _STATISTICS:
            raise DemariumError(f"there is no function '{call.name}'. {suggest(call.name, _STATISTICS + _TRANSITIONS)}")
        if len(call.arguments) != 2 or not isinstance(over := call.arguments[1], Reference):
            raise DemariumError(f"{call.name} takes an attribute and an event, as in {call.name}(age, death).")
        is_stock = over.name in STOCKS and over.arguments is None and over.name not in self._events
        tally = self._measured(call.arguments[0], Occasion("stock", over.name) if is_stock else self._occasion(over))
        if call.name in ("min", "max") and (is_stock or call.options):
            raise DemariumError(f"{call.name} goes with an event, and takes no discount. Use sum or mean.")
        if call.name == "max":
            return replace(tally, statistic="max")
        if call.name == "min":
            return Operation(np.subtract, 0.0, replace(tally, statistic="negated max"))
        count = replace(tally, discount=self._discount(call))
        total = replace(count, statistic="sum")
        if count.attribute in ("age", "time"):
            count = replace(count, attribute=None, side="")
        return total if call.name == "sum" else Operation(np.divide, total, count)

    def _constant(self, call: Reference, others: Iterable[str] = ()) -> float:
        value = self._values.get(call.name) if call.arguments is None else None
        if isinstance(value, float):
            return value
        if value is not None:
            raise DemariumError(
                f"'{call.name}' can differ from person to person. Say whose, as in sum({call.name}, person_years)."
            )
        known = [*others, *(name for name, other in self._values.items() if isinstance(other, float))]
        kind = "measure or event" if others else "number in results.values called"
        raise DemariumError(f"there is no {kind} '{call.name}'. {suggest(call.name, known)}")

    def _discount(self, call: Reference) -> float:
        if [name for name, _ in call.options] not in ([], ["discount"]):
            raise DemariumError(f"the only option of {call.name} is a discount, as in discount=0.03.")
        rate = float(evaluate(substitute(dict(call.options).get("discount", 0.0), self._constant), {}))
        if not -1 < rate < 1:
            raise DemariumError(f"a discount is a share for each year, such as 0.03 for 3%, not {rate:g}.")
        return rate

    def _measured(self, formula: Formula[Reference], occasion: Occasion) -> Tally:
        """A count of those for whom a column, a named value or a formula of them is finite."""
        sides = set()

        def meaning(term: Reference) -> Formula[str]:
            if term.arguments is not None:
                raise DemariumError(f"what is measured is a column, a value or a formula of them, not {term.name}().")
            name, side = self._number(term.name)
            if side and occasion.kind != "event":
                at = occasion.name if occasion.kind == "stock" else occasion.kind
                raise DemariumError(f"'{name}_{side}' goes with an event. At {at}, write '{name}'.")
            if name not in self._columns and isinstance(number := self._values[name], float):
                return number
            sides.add(side)
            return name

        value = substitute(formula, meaning)
        if "to" in sides and len(sides) > 1:
            raise DemariumError("a formula reads people either before an event or after it. End all its names in _to.")
        side = min(sides, default="")
        if isinstance(value, str) and value in self._columns and occasion.kind != "stock":
            return Tally(occasion, "count", value, side)
        return Tally(occasion, "count", None, side, value)

    def _occasion(self, call: Reference) -> Occasion:
        match call:
            case Reference(name, None) if name in self._events:
                return Occasion("event", self._events[name])
            case Reference(kind, (Reference(name, None),), ()) if kind in _TRANSITIONS:
                if self._columns.varies_with_time(name) or self._columns[name].owner is None:
                    raise DemariumError(f"{kind} counts the times that a component sets a column. None sets '{name}'.")
                return Occasion(kind, name)
            case Reference(kind) if kind in _TRANSITIONS:
                raise DemariumError(f"{kind} takes one column, as in {kind}(region).")
        raise DemariumError(f"there is no event '{call.name}'. {suggest(call.name, set(self._events.values()))}")

    def _number(self, name: str) -> tuple[str, str]:
        """The column or value that a name reads, and its ending if that is `from` or `to`."""
        stem, _, side = name.rpartition("_")
        is_whole = side not in ("from", "to") or self._columns.match(name) or name in self._values
        name, side = (name, "") if is_whole else (stem, side)
        if name in self._values and name not in self._columns:
            return name, side
        name = self._columns.match(name) or name
        if name not in self._columns:
            hint = suggest(name, [*self._columns.names, *self._values])
            raise DemariumError(f"people have no column '{name}', and no value or pipeline has that name. {hint}")
        if not self._columns.varies_with_time(name) and self._columns[name].categories is not None:
            raise DemariumError(f"'{name}' holds labels, which have no mean or sum. Put it under 'by' instead.")
        return name, side


def _frozen(wanted: object) -> object:
    if isinstance(wanted, Mapping):
        raise DemariumError(f"'where' takes a value or a list for each column, not {wanted!r}.")
    return tuple(map(_frozen, wanted)) if isinstance(wanted, list | tuple | set) else wanted


def _plural(name: str) -> str:
    if name.endswith("y") and name[-2:-1] not in "aeiou":
        return name[:-1] + "ies"
    if name.endswith("is"):
        return name[:-2] + "es"
    return name + ("es" if name.endswith(("s", "x", "ch", "sh")) else "s")


def rejoined(items: Iterable[tuple[str, Any]]) -> list[tuple[str, Any]]:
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

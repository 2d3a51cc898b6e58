"""The least and the most that a measure can be, as far as its formula shows."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from ...model.population.columns import Columns
from .formulas import Formula, Operation
from .measures import Earlier, Occasion, Quantity, Tally, stock_of

Range: TypeAlias = tuple[float, float]
_Formula: TypeAlias = Formula[Quantity | Earlier]
# A sum of quantities that are never negative, each times a number above 0.
_Sum: TypeAlias = dict[Quantity, float]

_ANY, _NOT_NEGATIVE = (-math.inf, math.inf), (0.0, math.inf)


class Limits:
    """`given` holds the limits that the table states. Later formulas build on them."""

    def __init__(self, formulas: Mapping[str, _Formula], columns: Columns, given: Mapping[str, Range]) -> None:
        self._formulas, self._columns = formulas, columns
        self.ranges: dict[str, Range] = {}
        for name, formula in formulas.items():
            self.ranges[name] = given.get(name) or self._range(formula)

    def _range(self, formula: _Formula) -> Range:
        if isinstance(formula, float):
            return formula, formula
        if isinstance(formula, Earlier):
            return self.ranges[formula.name]
        if not isinstance(formula, Operation):
            return _NOT_NEGATIVE if self._is_never_negative(formula) else _ANY
        (low, high), (least, most) = self._range(formula.left), self._range(formula.right)
        if formula.operator is np.add:
            return low + least, high + most
        if formula.operator is np.subtract:
            return low - most, high - least
        if formula.operator is np.multiply:
            return _product((low, high), (least, most))
        if formula.operator is np.power:
            return _NOT_NEGATIVE if low >= 0 else _ANY
        if least < 0 or most == 0:
            return _ANY
        low, high = _product((low, high), (1 / most, 1 / least if least else math.inf))
        return low, min(high, self._largest_share(formula.left, formula.right))

    def _largest_share(self, part: _Formula, whole: _Formula) -> float:
        """Finite if all that is above the line is also counted below it, as in `a / (a + b)`."""
        above, below = self._sum(part), self._sum(whole)
        if above is None or below is None:
            return math.inf
        shares = dict.fromkeys(below, 0.0)
        for quantity, times in above.items():
            holder = next((other for other in (quantity, *self._wholes(quantity)) if other in below), None)
            if holder is None:
                return math.inf
            shares[holder] += times / below[holder]
        return max(shares.values())

    def _sum(self, formula: _Formula) -> _Sum | None:
        match formula:
            case Earlier(name):
                return self._sum(self._formulas[name])
            case Operation(np.add, left, right):
                first, second = self._sum(left), self._sum(right)
                return first and second and {q: first.get(q, 0) + second.get(q, 0) for q in first | second}
            case Operation(np.multiply, float(times), rest) | Operation(np.multiply, rest, float(times)) if times > 0:
                inner = self._sum(rest)
                return inner and {quantity: times * own for quantity, own in inner.items()}
            case Tally() | str() if self._is_never_negative(formula):
                return {formula: 1.0}
        return None

    def _is_never_negative(self, quantity: Quantity) -> bool:
        if not isinstance(quantity, Tally) or quantity.statistic == "count":
            return True
        return quantity.statistic != "negated max" and self._kind(quantity) in "bu"

    def _wholes(self, quantity: Quantity) -> list[Quantity]:
        """The counts that a sum of true and false cannot pass, and the whole of what is measured in part."""
        if not isinstance(quantity, Tally):
            return []
        wholes: list[Quantity] = []
        if quantity.statistic == "sum" and self._kind(quantity) == "b":
            count = replace(quantity, statistic="count")
            wholes += [count, replace(count, attribute=None, side="", value=None)]
        for part in [quantity, *wholes]:
            if isinstance(part, Tally) and (part.where or stock_of(part)):
                whole = replace(part, where=())
                wholes.append(part.occasion.name if whole == Tally(Occasion("stock", part.occasion.name)) else whole)
        return wholes

    def _kind(self, tally: Tally) -> str:
        """As NumPy names the kinds of number. An age is unsigned; a duration is negative until it begins."""
        name = tally.attribute or tally.value
        if isinstance(name, float):
            return "u" if name >= 0 else "f"
        if not isinstance(name, str) or name not in self._columns:
            return "f"
        if self._columns.varies_with_time(name):
            return "u" if name == "age" else "f"
        return str(self._columns[name].dtype.kind)


def _product(first: Range, second: Range) -> Range:
    corners = [a * b if a and b else 0.0 for a, b in itertools.product(first, second)]
    return min(corners), max(corners)

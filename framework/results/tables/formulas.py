"""Arithmetic on measures. Python's parser reads the text, and only the forms below are given a meaning."""

import ast
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np

from ...core.errors import DemariumError

Term = TypeVar("Term")

_OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
# Two threads that each put the warnings' filters back could leave all warnings ignored.
_CHANGING_FILTERS = threading.Lock()
_LONGEST, _DEEPEST = 2000, 100


@dataclass(frozen=True)
class Reference:
    """A name, with the arguments and the options, such as `discount=0.03`, that follow it if it is a function's."""

    name: str
    arguments: tuple["Formula[Reference]", ...] | None = None
    options: tuple[tuple[str, "Formula[Reference]"], ...] = ()


@dataclass(frozen=True)
class Operation(Generic[Term]):
    operator: np.ufunc
    left: "Formula[Term]"
    right: "Formula[Term]"


Formula: TypeAlias = float | Term | Operation[Term]


def parse(text: str, resolve: Callable[[Reference], Formula[Term]]) -> Formula[Term]:
    """Read a formula. `resolve` says what each name and each call stands for."""

    def refusal(cause: str) -> DemariumError:
        return DemariumError(
            f"cannot read '{text[:80]}': {cause}. A formula has measures, numbers, + - * / ** and brackets."
        )

    def call(node: ast.expr, depth: int) -> Reference:
        match node:
            case ast.Name(name) | ast.Constant(str(name)):
                return Reference(name)
            case ast.Call(ast.Name(name), arguments, keywords) if all(keyword.arg for keyword in keywords):
                options = tuple((str(keyword.arg), convert(keyword.value, depth + 1)) for keyword in keywords)
                return Reference(name, tuple(convert(argument, depth + 1) for argument in arguments), options)
        raise refusal(f"'{ast.get_source_segment(line, node)}' is not allowed there")

    def convert(node: ast.expr, depth: int) -> Formula[Reference]:
        if depth > _DEEPEST:
            raise refusal("it has too many terms")
        match node:
            case ast.Constant(int(number) | float(number)) if not isinstance(number, bool) and number < 1e308:
                return float(number)
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                return Operation(_OPERATORS[type(operator)], convert(left, depth + 1), convert(right, depth + 1))
            case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
                return Operation(
                    np.subtract if isinstance(sign, ast.USub) else np.add, 0.0, convert(operand, depth + 1)
                )
        return call(node, depth)

    line = " ".join(text.splitlines()).strip()
    if len(line) > _LONGEST:
        raise refusal("it is too long")
    try:
        with _CHANGING_FILTERS, warnings.catch_warnings(action="ignore"):
            tree = ast.parse(line, mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        raise refusal(getattr(error, "msg", "it is not a formula").rstrip(".?")) from None
    return substitute(convert(tree.body, 0), resolve)


def substitute(formula: Formula[Any], meaning: Callable[[Any], Formula[Term]]) -> Formula[Term]:
    """The formula with each of its terms replaced."""
    if isinstance(formula, Operation):
        return Operation(formula.operator, substitute(formula.left, meaning), substitute(formula.right, meaning))
    return formula if isinstance(formula, float) else meaning(formula)


def terms(formula: Formula[Any]) -> Iterator[Any]:
    if isinstance(formula, Operation):
        yield from terms(formula.left)
        yield from terms(formula.right)
    elif not isinstance(formula, float):
        yield formula


def evaluate(formula: Formula[Any], values: Mapping[Any, Any]) -> Any:
    """A result that is not finite, as after dividing by zero, is NaN."""
    if isinstance(formula, Operation):
        with np.errstate(all="ignore"):
            result = formula.operator(evaluate(formula.left, values), evaluate(formula.right, values))
        return np.where(np.isfinite(result), result, np.nan)
    return formula if isinstance(formula, float) else values[formula]

"""What newcomers get for the attributes that only the base population's data brings."""

from collections.abc import Callable, Collection, Mapping
from typing import NoReturn, TypeAlias

import numpy as np
import pandas as pd

from demarium import Builder, DataTable, DemariumError, People

Constant: TypeAlias = bool | int | float | str


def register_attributes(
    builder: Builder, data: DataTable, inherit: Collection[str], defaults: Mapping[str, Constant | None]
) -> None:
    """Make a column of each attribute in the data, or named in `inherit` or `defaults`, that no component has."""
    population = builder.population
    for name in dict.fromkeys([*data.attributes, *inherit, *defaults]):
        if population.has_column(name):
            if name in defaults or (name in inherit and name != "region"):
                raise DemariumError(
                    f"'{name}' is kept by another part of the model, which decides what newcomers get. "
                    "Take it out of 'inherit' and 'defaults'."
                )
            continue
        if name not in data.frame and not population.get_categories(name):
            raise data.error(f"there is no attribute '{name}', only {', '.join(data.attributes)}.")
        kind, first = _type_of(data, name), defaults.get(name)
        if name not in defaults:
            labels = population.get_categories(name)
            # If everyone has the same label, newcomers get it too.
            initializer: Constant | Callable[[People], object] = labels[0] if len(labels) == 1 else _missing(name)
        elif kind is str:
            initializer = "" if first is None else str(first).lower() if isinstance(first, bool) else str(first)
            population.add_categories(name, [initializer])
        elif isinstance(first, str) or (kind is np.bool_ and first not in (0, 1)):
            holds = "true or false" if kind is np.bool_ else "numbers"
            raise data.error(f"'{name}' holds {holds}, so its default cannot be {first!r}.")
        else:
            initializer = np.nan if first is None else first
            kind = kind if float(initializer).is_integer() else float
        try:
            population.register_column(name, kind, initializer=initializer, inherit=name in (*inherit, "region"))
        except DemariumError as error:
            raise data.error(str(error)) from None


def _type_of(data: DataTable, name: str) -> type:
    if name not in data.frame or isinstance(data.frame[name].dtype, pd.CategoricalDtype):
        return str
    kind: type = data.frame[name].to_numpy().dtype.type
    return kind


def _missing(name: str) -> Callable[[People], NoReturn]:
    def refuse(people: People) -> NoReturn:
        who = {"start": "the people at the start", "birth": "newborns", "immigration": "immigrants"}[people.entrance[0]]
        inherit = "" if people.mother is None else "list it under population.inherit, "
        raise DemariumError(
            f"{who} have no '{name}'. For each attribute, {inherit}give a value under population.defaults, "
            "or leave it out of the data (for microdata, with population.keep)."
        )

    return refuse

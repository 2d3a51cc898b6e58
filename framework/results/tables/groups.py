"""`results.groups`: dimensions that are made from the labels of a column."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...core.arrays import Array, Integers
from ...core.errors import DemariumError, suggest
from ...model.population.columns import Columns
from ...model.population.subgroup import Subgroup
from .dimensions import Labelled

if TYPE_CHECKING:
    from ...model.instance import Instance


@dataclass(frozen=True)
class Grouping:
    """`places` has, for each of the column's categories, the place of its group among `labels`."""

    column: str
    labels: list[str]
    places: Integers

    def codes(self, name: str, wanted: object) -> Integers:
        """The column's stored values in a group, or in a list of groups."""
        labels = list(map(str, wanted if isinstance(wanted, list | tuple) else [wanted]))
        for label in labels:
            if label not in self.labels:
                raise DemariumError(f"in 'where', '{name}' has no group '{label}'. {suggest(label, self.labels)}")
        return np.flatnonzero(np.isin(self.places, list(map(self.labels.index, labels))))

    def dimension(self, name: str, allowed: Array | None) -> Labelled:
        """With a row for each group that holds any of the codes `allowed`."""
        kept = np.unique(self.places if allowed is None else self.places[allowed])
        labels = [self.labels[place] for place in kept]
        return Labelled(name, self.column, pd.Categorical(labels, pd.Index(labels)), np.searchsorted(kept, self.places))


def groupings_of(model: "Instance") -> dict[str, Grouping]:
    found = {}
    for name, given in model.settings.results.groups.items():
        try:
            if given is not None:
                found[name] = _grouping(name, given, model.columns)
        except DemariumError as error:
            place = model.spec.origin("results", "groups", name).place
            raise DemariumError(f"{place}: results.groups.{name}: {error}") from None
    return found


def _grouping(name: str, given: Mapping[str, Mapping[str, list[str]]], columns: Columns) -> Grouping:
    if columns.match(name) or name in ("period", "cohort"):
        raise DemariumError(f"'{name}' is a dimension already. Choose another name.")
    [(source, groups)] = given.items()
    column = columns.match(source) or source
    if columns.varies_with_time(column) or (categories := columns[column].categories) is None:
        raise DemariumError(f"'{source}' holds no labels. Group numbers by their edges, as in {{age: [15, 65]}}.")
    labels, places = list(groups), np.full(len(categories), -1)
    for place, members in enumerate(groups.values()):
        chosen = Subgroup({column: members})
        try:
            chosen.bind(columns)
        except DemariumError as error:
            raise DemariumError(str(error).removeprefix("in 'where', ")) from None
        for code in chosen.allowed[column]:
            if places[code] not in (-1, place):
                both = f"'{labels[places[code]]}' and '{labels[place]}'"
                raise DemariumError(f"'{categories[code]}' is in both {both}. Give one of them a dimension of its own.")
            places[code] = place
    # A label that no group lists stands for itself, so that no one is left out.
    for code in np.flatnonzero(places < 0):
        if categories[code] in groups:
            raise DemariumError(f"'{categories[code]}' is in no group, but a group has its name. List it in one.")
        places[code] = len(labels)
        labels.append(categories[code])
    return Grouping(column, labels, places)

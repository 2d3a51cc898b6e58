"""From sums in cells to the rows of a table: margins first, then formulas, then their errors."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Array, Floats, Integers, Mask
from ...core.errors import DemariumError, suggest
from .dimensions import Headings
from .formulas import evaluate
from .jackknife import noting_deviations, standard_errors
from .layout import Layout
from .measures import Earlier, Quantity, Tally, stock_of


class Tabulation:
    def __init__(self, layout: Layout, parts: Mapping[Quantity, Floats], keys: list[Array], until: float) -> None:
        self._layout, self._parts = layout, parts
        # How far each estimate moves as each sub-sample is left out, by sub-sample and row of a `paired` frame.
        self.deviations: dict[str, Array] = {}
        self._whole = {
            name: part.max(axis=0) if _is_extreme(name) else part.sum(axis=0) for name, part in parts.items()
        }
        known = [*layout.strata, *layout.destinations]
        names = [dimension.name for dimension in (*layout.discovered, *known, layout.periods, layout.ages)]
        headings = [dimension.headings(found) for dimension, found in zip(layout.discovered, keys, strict=True)]
        headings += [*(dimension.headings() for dimension in known), layout.periods.headings(until)]
        headings.append(layout.ages.headings())

        self._names = names
        self._destinations = [names.index(dimension.name) for dimension in layout.destinations]
        self._shown = [self._bins_shown(axis, heading) for axis, heading in enumerate(headings)]
        self._margins = [axis for axis, name in enumerate(names) if name in layout.margins and len(self._shown[axis])]
        self._order = [*map(names.index, layout.order), *(axis for axis, name in enumerate(names) if name is None)]
        self._shape = [len(shown) + (axis in self._margins) for axis, shown in enumerate(self._shown)]
        self._labels: dict[str, Any] = {}
        for axis in self._order:
            places = np.arange(self._shape[axis]).reshape([-1 if n == axis else 1 for n in range(len(names))])
            for name, labels in headings[axis].rows(self._shown[axis], axis in self._margins).items():
                self._labels[name] = labels.take(self._flat(places))

    def frame(self, *, independent: bool = True, paired: bool = False) -> pd.DataFrame:
        """Unless lives are `independent`, sub-samples say nothing of the error, and it is left empty."""
        request = self._layout.request
        replicates: Iterator[Mapping[str, Floats]]
        kept: Any = None
        if request.derive is None:
            whole, replicates = self._measures(self._whole), map(self._measures, self._replicates())
            columns = self._labels | whole
            estimates = {name: whole[name] for name in whole if name not in self._layout.measures.extremes}
            kept = None if request.table.empty_rows else self._occupied_rows()
        else:
            derived = self._derived(self._whole)
            columns = {str(name): column.array for name, column in derived.items()}
            estimates, length = self._estimates(derived, len(derived)), len(derived)
            replicates = (self._estimates(self._derived(sums), length) for sums in self._replicates())
            kept = ~np.isnan(list(estimates.values())).all(axis=0) if estimates else None
        count, deviations = self._layout.subsamples, {}
        if not independent:
            replicates = iter(())
        elif paired and count > 1:
            deviations = {name: np.empty((count, len(values)), np.float32) for name, values in estimates.items()}
            replicates = noting_deviations(estimates, replicates, deviations)
        errors = standard_errors(estimates, replicates) if request.table.standard_errors and estimates else {}
        if errors and request.derive is None and self._layout.drawn_at_start is not None:
            given = self._given_rows(self._layout.drawn_at_start)
            for name in self._layout.measures.of_the_start:
                errors[name][given & ~np.isnan(estimates[name])] = 0
                if deviations:
                    deviations[name][:, errors[name] == 0] = 0
        self.deviations = deviations if kept is None else {name: moved[:, kept] for name, moved in deviations.items()}
        ordered: dict[str, Any] = {}
        for name, values in columns.items():
            ordered |= {name: values, f"{name}_se": errors[name]} if name in errors else {name: values}
        table = pd.DataFrame(ordered, copy=False)
        return table if kept is None or kept.all() else table[kept].reset_index(drop=True)

    def _bins_shown(self, axis: int, headings: Headings) -> Integers:
        shown = headings.always.copy()
        if not shown.all():
            held = np.zeros(len(shown), dtype=bool)
            for name, values in self._whole.items():
                if axis not in self._destinations or _has_destination(name):
                    held |= _occupied(name, values).any(axis=tuple(n for n in range(values.ndim) if n != axis))
            shown |= np.maximum.accumulate(held) & np.maximum.accumulate(held[::-1])[::-1]
        return np.flatnonzero(shown)

    def _occupied_rows(self) -> Mask:
        """In a table of flows, those that have a flow."""
        kept = np.zeros(math.prod(self._shape), dtype=bool)
        for name, values in self._whole.items():
            if not self._destinations or _has_destination(name):
                kept |= self._flat(_occupied(name, self._arranged(name, values)))
        return kept

    def _given_rows(self, drawn: list[str]) -> Mask:
        """Those that start with the run, and are margins of whatever is chance then."""
        given = np.ones(self._shape, dtype=bool)
        given[..., 1 : len(self._shown[-2]), :] = False
        for axis in map(self._names.index, drawn):
            np.moveaxis(given, axis, 0)[: len(self._shown[axis])] = False
        return self._flat(given)

    def _replicates(self) -> Iterator[dict[Quantity, Floats]]:
        count = self._layout.subsamples
        for left_out in range(count if count > 1 else 0):
            yield {
                name: whole if _is_extreme(name) else (whole - self._parts[name][left_out]) * (count / (count - 1))
                for name, whole in self._whole.items()
            }

    def _measures(self, sums: Mapping[Quantity, Floats]) -> dict[str, Any]:
        values: dict[Quantity | Earlier, Floats] = {name: self._arranged(name, cells) for name, cells in sums.items()}
        values |= {name: np.where(np.isinf(values[name]), np.nan, values[name]) for name in filter(_is_extreme, sums)}
        for name, formula in self._layout.measures.formulas.items():
            values[Earlier(name)] = evaluate(formula, values)
        return {name: self._flat(values[Earlier(name)]) for name in self._layout.measures.formulas}

    def _arranged(self, name: Quantity, values: Floats) -> Floats:
        """The bins that are shown, and their margins. What has no destination is the same for all of them."""
        axes = [axis for axis in range(values.ndim) if axis not in self._destinations or _has_destination(name)]
        for axis in axes:
            if len(self._shown[axis]) < values.shape[axis]:
                values = values.take(self._shown[axis], axis)
        for axis in (axis for axis in axes if axis in self._margins):
            if axis == values.ndim - 2 and stock_of(name) in ("population_start", "population_end"):
                margin = values.take([0 if stock_of(name) == "population_start" else -1], axis)
            else:
                margin = values.max(axis, keepdims=True) if _is_extreme(name) else values.sum(axis, keepdims=True)
            values = np.concatenate([values, margin], axis)
        return values

    def _flat(self, values: Array) -> Array:
        return np.broadcast_to(values, self._shape).transpose(self._order).flatten()

    def _derived(self, sums: Mapping[Quantity, Floats]) -> pd.DataFrame:
        request = self._layout.request
        assert request.derive and request.owner
        measures = self._measures(sums)
        with request.owner.blamed(f"the table '{request.name}'"):
            labels = {name: values.copy() for name, values in self._labels.items()}
            cells = pd.DataFrame(labels | measures, copy=False)
            cells.attrs["subsample"] = sums is not self._whole
            table = request.derive(cells)
            if not isinstance(table, pd.DataFrame):
                raise DemariumError(f"'derive' must return a DataFrame, not {type(table).__name__}.")
            return table.reset_index() if any(table.index.names) else table

    def _estimates(self, table: pd.DataFrame, length: int) -> dict[str, Floats]:
        request = self._layout.request
        with request.blamed("derive"):
            if len(table) != length:
                raise DemariumError("'derive' must return the same rows each time. Give NaN for those to drop.")
            for name in request.estimates:
                if name not in table:
                    raise DemariumError(f"'derive' returned no column '{name}'. {suggest(name, map(str, table))}")
                if table[name].dtype.kind not in "biuf":
                    raise DemariumError(f"'{name}' is an estimate, so it must hold numbers.")
        return {name: table[name].to_numpy(dtype=float) for name in request.estimates}


def _is_extreme(name: Quantity) -> bool:
    return isinstance(name, Tally) and name.is_extreme


def _has_destination(name: Quantity) -> bool:
    return isinstance(name, Tally) and name.occasion.has_destination


def _occupied(name: Quantity, values: Floats) -> Mask:
    return np.asarray(values != (-np.inf if _is_extreme(name) else 0))

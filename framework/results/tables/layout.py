"""A table checked against a model: its dimensions, its measures and the cells that they need."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from loguru import logger

from ...core.arrays import Floats
from ...core.errors import DemariumError, suggest
from ...core.kernel.bins import Bins
from ...core.kernel.exposure import make_lexis
from ...core.time import INSTANT
from ...model.population.columns import ENTRANCES
from ...spec.tables import Request, as_range, named
from .crossings import Crossings
from .dimensions import MARGIN, Discovered, ElapsedDimension, Labelled, Ranged
from .early_readings import EarlyReadings
from .edges import cuts, read_bins
from .given import GivenStart
from .groups import groupings_of
from .lifelines import Lifelines
from .limits import Limits, Range
from .measures import STOCKS, Measures, Tally, stock_of
from .selection import Selection
from .subsamples import Subsamples
from .valuation import Valuation

if TYPE_CHECKING:
    from ...model.instance import Instance

# Bins of a width stop here, and the last is open.
_OLDEST = 120.0
_FEWEST_SUBSAMPLES = 8
_COMFORTABLE_BYTES, MOST_BYTES = 2**28, 2**30
# For sizing a table, the number of values that a dimension is taken to have if only the run can tell.
_VALUES_EXPECTED = 16
# More values than this in one dimension are records of people rather than a table.
MOST_VALUES = 10_000

Known = Labelled | Ranged


class Layout:
    """Cells are laid out by `discovered`, sub-sample, `strata`, `destinations`, `periods` and `ages`, in that order."""

    def __init__(self, model: "Instance", request: Request) -> None:
        self.request, self.columns, self._timeline = request, model.columns, model.timeline
        table = request.table
        self._groupings = groupings_of(model)
        values: dict[str, Any] = {name: pipeline for name, pipeline in model.pipelines.items() if pipeline.source}
        values |= {**model.result_values, **request.values}
        functions = {name: value for name, value in values.items() if name not in model.columns}
        with request.blamed("measures"):
            self.measures = Measures(named(table.measures), model.columns, model.events.names, values)
            self.tallies = [quantity for quantity in self.measures.quantities if isinstance(quantity, Tally)]
            valued = [tally for tally in self.tallies if tally.needs_valuing]
            self.valuations = {tally: Valuation(tally, model, functions, self._groupings) for tally in valued}
        self.has_stocks = len(self.tallies) < len(self.measures.quantities)
        self.has_exposure = "person_years" in self.measures.quantities
        with request.blamed("where"):
            self.selection = Selection(table.where, model.columns, self._groupings)
            self._years = self._years_within_the_run()
        with request.blamed("by"):
            self._arrange(named(table.by))
        with request.blamed("margins"):
            self.margins = self._margins(table.margins)
        with request.blamed("measures"):
            self._check_measures()
        with request.blamed("limits"):
            self.limits = self._limits()
        with request.blamed("by"):
            self.subsamples = self._subsamples(model.settings.results.subsamples if table.standard_errors else 1)
        self.groups = Subsamples(model, self.subsamples)
        self.drawn_at_start = self._drawn_at_start(GivenStart(model)) if self.measures.of_the_start else None
        self.early_readings = EarlyReadings(request.name, self.tallies, self.followed, self.valuations)
        by_stock = {name: [item for t, item in self.valuations.items() if stock_of(t) == name] for name in STOCKS}
        self.lifelines = [Lifelines(name, items, self) for name, items in by_stock.items() if items]
        self._note_use()
        self.grid = make_lexis(self.periods.edges, self.age_starts, INSTANT)

    @property
    def age_starts(self) -> Floats:
        """With a group above the table's last age if it has one, since those who are in it have passed all others."""
        return self.ages.edges[np.isfinite(self.ages.edges)]

    @property
    def followed(self) -> set[str]:
        """The columns that decide which cell someone is in."""
        names = [dimension.column for dimension in (*self.discovered, *self.strata, self.ages)]
        return {self.columns.durations.get(n, n) for n in (*names, *self.selection.allowed, *self.selection.ranges)}

    def shapes(self) -> dict[Tally | str, tuple[int, ...]]:
        """The shape of each sum for one sub-sample, without the discovered dimensions."""
        strata = [dimension.size for dimension in self.strata]
        periods, ages = len(self.periods.edges) - 1, len(self.age_starts)
        shapes: dict[Tally | str, tuple[int, ...]] = {}
        for tally in self.tallies:
            ends = [dimension.size if tally.occasion.has_destination else 1 for dimension in self.destinations]
            shapes[tally] = (*strata, *ends, periods, ages)
            if stock_of(tally):
                shapes[self.turnover_of(tally)] = shapes[tally]
        if self.has_stocks:
            shapes |= {"stocks": (*strata, periods, ages, 2), "closing": (*strata, ages, 2), "turnover": (*strata,)}
            shapes["flows"] = (*strata, periods * self.has_exposure, ages, 2)
        return shapes

    def turnover_of(self, tally: Tally) -> str:
        """The name of the sum of all that was added to a valued stock or taken from it."""
        return f"turnover {self.tallies.index(tally)}"

    def read_by(self, valuations: Iterable[Valuation]) -> set[str]:
        """The stored columns that these depend on."""
        names = {name for item in valuations for name in (*item.needs.values, *item.needs.edges)} - {"time"}
        return {self.columns.durations.get(name, name) for name in names}

    def bytes_of(self, discovered: int) -> int:
        """The memory for one sub-sample, given the number of combinations of the discovered dimensions."""
        return 8 * discovered * sum(map(math.prod, self.shapes().values()))

    def _note_use(self) -> None:
        read = {
            *self.followed,
            *self.read_by(self.valuations.values()),
            *(item.column for item in self.destinations),
            *(t.attribute or "" for t in self.tallies),
        }
        codes = self.selection.allowed.get("entrance", range(len(ENTRANCES)))
        self.columns.note_use(f"The table '{self.request.name}'", read, [ENTRANCES[code] for code in codes])

    def _arrange(self, by: list[tuple[str, Any]]) -> None:
        self.discovered: list[Discovered] = []
        self.strata: list[Known] = []
        self.destinations: list[Known] = []
        self.order = [name for name, _ in by]
        sources = [self._source(name) for name in self.order]
        for (column, _), count in Counter(source for source in sources if source[0] not in self._groupings).items():
            if count > 1:
                raise DemariumError(f"'{'year' if column == 'time' else column}' is in 'by' twice. Keep one.")
        for name, count in Counter(self.order).items():
            if count > 1:
                raise DemariumError(f"'{name}' is in 'by' twice. Keep one.")
        given = {
            column: pair for pair, (column, _) in zip(by, sources, strict=True) if self.columns.varies_with_time(column)
        }
        clocks = [name for name in self.columns.durations if name in given or name in self.selection.ranges] or ["age"]
        crossed = clocks[1:] if any(map(stock_of, self.measures.quantities)) else []
        for name in crossed:
            low, high = self.selection.limits(name)
            self.selection.ranges[name] = max(low, 0.0), high
        self.periods = self._periods(*given.get("time", (None, None)))
        self.ages = self._ages(clocks[0], *given.get(clocks[0], (None, None)))
        for (name, bins), (column, is_destination) in zip(by, sources, strict=True):
            if column not in ("time", clocks[0]):
                dimension = self._dimension(name, column, bins, is_destination)
                if not isinstance(dimension, Discovered):
                    (self.destinations if is_destination else self.strata).append(dimension)
                elif is_destination:
                    raise DemariumError(f"'{name}' needs a list of edges, as in {{{name}: [0, 1, 2]}}.")
                else:
                    self.discovered.append(dimension)
        crossed = crossed if self.has_stocks else []
        self.crossings = Crossings({self.columns.durations[name]: self.edges_of(name) for name in crossed})

    def edges_of(self, duration: str) -> Floats:
        """The ages or durations at which someone passes into another cell."""
        inner = [d.bins.edges for d in self.strata if isinstance(d, Ranged) and d.column == duration]
        inner += [self.ages.edges] if duration == self.ages.column else []
        edges = np.unique(np.concatenate([self.selection.limits(duration), *inner]))
        return np.asarray(edges[np.isfinite(edges)])

    def _source(self, name: str) -> tuple[str, bool]:
        """The column or grouping that a dimension reads, and whether it does so after the event."""
        stem, _, side = name.rpartition("_")
        if column := self.columns.match(name) or {"period": "time", "cohort": "birth_time"}.get(name):
            return column, False
        if name in self._groupings:
            return name, False
        if side in ("from", "to") and (stem in self.columns.stored or stem in self._groupings):
            return stem, side == "to"
        known = ["year", "cohort", *self._groupings, *(other for other in self.columns.names if other != "time")]
        raise DemariumError(f"'by' names '{name}', which people do not have. {suggest(name, known)}")

    def _years_within_the_run(self) -> tuple[float, float]:
        start, end = self._timeline.start, self._timeline.end
        low, high = self.selection.hand_over("time")
        low, high = max(low, start), min(high, end)
        if high <= low + INSTANT:
            raise DemariumError(f"the years in 'where' lie outside the run, {start:g} to {end:g}.")
        return low, high

    def _periods(self, name: str | None, given: object) -> ElapsedDimension:
        (low, high), start = self._years, self._timeline.start
        if name is None:
            return ElapsedDimension(None, "time", np.array([low, high]))
        inner = cuts(name, read_bins(name, 1 if given is None else given, dates=True), low, high, start)
        return ElapsedDimension(name, "time", np.array([low, *inner, high]))

    def _ages(self, column: str, name: str | None, given: object) -> ElapsedDimension:
        low, high = self.selection.hand_over(column)
        low = max(low, 0.0)
        if name is None:
            return ElapsedDimension(None, column, np.array([low, high]))
        bins = read_bins(name, 1 if given is None else given)
        endless = isinstance(bins, float) and high == math.inf
        inner = cuts(name, bins, low, _OLDEST + 2 * INSTANT if endless else high)
        return ElapsedDimension(name, column, np.array([low, *inner, high]), shows_empty=not endless)

    def _dimension(self, name: str, column: str, given: object, is_destination: bool) -> Known | Discovered:
        if grouping := self._groupings.get(column):
            if given is not None:
                raise DemariumError(f"'{name}' holds no numbers, so it takes no bins. To choose values, use 'where'.")
            return grouping.dimension(name, None if is_destination else self.selection.allowed.get(grouping.column))
        limits = (-math.inf, math.inf) if is_destination else self.selection.limits(column)
        if column == "birth_time" or self.columns.varies_with_time(column):
            bins = read_bins(name, 1 if given is None else given, dates=column == "birth_time")
            span = (self._timeline.start - _OLDEST, self._timeline.end) if column == "birth_time" else (-1e-6, _OLDEST)
            reach = (max(span[0], limits[0]), min(span[1], limits[1])) if isinstance(bins, float) else limits
            return Ranged(name, column, Bins(cuts(name, bins, *reach)), limits, True, not isinstance(bins, float))
        stored = self.columns[column]
        if stored.categories is not None or stored.dtype.kind == "b":
            if given is not None:
                raise DemariumError(f"'{name}' holds no numbers, so it takes no bins. To choose values, use 'where'.")
            kept = np.ones(len(stored.categories or (False, True)), dtype=bool)
            if column in self.selection.allowed and not is_destination:
                kept = np.isin(np.arange(len(kept)), self.selection.allowed[column])
            labels: Any = np.array(stored.categories or (False, True))[kept]
            if stored.categories is not None:
                labels = pd.Categorical(labels.tolist(), pd.Index(labels.tolist()))
            return Labelled(name, column, labels, kept.cumsum() - 1)
        if column in ("id", "parent_id"):
            raise DemariumError(
                f"'{name}' would give a row for each person. For that, use 'results: {{persons: true}}'."
            )
        if given is None and stored.dtype.kind == "f":
            raise DemariumError(f"'{name}' needs a width or a list of edges, as in {{{name}: 10}}.")
        if given is None:
            return Discovered(name, column, None)
        bins = read_bins(name, given)
        if isinstance(bins, float):
            return Discovered(name, column, bins)
        return Ranged(name, column, Bins(cuts(name, bins, *limits)), limits, False, True)

    def _drawn_at_start(self, given: GivenStart) -> list[str] | None:
        """The dimensions along which the first population is chance. None if its total is, too."""
        ranges = self.selection.ranges.items()
        cutting = [
            name for name, limits in ranges if not (self.columns.varies_with_time(name) and limits == (0, math.inf))
        ]
        chosen = (*self.selection.allowed, *cutting)
        if self.periods.edges[0] > self._timeline.start + INSTANT or not all(map(given.fixes, chosen)):
            return None
        if not given.fixes_edges(self.ages.column, self.ages.edges[[0, -1]]):
            return None
        drawn = [dimension.name for dimension in (*self.discovered, *self.strata) if not given.fixes(dimension.column)]
        if self.ages.name and not given.fixes_edges(self.ages.column, self.ages.edges):
            drawn.append(self.ages.name)
        return drawn

    def _margins(self, wanted: bool | list[str]) -> list[str]:
        names = (self.order if wanted else []) if isinstance(wanted, bool) else wanted
        for name in names:
            if name not in self.order:
                raise DemariumError(f"'margins' names '{name}', which is not in 'by'. {suggest(name, self.order)}")
        for dimension in (*self.strata, *self.destinations):
            if dimension.name in names and isinstance(dimension, Labelled) and MARGIN in list(dimension.labels):
                raise DemariumError(
                    f"'{dimension.name}' has a label '{MARGIN}', which a margin would share. Rename it."
                )
        return names

    def _check_measures(self) -> None:
        if self.destinations and not any(tally.occasion.has_destination for tally in self.tallies):
            name, column = self.destinations[0].name, self.destinations[0].column
            raise DemariumError(f"'{name}' needs a measure that leads somewhere: an event, or exits({column}).")
        if self.destinations and any(tally.occasion.kind == "entrances" for tally in self.tallies):
            raise DemariumError(f"with '{self.destinations[0].name}', each entrance is another row's exit. Use exits.")
        taken = {f"{name}{side}" for name in self.order for side in ("", "_start", "_end")}
        taken |= {f"{name}_se" for name in self.measures.formulas}
        for name in sorted(taken.intersection(self.measures.formulas)):
            raise DemariumError(f"the measure '{name}' has the name of another column. Rename it.")

    def _limits(self) -> dict[str, Range]:
        """Of the columns that are written."""
        given = {name: as_range(*sides) for name, sides in self.request.table.limits.items()}
        formulas = self.measures.formulas
        if self.request.derive:
            return given
        for name in sorted(given.keys() - formulas.keys()):
            raise DemariumError(f"'limits' names '{name}', which is not a measure. {suggest(name, formulas)}")
        return Limits(formulas, self.columns, given).ranges

    def _subsamples(self, wanted: int) -> int:
        """A large table makes do with fewer."""
        each = self.bytes_of(_VALUES_EXPECTED ** len(self.discovered))
        if each > MOST_BYTES:
            raise DemariumError(f"it needs {each / 2**30:,.1f} GB. Use fewer dimensions, wider bins or a 'where'.")
        count = wanted
        while count > _FEWEST_SUBSAMPLES and count * each > _COMFORTABLE_BYTES:
            count = max(count // 2, _FEWEST_SUBSAMPLES)
        if count * each > MOST_BYTES:
            logger.warning("The table '{}' is too large for standard errors, so they are empty.", self.request.name)
            return 1
        if count < wanted:
            logger.trace("The table '{}' is large, so it has {} sub-samples.", self.request.name, count)
        return count

"""The one path by which data is read."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.errors import DemariumError
from ..core.time import INSTANT, Timeline
from ..spec.source import DataSource, Source
from ..spec.time_path import TimePath
from .artifact import Artifact
from .checks.hidden_totals import hidden_total
from .checks.omissions import Omission, Regions, absent_rows
from .checks.reviews import Reviews
from .counts import over_years, periods_of, refuse_included_ends, refuse_overlaps
from .files import Files, Readers
from .forecasting.forecasts import Forecasts
from .joining import for_regions, joined, joined_records, with_constants
from .kept import Inputs
from .labels.cells import find_column
from .remarks import Remarks
from .table import DataTable, LeftOut, OptionNeeded, ReadTable, as_read, offering
from .tidying.choosing import chosen_rows, with_chosen_columns
from .tidying.dimensions import doubt_spellings
from .tidying.graduating import graduated
from .tidying.publishers import with_usual_names
from .tidying.records import Codes, decoded, makes_labels, typed
from .tidying.steps import tidy
from .tidying.totals import without_last_total
from .tidying.units import implausible, scaled
from .time_paths import at_moment, over_periods, table_of
from .years import between_anchors, holes_in_use, in_use, remedy_for, without_unused_years


class Use(NamedTuple):
    """How a component read a source. `table` is None for records, and for a file that it reads for itself."""

    source: Source
    table: ReadTable | None = None
    minimum: float | None = None
    plausible: float | None = None


class DataLoader:
    """Turns data sources into tables for one instance of a model, and says what is doubtful in them.

    `record` hears of each use of a source. A `quiet` loader logs nothing. `DataInterface` describes the methods.
    """

    def __init__(
        self,
        readers: Readers,
        artifact: Artifact | None,
        timeline: Timeline,
        extrapolate: bool,
        draw: int | None = None,
        *,
        draw_seed: int = 0,
        inputs: Inputs | None = None,
        record: Callable[[Use], None] | None = None,
        quiet: bool = False,
    ) -> None:
        # Only a model has inputs, and a timeline that says which years are used.
        self._has_run = inputs is not None
        inputs = inputs or Inputs()
        self.files = Files(readers, artifact, draw or 0, inputs)
        self.draw, self.draw_seed = draw, draw_seed
        # Gives a source's table as this draw has it, given the least that its values can be.
        self.vary: Callable[[Source, ReadTable, float | None], ReadTable] = lambda source, table, minimum: table
        self._record = record or (lambda use: None)
        self._timeline = timeline
        self.remarks = Remarks(timeline, extrapolate, inputs, quiet)
        self.forecasts = Forecasts(timeline if self._has_run else None, inputs, self.remarks, draw, draw_seed)
        self.regions = Regions()
        self._named_sexes: dict[object, str] = {}
        self.reviews = Reviews(timeline.start, timeline.end)

    def load(
        self, source: DataSource | DataTable, *, minimum: float | None = None, plausible: float | None = None
    ) -> ReadTable:
        if isinstance(source, DataTable):
            return as_read(source)
        source, written = _parsed(source)
        source.rated |= plausible is not None
        if isinstance(source.data, str | pd.DataFrame | tuple):
            table = self._from_files(source, written, minimum, plausible)
        elif isinstance(source.data, TimePath):
            if source.data.relative:
                raise DemariumError(
                    f"{written} has no starting level for a path to be relative to. Give the values themselves, "
                    "or keep the table and add a ScaleRate whose factor is the path."
                )
            table = table_of(source.data, written, self._timeline, minimum)
        elif minimum is not None and source.data < minimum:
            raise DemariumError(f"{written} is {source.data:g}, but it cannot be below {minimum:g}.")
        else:
            table = ReadTable(written, pd.DataFrame({"value": [source.data]}))
        if isinstance(source.data, TimePath | float | int):
            self._question_unit(table, source, plausible)
        self._record(Use(source, table, minimum, plausible))
        self.reviews.note(source, table)
        return self.vary(source, table, minimum)

    def _from_files(
        self, source: Source, written: str, minimum: float | None, plausible: float | None, part: int = 0
    ) -> ReadTable:
        """`part` is the source's number in a list."""

        def read(plain: Source, is_history: bool) -> ReadTable:
            table = self._from_files(plain, written, minimum, plausible if is_history else None)
            if plain.counted:
                self.remarks.answer(_check_counts(_without_measures(table)))
            return table

        if source.forecast:
            return self.forecasts.table(source, read, minimum, part)
        if isinstance(source.data, tuple):
            return self._joined(source, written, minimum, plausible)
        table = self._table(source, written, minimum)
        self._question_unit(table, source, plausible)
        return table

    def _table(self, source: Source, written: str, minimum: float | None) -> ReadTable:
        def read(source: Source) -> ReadTable:
            def derive(rows: ReadTable) -> ReadTable:
                table = tidy(rows, source, minimum)
                return graduated(table, source.graduate == "death rates") if source.graduate else table

            return self.files.derived(source, written, derive, minimum)

        try:
            table = read(source)
        except OptionNeeded as error:
            if "missing" not in error.option or source.missing is not None or not self._has_run:
                raise
            table = self._despite_holes(error, lambda: read(replace(source, missing="drop")), source)
        self._log_reading(table)
        table = self._with_or_without_named_sex(table, source)
        table.reading.source = source if isinstance(source.data, str) else None
        table.reading.size = len(table.frame)
        self.regions.note(table)
        return table

    def _despite_holes(self, error: OptionNeeded, read: Callable[[], ReadTable], source: Source) -> ReadTable:
        """The table without its missing values, if the run needs none of them."""
        try:
            table = read()
        except DemariumError:
            raise error from None
        if not table.reading.holes:
            raise error
        if (holes := holes_in_use(table, self._timeline)).empty:
            return table
        if (
            source.rated
            and "region" in holes
            and "region" in table.frame
            and not set(table.frame["region"]) <= set(holes["region"])
        ):
            # Whether anyone lives there is known only when the table is looked up.
            table.reading.holes = [rows.assign(undeclared=True) for rows in table.reading.holes]
            return table
        remedy = f" {remedy_for(holes)}" * source.rated
        if len(holes) == sum(map(len, table.reading.holes)):
            raise offering(DemariumError(f"{error}{remedy}"), **error.option)
        remedy = remedy or " To leave it out, add 'missing: drop'."
        raise table.error(f"a value that the run uses is missing.{remedy}", holes.index[:1])

    def _joined(self, source: Source, written: str, minimum: float | None, plausible: float | None) -> ReadTable:
        parts, given = [], source.parts
        for number, part in enumerate(given, start=1):
            # What a later file fills in need not be declared missing.
            if part.missing is None and any(later.fill_in for later in given[number:]):
                part = replace(part, missing="drop")
            parts.append(self._from_files(part, written, minimum, plausible, number))
        table = joined(parts, source)
        for note in filter(None, (part.reading.named_sex for part in parts)):
            self.remarks.note(note, "WARNING" if table.frame["sex"].nunique() == 1 else "TRACE")
        table.reading.is_graduated = any(part.reading.is_graduated for part in parts)
        if all(isinstance(part.data, str) for part in given):
            # Checks of the whole heed what any of its files says is meant.
            where = {name: labels for part in given for name, labels in part.where.items() if name not in part.constant}
            without = {name: labels for part in given for name, labels in part.without.items()}
            missing = next((part.missing for part in given if part.missing is not None), None)
            table.reading.source = replace(source, where=where, without=without, missing=missing)
        table.reading.size = len(table.frame)
        self.regions.note(table)
        return table

    def _question_unit(self, table: ReadTable, source: Source, plausible: float | None) -> None:
        is_file = isinstance(source.data, str)
        if plausible is not None and source.unit is None and (doubt := implausible(table, plausible, is_file)):
            if is_file:
                raise doubt
            self.remarks.note(str(doubt), "WARNING")

    def for_lookup(self, table: ReadTable, sloping: bool = False, regions: Collection[str] = ()) -> ReadTable:
        """A table as a run with these regions looks it up. Its years are bins, or on straight lines if `sloping`."""
        if any("undeclared" in rows for rows in table.reading.holes):
            holes = holes_in_use(table, self._timeline).dropna(subset="undeclared")
            if len(needed := holes[holes["region"].isin(list(regions))] if regions else holes):
                raise table.error(f"a value that the run uses is missing. {remedy_for(needed)}", needed.index[:1])
        table = for_regions(table, regions)
        return without_unused_years(between_anchors(table, sloping), self._timeline, sloping)

    def remedy_for_holes(self, table: ReadTable) -> str:
        """What to do, if missing values that were left out may be why a table lacks rows."""
        holes = holes_in_use(table, self._timeline) if table.reading.holes else pd.DataFrame()
        return remedy_for(holes) if len(holes) else ""

    def load_counts(self, source: DataSource | DataTable) -> ReadTable:
        whole = self._counts(source, at_start=True)
        table = self._at_start(whole)
        self.regions.note(table, foremost=True)
        if _is_a_file(whole):
            self.remarks.answer(absent_rows(table))
        return table

    def _at_start(self, table: ReadTable) -> ReadTable:
        if "year" not in table.bins:
            return table
        starts, ends = table.frame["year_start"], table.frame["year_end"]
        start = self._timeline.start + INSTANT
        frame = table.frame[(starts <= start) & ((start < ends) | (start - starts < 2 * INSTANT))]
        if frame.empty:
            distance = np.maximum(starts - start, start - ends)
            frame = table.frame[starts == starts.iloc[int(np.argmin(distance))]]
            self.remarks.hold_years(table, frame["year_start"].iloc[0], frame["year_end"].iloc[0])
        if len(periods := frame.drop_duplicates(["year_start", "year_end"])) > 1:
            raise table.error("two periods hold the start of the run. Choose one with 'where'.", periods.index[:2])
        return table.with_frame(frame.drop(columns=["year_start", "year_end"]))

    def load_flows(self, source: DataSource | DataTable) -> ReadTable:
        table = self._over_the_run(self.for_lookup(self._counts(source)))
        if "year" in table.bins and not table.reading.stated_per_year:
            lengths = table.frame["year_end"] - table.frame["year_start"]
            if np.abs(lengths - 1).max() > 0.01:
                self.remarks.note(
                    f"{table.name}: some periods are not one year long. Their values are read as per year. "
                    "If that is meant, add 'unit: per year'."
                )
        return over_years(table, self._timeline.year_edges)

    def load_shares(self, source: DataSource | DataTable) -> ReadTable:
        table = self._over_the_run(self.for_lookup(self._counts(source, relative=True)))
        if "year" not in table.bins:
            return table
        frame = table.frame.copy()
        first, last = frame["year_start"].min(), frame["year_end"].max()
        frame.loc[frame["year_start"] == first, "year_start"] = min(first, self._timeline.start)
        frame.loc[frame["year_end"] == last, "year_end"] = max(last, self._timeline.end)
        return table.with_frame(frame)

    def in_periods(self, table: ReadTable) -> ReadTable:
        """A path as its mean in each reporting year, for uses that cannot follow a line. Other tables stay."""
        return over_periods(table, self._timeline.year_edges)

    def _over_the_run(self, table: ReadTable) -> ReadTable:
        """Check a table's periods, and the rows of those that the run will use."""
        used = table
        if "year" in table.bins:
            starts, ends = periods_of(table)
            self.remarks.hold_years(table, starts[0], ends[-1])
            used = table.with_frame(table.frame[in_use(table.frame, starts, self._timeline)])
        if _is_a_file(table):
            self.remarks.answer(absent_rows(used))
        return table

    def load_records(
        self,
        source: DataSource,
        *,
        columns: Sequence[str] = (),
        rename: Mapping[str, str] | None = None,
        labels: Mapping[str, Codes] | None = None,
        keep: Collection[str] | None = None,
        weighted: bool = True,
    ) -> ReadTable:
        source, written = _parsed(source)
        if isinstance(source.data, TimePath):
            raise DemariumError(f"{written} needs a file with a row for each person, not a path.")
        if source.pool or source.ages or source.graduate or source.forecast or any(p.fill_in for p in source.parts):
            raise DemariumError(
                f"{written}: 'pool', 'ages', 'graduate', 'forecast' and 'fill_in' are not for rows that are people."
            )
        if source.parts:
            read = partial(self.load_records, columns=columns, rename=rename, labels=labels, keep=keep)
            table = joined_records([read(part, weighted=weighted) for part in source.parts])
            self.regions.note(table, foremost=True)
            self.reviews.note(source, table)
            return table
        source = replace(source, rename={**source.rename, **(rename or {})})
        labels = {**source.labels, **(labels or {})}
        self._record(Use(source))
        how = {"labels": labels, "keep": None if keep is None else sorted(keep), "weighted": weighted}
        table = self.files.derived(
            source, written, lambda rows: _records(rows, source, written, labels, keep, weighted), how, columns
        )
        self._log_reading(table)
        # Its size is not noted: a sample of any size may miss a region by chance.
        table.reading.source = source if isinstance(source.data, str) else None
        self.regions.note(table, foremost=True)
        self.reviews.note(source, table)
        return table

    def question(self, people: DataTable | None) -> None:
        """Warn of what is doubtful in the tables whose meaning is known, and raise the first refusal."""
        whom = None if people is None else as_read(people).reading.key
        for review in self.reviews.read.values():
            # What is said of a table is kept only with a population that is.
            source = review.source if whom else review.table
            how = whom, [value for _, value in review.config if not isinstance(value, Source)]
            for doubt in self.remarks.kept(source, review.table, "doubts", how, partial(review.doubts, people)):
                self.remarks.answer(doubt)

    def find_file(self, source: DataSource) -> Path:
        source, written = _parsed(source)
        if not isinstance(source.data, str) or isinstance(source.as_written(), dict):
            raise DemariumError(f"{written} must be a file or a key in the artifact, without options.")
        path = self.files.locate(source.data, source, written)
        self.files.hand_over(path)
        self._record(Use(source))
        return path

    def _counts(self, source: DataSource | DataTable, relative: bool = False, at_start: bool = False) -> ReadTable:
        handed = isinstance(source, DataTable)
        if not relative and not isinstance(source, DataTable):
            source = _parsed(source)[0]
            source.counted = isinstance(source.data, str | tuple)
        table = self.load(source, minimum=0)
        if table.reading.is_graduated:
            raise table.error("these are counts or shares, not rates, so remove 'graduate'.")
        table = self.in_periods(at_moment(table, self._timeline.start) if at_start else table)
        table = _without_measures(table)
        # A table that a component hands back is known by its content, since that may have been changed.
        origin, content = (table.reading.source, (table.name, table.frame)) if handed else (source, None)
        self.remarks.kept(origin, table, "counts", content, lambda: self.remarks.answer(_check_counts(table)))
        return table

    def _with_or_without_named_sex(self, table: ReadTable, source: Source) -> ReadTable:
        if table.reading.named_sex and not self.reviews.meaning_of(source).sex_from_title:
            table.reading.named_sex = ""
            if table.reading.counts is not None:
                table.reading.counts = table.reading.counts.drop(columns="sex")
            return table.with_frame(table.frame.drop(columns="sex"))
        if table.reading.named_sex:
            self._named_sexes[_place_of(source)] = str(table.frame["sex"].iloc[0])
            # Rates of one sex stop the run when the other needs them. Counts do not.
            if not source.listed:
                self.remarks.note(table.reading.named_sex, "WARNING" if source.counted else "INFO")
        return table

    def named_sex(self, source: Source) -> str | None:
        """The sex that a source has been given by its title or name."""
        return self._named_sexes.get(_place_of(source))

    def _log_reading(self, table: ReadTable) -> None:
        for note in table.reading.notes:
            self.remarks.note(f"{table.name}: {note}", "INFO" if isinstance(note, LeftOut) else "TRACE")
        for doubt in table.reading.doubts:
            self.remarks.note(doubt, "WARNING")


def _records(
    table: ReadTable,
    source: Source,
    written: str,
    labels: Mapping[str, Codes],
    keep: Collection[str] | None,
    weighted: bool,
) -> ReadTable:
    table = with_chosen_columns(table, source)
    table = without_last_total(with_usual_names(table, replace(source, labels=labels), ["sex"]))
    codes = {find_column(table, column): mapping for column, mapping in labels.items()}
    table = table.with_frame(table.frame.assign(**{name: decoded(table, name, codes[name]) for name in codes}))
    table = with_constants(chosen_rows(table, source), source)
    remedy = " Name the weights with 'value:' beside 'file:', or set 'weighted: false'."
    weight = find_column(table, source.value or "weight", remedy) if weighted else "weight"
    if not weighted and (source.value or source.scale < 0):
        raise DemariumError(f"{written}: without weights, there can be no 'value' and no 'scale' below 0.")
    table, weights = scaled(table, weight, source, 0) if weighted else (table, np.full(len(table.frame), source.scale))
    names = [name for name in table.frame if name not in (weight, "weight") and (keep is None or name in keep)]
    for name in sorted({"value", "simulants"}.intersection(names)):
        raise table.error(f"an attribute cannot be called '{name}'. Give it another name with 'rename'.")
    doubt_spellings(table)
    labelled = ["sex", "region", *(name for name in codes if makes_labels(codes[name]))]
    frame = typed(table.with_frame(table.frame[names]), labelled, source.dates)
    return table.with_frame(frame.assign(value=weights))


def _without_measures(table: ReadTable) -> ReadTable:
    return table.with_frame(table.frame.drop(columns=list(table.measures - {"region"}), errors="ignore"))


def _check_counts(table: ReadTable) -> Omission | None:
    for name in table.attributes:
        if (empty := table.frame[name] == "").any() and (name in ("sex", "region") or not empty.all()):
            raise table.error(f"'{name}' is empty.", table.frame.index[empty][:1])
    dimensions: list[str | None] = [name for name in table.bins if name != "year"]
    for dimension in dimensions or [None]:
        others = [f"{name}_{side}" for name in table.bins if name != dimension for side in ("start", "end")]
        refuse_overlaps(table, dimension, [*table.attributes, *others])
    if not _is_a_file(table) or not (file := table.reading.source):
        return None
    if "age" in table.bins:
        refuse_included_ends(table)
    return hidden_total(table, file)


def _place_of(source: Source) -> object:
    return str(source.data), source.member, source.sheet, source.value, str(source.where), source.ignore


def _is_a_file(table: ReadTable) -> bool:
    """Files can lose rows and hide totals, as tables that code has made or cut down do not."""
    return table.reading.source is not None and len(table.frame) == table.reading.size


def _parsed(source: DataSource) -> tuple[Source, str]:
    """A source, and the place and key at which it was written."""
    try:
        parsed = Source.parse(source)
    except ValueError as error:
        raise DemariumError(f"{error}.") from None
    written = f"{parsed.origin.place}: {parsed.setting}"
    if callable(parsed):
        raise DemariumError(f"{written} cannot be a function of people, as a rate can. Give a number or a table.")
    return parsed, written

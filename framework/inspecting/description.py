"""How a file is understood, and what it still needs, in words."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from ..core.errors import DemariumError, listing
from ..core.time import Span, Timeline
from ..inputs.checks.hidden_totals import hidden_total
from ..inputs.checks.reviews import Review
from ..inputs.counts import refuse_overlaps
from ..inputs.loader import DataLoader
from ..inputs.meaning import Meaning, meanings_in
from ..inputs.table import OptionNeeded, ReadTable, interval
from ..inputs.tidying.life_tables import symbol_of
from ..model.plugins import Plugins
from ..spec.layers import Layers, Origin
from ..spec.source import Source
from ..spec.yaml_reader import parse_yaml


def describe(
    file: str, assignments: Sequence[str], microdata: bool, rows: int, plugins: Plugins, kind: str | None = None
) -> tuple[str, bool]:
    """The description, and whether the file loads with the options given. `kind` names a `Meaning`."""
    meanings = _meanings(plugins)
    if kind is not None and kind not in meanings:
        raise DemariumError(f"--as {kind}: there is no such kind of table. Choose from: {listing(meanings, 30)}.")
    layers = Layers()
    for assignment in assignments:
        layers.assign(assignment, (Path(),))
    is_list = file.lstrip().startswith("[") and not Path(file).is_file()
    options = {"file": parse_yaml(file, "simulate data show").content if is_list else file, **layers.values}
    loader = DataLoader(plugins, None, Timeline(0, 1, Span(1, "year")), True)
    raw = _first_file(loader, _source(options))
    microdata = microdata or ("weight" in raw.frame and "value" not in raw.frame)
    table, needs = _attempt(loader, options, microdata)
    lines = [file, *(f"  {note}" for note in (table or raw).reading.notes), ""]
    if table and not needs:
        lines += [f"{len(table.frame):,} rows:", *_columns(table), "", *_head(table.frame, rows)]
    else:
        lines += [f"{len(raw.frame):,} rows, as they are in the file:", *_head(raw.frame, rows)]
    remarks = list(_remarks(table, _source(options))) if table and not microdata else []
    refused = False
    if table and not needs:
        table = table.with_frame(table.frame.drop(columns=list(table.measures - {"region"}), errors="ignore"))
        chosen = [meanings[kind]] if kind else [meaning for meaning in meanings.values() if meaning.may_be(table)]
        for review in (Review(meaning, _source(options), table) for meaning in chosen):
            lines += [f"As {review.meaning.name}:", *(f"  {line}" for line in review.headlines(None))]
            doubts = review.doubts(None) if kind or len(chosen) == 1 else []
            remarks += [str(doubt.error) for doubt in doubts]
            refused = bool(kind) and any(doubt.refused for doubt in doubts)
        if not kind:
            lines += [f"To test it as one kind of table, add --as with one of: {listing(meanings, 30)}."]
    if table and table.reading.named_sex:
        remarks.append(table.reading.named_sex)
    if needs:
        lines += ["It still needs:", *(f"  {need}" for need in needs)]
    if remarks:
        lines += ["Before a run:", *(f"  {remark}" for remark in remarks)]
    if not needs:
        written = yaml.safe_dump(options, default_flow_style=True, sort_keys=False, allow_unicode=True, width=1000)
        lines += [f"In a spec: {written.strip() if len(options) > 1 else file}"]
    return "\n".join(lines), not needs and not refused


def _meanings(plugins: Plugins) -> dict[str, Meaning]:
    """The kinds of table that the installed components take, by name."""
    components = [kind for offered in plugins.offers["component"].values() for kind in offered]
    found = {meaning.name: meaning for kind in components for _, meaning in meanings_in(kind.Config) if meaning.name}
    return dict(sorted(found.items()))


def _first_file(loader: DataLoader, source: Source) -> ReadTable:
    return loader.files.open(next(iter(source.parts), source), "simulate data show")


def _source(options: dict[str, Any]) -> Source:
    try:
        source = Source.parse(options)
    except ValueError as error:
        raise DemariumError(f"{str(error).rstrip('.')}.".replace("?.", "?")) from None
    source.origin = Origin("simulate data show")
    # A life table is shown as the rates that a run would make of it.
    source.rated = symbol_of(source.value or "") != "" or any(symbol_of(part.value or "") for part in source.parts)
    return source


def _attempt(loader: DataLoader, options: dict[str, Any], microdata: bool) -> tuple[ReadTable | None, list[str]]:
    """Load, and after each refusal try the option that it offers, so as to find the next."""
    needs: list[str] = []
    while True:
        source = _source(options)
        try:
            if not microdata:
                return loader.load(source), needs
            weighted = source.value is not None or "weight" in _first_file(loader, source).frame
            return loader.load_records(source, weighted=weighted), needs
        except DemariumError as error:
            needs.append(str(error))
            if not isinstance(error, OptionNeeded) or error.option.keys() <= options.keys():
                return None, needs
            options = {**options, **error.option}


def _columns(table: ReadTable) -> Iterator[str]:
    frame = table.frame
    for name in table.bins:
        bins = frame[[f"{name}_start", f"{name}_end"]].drop_duplicates().sort_values(f"{name}_start").to_numpy()
        span = interval(*bins[0]) + f" to {interval(*bins[-1])}" * (len(bins) > 1)
        yield f"  {name}: {len(bins)} bin{'s' * (len(bins) > 1)}, {span}"
    for name in table.attributes:
        if name in table.measures:
            yield f"  {name}: numbers, ignored unless people have this attribute"
        elif pd.api.types.is_numeric_dtype(frame[name]):
            yield f"  {name}: {frame[name].min()} to {frame[name].max()}"
        else:
            yield f"  {name}: {listing(sorted(frame[name].unique()), 8)}"
    yield f"  value: {frame['value'].min():.10g} to {frame['value'].max():.10g}, in all {frame['value'].sum():.12g}"


def _head(frame: pd.DataFrame, rows: int) -> list[str]:
    shown = frame.head(rows).rename_axis(columns="row")
    return [shown.to_string(max_cols=10, max_colwidth=30), ""] if len(shown) else []


def _remarks(table: ReadTable, source: Source) -> Iterator[str]:
    """What a run may refuse, depending on the component that takes the table."""
    varying = [name for name in table.attributes if name not in table.measures and table.frame[name].nunique() > 1]
    for name in varying:
        if name not in ("sex", "region", "origin", "destination"):
            yield (
                f"It varies by '{name}'. Unless people have that attribute, add 'where: {{{name}: ...}}', "
                f"'rename: {{{name}: region}}' or 'ignore: {name}'."
            )
    try:
        dimensions: list[str | None] = [*table.bins]
        for dimension in dimensions or [None]:
            others = [f"{name}_{side}" for name in table.bins if name != dimension for side in ("start", "end")]
            refuse_overlaps(table, dimension, [*table.attributes, *others])
        if total := hidden_total(table, source):
            yield str(total.error)
    except DemariumError as error:
        yield str(error)
    if (negative := table.frame["value"] < 0).any():
        yield str(table.error("a value is negative, which only net migration allows.", table.frame.index[negative][:1]))

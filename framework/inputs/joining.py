"""One table from a list of files or sheets, and the constant columns that tell them apart."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.errors import listing
from ..spec.source import Source
from .labels.cells import as_text, cell_text
from .labels.vocabulary import column_name, usual_name
from .table import ROWS_OF_A_PART, Reading, ReadTable, interval
from .tidying.ratios import keys_of

_ELSEWHERE = "(any other region)"


@dataclass(frozen=True, kw_only=True)
class _FilledIn(ReadTable):
    """A file without regions has filled in. `other` has its rows for any region that the other files lack."""

    as_joined: pd.DataFrame
    other: pd.DataFrame


def with_constants(table: ReadTable, source: Source) -> ReadTable:
    """Apply `constant`. With several labels, the rows stand once for each."""
    frame = table.frame
    for given, labels in source.constant.items():
        name = usual_name(given) or column_name(given)
        texts = [cell_text(label) for label in (labels if isinstance(labels, list | tuple) else [labels])]
        held = [column for column in (name, f"{name}_start", f"{name}_end") if column in frame]
        if name == "value" or (held and len(frame[held].drop_duplicates()) > 1):
            remedy = "" if name == "value" else f" Choose one with 'where: {{{name}: ...}}'."
            raise table.error(f"it varies by '{name}', which 'constant' would replace.{remedy}")
        rows = frame.drop(columns=held if name in ("age", "year") else held[:1])
        frame = pd.concat([rows.assign(**{name: text}) for text in texts])
    return table.with_frame(frame)


def joined(parts: Sequence[ReadTable], source: Source) -> ReadTable:
    """The rows of all parts."""
    keys = [keys_of(part) for part in parts]
    # Columns that say nothing of people, such as a year of publication, need not be in every part.
    varying = [name for part, own in zip(parts, keys, strict=True) for name in own if _matters(part, name, parts)]
    shared = [name for name in parts[0].frame.columns if all(name in part.frame for part in parts)]
    columns = [name for name in dict.fromkeys([*varying, *shared]) if name != "value"]
    measures = frozenset().union(*(part.measures for part in parts)) - set(varying)
    names = [name for name in columns if name not in measures]
    reading = Reading(stated_per_year=all(part.reading.stated_per_year for part in parts))
    reading.parts = tuple(part.name for part in parts)
    whole = ReadTable(listing(dict.fromkeys(reading.parts), 3), pd.DataFrame(), measures, source.order, reading)
    frames: list[pd.DataFrame] = []
    for number, (part, given) in enumerate(zip(parts, source.parts, strict=True), start=1):
        frame = _numbered(part.frame, number).astype(dict.fromkeys(part.attributes, str))
        earlier = pd.concat(frames) if frames else frame[:0]
        for name in [name for name in names if name not in frame]:
            if not (given.fill_in and frames) or source.counted:
                name = name.removesuffix("_start")
                remedy = f"Say whom it is for, as with 'constant: {{{name}: ...}}'."
                raise part.error(f"it has no '{name}', as others in its list do. {remedy}")
            frame = _for_all(frame, name, earlier)
        frame = frame[[*columns, "value"]]
        frames.append(_new_rows(whole, frame, earlier, names, given) if frames else frame)
    frame = pd.concat(frames)
    counts = [_numbered(p.reading.counts, n) for n, p in enumerate(parts, 1) if p.reading.counts is not None]
    if len(counts) == len(parts) and not any(given.fill_in for given in source.parts):
        reading.counts = pd.concat(counts)
    reading.holes = [_numbered(rows, n) for n, part in enumerate(parts, 1) for rows in part.reading.holes]
    reading.has_anchor_years = any(part.reading.has_anchor_years for part in parts)
    if "region" in frame and (others := frame["region"] == _ELSEWHERE).any():
        rows = _with_rows(whole, frame[~others]).frame
        return _FilledIn(whole.name, rows, measures, source.order, reading, as_joined=rows.copy(), other=frame[others])
    return _with_rows(whole, frame)


def for_regions(table: ReadTable, regions: Collection[str]) -> ReadTable:
    """Once a model's regions are known, let a file without regions fill in for those that no other file has."""
    # A component may have changed the values since.
    if not isinstance(table, _FilledIn) or not table.frame.equals(table.as_joined):
        return table
    frame, rows = table.frame, table.other
    added = [rows.assign(region=region) for region in sorted(set(regions) - set(frame["region"]))]
    return _with_rows(table, pd.concat([frame, *added]))


def _with_rows(table: ReadTable, frame: pd.DataFrame) -> ReadTable:
    return table.with_frame(frame.assign(**{name: as_text(frame[name]) for name in table.with_frame(frame).attributes}))


def joined_records(parts: Sequence[ReadTable]) -> ReadTable:
    first = parts[0]
    for part in parts:
        for name in sorted(set(part.frame.columns) ^ set(first.frame.columns)):
            raise part.error(f"only one of it and {first.name} has '{name}'. Add it with 'constant', or 'ignore' it.")
    frame = pd.concat([_numbered(part.frame, number) for number, part in enumerate(parts, start=1)])
    labels = [name for name in frame.columns if any(part.frame[name].dtype == "category" for part in parts)]
    reading = Reading(parts=tuple(part.name for part in parts))
    frame = frame.assign(**{name: as_text(frame[name]) for name in labels})
    return ReadTable(listing(dict.fromkeys(reading.parts), 3), frame, reading=reading)


def _numbered(frame: pd.DataFrame, part: int) -> pd.DataFrame:
    return frame.set_axis(frame.index + part * ROWS_OF_A_PART)


def _matters(part: ReadTable, name: str, parts: Sequence[ReadTable]) -> bool:
    is_known = name in ("sex", "region", "destination") or name not in part.attributes
    is_constant = part.reading.source is not None and name in map(column_name, part.reading.source.constant)
    return is_known or is_constant or all(name in other.frame for other in parts) or part.frame[name].nunique() > 1


def _for_all(frame: pd.DataFrame, name: str, earlier: pd.DataFrame) -> pd.DataFrame:
    """Rows that do not vary by a column, for each label or bin that the earlier rows have."""
    stem, _, side = name.rpartition("_")
    if pd.api.types.is_float_dtype(earlier[name]) and side in ("start", "end"):
        first, last = earlier[f"{stem}_start"].min(), earlier[f"{stem}_end"].max()
        return frame.assign(**{name: (0.0, np.inf)[side == "end"] if stem == "age" else (first, last)[side == "end"]})
    labels = {*earlier[name], *{"region": [_ELSEWHERE], "sex": ("female", "male")}.get(name, ())}
    return pd.concat([frame.assign(**{name: label}) for label in sorted(labels)])


def _new_rows(
    whole: ReadTable, frame: pd.DataFrame, earlier: pd.DataFrame, keys: list[str], source: Source
) -> pd.DataFrame:
    """The rows of a part, or what is left of them where it fills in for the earlier ones."""
    bins = whole.with_frame(frame).bins
    pieces, taken = frame.assign(_row=frame.index, _place=np.arange(len(frame))), earlier.assign(_other=earlier.index)
    for name in bins:
        edges = np.unique([x for rows in (frame, earlier) for side in ("start", "end") for x in rows[f"{name}_{side}"]])
        pieces, taken = _cut(pieces, name, edges), _cut(taken, name, edges)
    on = [*keys, "_all"]
    taken = taken.assign(_all=0)[[*on, "_other"]].drop_duplicates(on)
    pieces = pieces.assign(_all=0).merge(taken, how="left", on=on)
    is_taken = pieces["_other"].notna().to_numpy()
    if not is_taken.any():
        return frame
    first = pieces[is_taken].iloc[0]
    if not source.fill_in:
        whom = [f"{name}={first[name]}" for name in keys if name in whole.with_frame(frame).attributes]
        whom += [f"{name}s {interval(first[f'{name}_start'], first[f'{name}_end'])}" for name in bins]
        raise whole.error(
            f"both give a value{' for ' * bool(whom)}{', '.join(whom)}. Tell them apart, as with 'constant: "
            "{sex: female}'. To use the later one only where the earlier has no value, give it 'fill_in: true'.",
            [int(first["_other"]), int(first["_row"])],
        )
    touched = np.isin(np.arange(len(frame)), pieces["_place"][is_taken])
    rest = pieces[~is_taken & touched[pieces["_place"]]]
    if source.counted and len(rest):
        cause = "an earlier file has some of these people, and a count cannot be cut. Give both the same bins."
        raise whole.error(cause, rest["_row"][:1])
    return pd.concat([frame[~touched], rest.set_axis(rest["_row"].to_numpy())[frame.columns]])


def _cut(frame: pd.DataFrame, name: str, edges: np.ndarray) -> pd.DataFrame:
    """A row for each stretch between edges that a row's bin covers. A bin without width stays as it is."""
    first, stop = (edges.searchsorted(frame[f"{name}_{side}"].to_numpy()) for side in ("start", "end"))
    pieces = np.maximum(stop - first, 1)
    slots = np.repeat(first, pieces) + np.arange(pieces.sum()) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    ends = edges[slots + np.repeat(stop > first, pieces)]
    return frame.iloc[np.repeat(np.arange(len(frame)), pieces)].assign(
        **{f"{name}_start": edges[slots], f"{name}_end": ends}
    )

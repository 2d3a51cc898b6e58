"""What an artifact holds, as text."""

import math

import yaml

from ..core.errors import DemariumError, listing, suggest
from ..inputs.artifact import NOTES, Artifact, SingleFileArtifact
from ..spec.source import Source
from .reading import new_loader
from .writing import as_csv


def contents(artifact: Artifact) -> tuple[str, list[str]]:
    """A line for each table, and the faults of those that are missing or changed."""
    rows, faults = [("key", "state", "bytes", "units")], []
    for key in artifact.tables:
        try:
            state, size = "ok", f"{artifact.path_of(key).stat().st_size:,}"
        except DemariumError as error:
            state, size = "FAULTY", ""
            faults.append(str(error))
        rows.append(
            (key, state, "" if isinstance(artifact, SingleFileArtifact) else size, artifact.notes(key).get("units", ""))
        )
    keys, sizes = (max(len(row[n]) for row in rows) for n in (0, 2))
    lines = [f"{key:{keys}}  {state:6}  {size:>{sizes}}  {units}".rstrip() for key, state, size, units in rows]
    heading = [artifact.description, artifact.version and f"Version {artifact.version}"]
    return "\n".join([*filter(None, heading), *lines]), faults


def describe(artifact: Artifact, key: str, rows: int) -> str:
    if key not in artifact.tables:
        raise DemariumError(f"{artifact.manifest}: there is no table '{key}'. {suggest(key, artifact.tables)}")
    artifact.path_of(key)
    entry = artifact.tables[key]
    about = (entry if isinstance(entry, dict) else {}) | dict.fromkeys(NOTES, "not stated") | artifact.notes(key)
    return yaml.safe_dump({key: about}, sort_keys=False, allow_unicode=True, width=110) + _table(artifact, key, rows)


def _table(artifact: Artifact, key: str, rows: int) -> str:
    loader = new_loader(artifact)
    try:
        table = loader.load(key)
    except DemariumError:
        try:
            frame = loader.files.open(Source(key), key).frame
        except DemariumError as error:
            return f"It is no table, or needs its component or options to be read: {error}"
        about = f"{_counted(len(frame), 'row')} of records, or of a table that needs the spec's options"
        return f"{about}\n\n{as_csv(frame.head(rows)).decode()}".rstrip()
    frame = table.frame
    lines = [_counted(len(frame), "row")]
    lines += [f"{name}: {listing(frame[name].unique())}" for name in table.attributes]
    for name in table.bins:
        starts, ends = frame[f"{name}_start"], frame[f"{name}_end"]
        end = "and over" if ends.max() == math.inf else f"to {ends.max():g}"
        lines.append(f"{name}: {starts.min():g} {end}, in {_counted(len(set(zip(starts, ends, strict=True))), 'bin')}")
    values = frame["value"]
    lines.append(f"value: {values.min():,.10g} to {values.max():,.10g}, sum {values.sum():,.10g}")
    return "\n".join([*lines, "", as_csv(frame.head(rows)).decode()]).rstrip()


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"

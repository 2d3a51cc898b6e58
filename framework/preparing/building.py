"""An artifact from the data sources of a spec."""

import hashlib
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from loguru import logger
from pydantic import BaseModel

from ..core.errors import DemariumError, listing, suggest
from ..inputs.artifact import FORMAT_VERSION, NOTES, sha256
from ..model.specification import Specification
from ..spec.source import Source
from ..spec.yaml_writer import as_yaml
from .storing import Survey, options_of
from .writing import check_free, write_new

_HEADING = "# The model that this artifact was built from, reading its tables. Run it: simulate run spec.yaml\n"


def build_artifact(
    spec: Specification, folder: Path, notes: Mapping[str, Mapping[str, str]], description: str, version: str
) -> None:
    """Write each data source under its setting's name, and a spec that reads them there.

    `notes` gives the source, licence and units by key. The key "" serves tables that have none from elsewhere.
    """
    check_free(folder, ["artifact.yaml", "spec.yaml"])
    survey = Survey(spec)
    model, resolved = survey.model, spec.resolved()
    configuration = resolved["configuration"]
    places = [
        place
        for entry in spec.entries
        for place in _sources(entry.component.config, configuration, entry.component.name)
    ]
    for name, (uncertain, _) in spec.uncertainty.items():
        places += _sources(getattr(uncertain, uncertain.kind), resolved["uncertainty"][name], uncertain.kind)
    if not places:
        raise DemariumError(f"{spec.path}: it names no file or table, so there is nothing to put in an artifact.")
    keys = [source.setting for source, _, _ in places]
    for note, by_key in notes.items():
        for key in sorted(set(by_key) - {"", *keys}):
            raise DemariumError(f"--{note}: the spec has no data source '{key}'. {suggest(key, keys)}")

    files: dict[str, bytes | Path] = {".gitattributes": b"* -text\n"}
    tables: dict[str, dict[str, Any]] = {}
    for source, holder, name in places:
        key, original = source.setting, model.loader.files.locate(str(source.data), source, source.setting)
        content, ending, options = survey.stored(source, original)
        file = _file_name(key, ending, files)
        files[file], holder[name] = content, {"file": key, **options} if options else key
        digest = hashlib.sha256(content).hexdigest() if isinstance(content, bytes) else sha256(content)
        earlier = model.artifact.notes(str(source.data)) if model.artifact else {}
        stated = {note: notes[note].get(key) or earlier.get(note) or notes[note].get("", "") for note in NOTES}
        # A folder has no hash of its own.
        hashed = {"sha256": sha256(original)} if original.is_file() else {}
        origin = {"file": original.name, **hashed, **options_of(source)}
        tables[key] = {"file": file, "sha256": digest, **stated, "built_from": origin}

    configuration["input_data"]["artifact_path"] = "."
    resolved["components"] = [_relative(item, folder) for item in resolved["components"]]
    description = description or (model.artifact and model.artifact.description) or f"Inputs of {spec.name}."
    manifest = {"format_version": FORMAT_VERSION, "version": version, "description": description, "tables": tables}
    write_new(
        folder, files | {"spec.yaml": _HEADING.encode() + as_yaml(resolved), "artifact.yaml": as_yaml(manifest, 110)}
    )
    if spec.scenario_names:
        logger.warning("The artifact's spec has no scenarios. For the data of one, build with --scenario NAME.")
    for note in NOTES:
        if lacking := [key for key in tables if not tables[key][note]]:
            logger.warning("No {} for {}. Fill in {}.", note, listing(lacking), folder / "artifact.yaml")


def _sources(value: object, holder: Any, name: Any) -> Iterator[tuple[Source, Any, Any]]:
    """The sources within a setting that name data, each with its place `holder[name]` in the resolved spec."""
    if isinstance(value, Source) and isinstance(value.data, str):
        yield value, holder, name
    elif isinstance(value, Source) and value.parts:
        # Each file of a list is a table of the artifact, with its own source and licence.
        files = [part.as_written() for part in value.parts]
        whole = {key: option for key, option in options_of(value).items() if key in ("order", "forecast")}
        holder[name] = {"file": files, **whole} if whole else files
        for place, part in enumerate(value.parts):
            if isinstance(part.data, str):
                yield replace(part, setting=f"{value.setting}.{place + 1}"), files, place
    elif isinstance(value, BaseModel):
        for field, about in type(value).model_fields.items():
            if not about.exclude:
                yield from _sources(getattr(value, field), holder[name], about.serialization_alias or field)
    elif isinstance(value, dict | list | tuple) and isinstance(holder[name], dict | list):
        inner = holder[name]
        items = value.values() if isinstance(value, dict) else value
        for item, place in zip(items, list(inner) if isinstance(inner, dict) else range(len(inner)), strict=False):
            yield from _sources(item, inner, place)


def _file_name(key: str, ending: str, taken: Mapping[str, object]) -> str:
    stem = re.sub(r"[^a-z0-9]+", "_", key.lower()).strip("_") or "table"
    names = (f"{stem}{f'_{n}' if n > 1 else ''}{ending}" for n in range(1, len(taken) + 2))
    return next(name for name in names if name not in taken)


def _relative(item: str | dict[str, Any], folder: Path) -> str | dict[str, Any]:
    """An item of `components`, with its Python file as seen from the artifact."""
    if isinstance(item, dict):
        return {str(_relative(reference, folder)): settings for reference, settings in item.items()}
    file, _, name = item.rpartition(":")
    # There is no relative path to another drive.
    with suppress(ValueError):
        return f"{Path(os.path.relpath(file, folder.resolve())).as_posix()}:{name}" if file else item
    return item

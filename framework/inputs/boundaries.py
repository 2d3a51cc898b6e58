"""The outlines of regions, read from a GeoJSON file and laid flat for a map."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Floats
from ..core.errors import DemariumError, listing, suggest

# Points are put on a grid, so that neighbours keep the same border. It has fewer steps until the points fit.
_STEPS = (1600, 1100, 800, 550, 400, 250)
_MOST_POINTS = 80_000


class Outline(NamedTuple):
    """`rings` hold x, y, x, y... with holes running clockwise. One too small to see has only its `centre`."""

    properties: dict[str, str]
    rings: list[list[int]]
    centre: list[int]


def read_outlines(path: Path) -> list[Outline]:
    """One for each feature that has an area. Degrees are projected, and any other coordinates are taken as flat."""
    features = [(properties, rings) for properties, rings in _features(path) if rings]
    if not features:
        raise DemariumError(f"{path}: it has no Polygon or MultiPolygon, so there is nothing to draw.")
    rings = [ring for _, own in features for ring in own]
    points = _flat(np.concatenate([ring for ring, _ in rings]))
    points = (points - points.min(axis=0)) / (np.ptp(points, axis=0).max() or 1)
    for steps in _STEPS:
        grid = np.rint(points * steps)
        if np.diff(grid, axis=0).any(axis=1).sum() <= _MOST_POINTS:
            break
    parts = iter(np.split(grid, np.cumsum([len(ring) for ring, _ in rings])))
    return [_outline(properties, [(next(parts), is_hole) for _, is_hole in own]) for properties, own in features]


def regions_of(outlines: Sequence[Outline], regions: Sequence[str], key: str | None, path: Path) -> list[str | None]:
    """Each outline's region, or None. Without a `key`, the property that names the most regions is used."""
    keys = list(dict.fromkeys(name for outline in outlines for name in outline.properties))
    if key is not None and key not in keys:
        raise DemariumError(f"{path}: no feature has the property '{key}'. {suggest(key, keys)}")
    loosely = {_loose(region): region for region in regions}
    if len(loosely) < len(regions):
        loosely = {}
    exactly = {region: region for region in regions}
    labels = {name: [outline.properties.get(name, "") for outline in outlines] for name in ([key] if key else keys)}
    named = {name: [exactly.get(text) or loosely.get(_loose(text)) for text in own] for name, own in labels.items()}
    counts = {name: len(set(found) - {None}) for name, found in named.items()}
    if not any(counts.values()):
        examples = [f"{name} ({own[0]})" for name, own in labels.items()]
        has = f"It has {listing(examples)}." if examples else "Its features have no properties."
        raise DemariumError(f"{path}: no property names the model's regions, {listing(regions, 4)}. {has}")
    best = [name for name, count in counts.items() if count == max(counts.values())]
    if any(named[name] != named[best[0]] for name in best):
        cause = f"the properties {listing(best)} name the regions equally well, but differently"
        raise DemariumError(f"{path}: {cause}. Choose one with results.map_property.")
    return named[best[0]]


def _loose(label: str) -> str:
    """The code 01 is often stored as the number 1."""
    label = label.strip().casefold()
    return (label.lstrip("0") or "0") if label.isdecimal() else label


def _features(path: Path) -> Iterator[tuple[dict[str, str], list[tuple[Floats, bool]]]]:
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise DemariumError(f"{path}: cannot be read: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise DemariumError(f"{path}: it is not GeoJSON: {error}. Export the map as GeoJSON, in UTF-8.") from None
    if not isinstance(content, dict) or not isinstance(content.get("features"), list):
        raise DemariumError(f"{path}: it is not a GeoJSON FeatureCollection. Export the map as GeoJSON.")
    for number, feature in enumerate(content["features"], start=1):
        try:
            given = ({"id": feature["id"]} if "id" in feature else {}) | (feature.get("properties") or {})
            rings = list(_rings(feature.get("geometry")))
        except (TypeError, ValueError, KeyError, AttributeError, OverflowError):
            cause = "it needs 'properties', and a 'geometry' whose rings are lists of [x, y]"
            raise DemariumError(f"{path}, feature {number}: {cause}.") from None
        texts = {name: f"{value:.15g}" if isinstance(value, float) else value for name, value in given.items()}
        yield {name: str(text) for name, text in texts.items() if isinstance(text, str | int)}, rings


def _rings(geometry: Any) -> Iterator[tuple[Floats, bool]]:
    """Each with whether it is a hole."""
    kind = geometry and geometry["type"]
    if kind == "GeometryCollection":
        for part in geometry["geometries"]:
            yield from _rings(part)
    elif kind in ("Polygon", "MultiPolygon"):
        for polygon in [geometry["coordinates"]] if kind == "Polygon" else geometry["coordinates"]:
            for number, ring in enumerate(polygon):
                points = np.array([position[:2] for position in ring], dtype=float).reshape(len(ring), 2)
                if not (np.abs(points) < 1e15).all():
                    raise ValueError
                if len(points):
                    yield points, number > 0


def _flat(points: Floats) -> Floats:
    """Areas keep their proportions: Lambert's azimuthal projection, or for most of the globe Eckert's sixth."""
    if (np.abs(points) > (360.01, 90.01)).any():
        return points
    east, north = np.radians(points.T)
    # The map is cut where the gap between longitudes is widest, so Fiji and Alaska stay in one piece.
    around = np.unique(east % (2 * np.pi))
    gaps = np.diff(around, append=around[0] + 2 * np.pi)
    if gaps.max() < np.radians(150):
        angle = north.copy()
        for _ in range(8):
            angle -= (angle + np.sin(angle) - (1 + np.pi / 2) * np.sin(north)) / (1 + np.cos(angle))
        return np.column_stack([east * (1 + np.cos(angle)), 2 * angle])
    east = east - (around[gaps.argmax()] + gaps.max() / 2 + np.pi)
    middle = (north.min() + north.max()) / 2
    near = np.sin(middle) * np.sin(north) + np.cos(middle) * np.cos(north) * np.cos(east)
    up = np.cos(middle) * np.sin(north) - np.sin(middle) * np.cos(north) * np.cos(east)
    flat: Floats = np.column_stack([np.cos(north) * np.sin(east), up]) * np.sqrt(2 / (1 + near))[:, None]
    return flat


def _outline(properties: dict[str, str], rings: list[tuple[Floats, bool]]) -> Outline:
    kept, largest, centre = [], 0.0, rings[0][0][0]
    for ring, is_hole in rings:
        points = ring[(ring != np.roll(ring, 1, axis=0)).any(axis=1)]
        x, y = points.T
        if area := float(x @ np.roll(y, -1) - y @ np.roll(x, -1)):
            kept.append(points[:: 1 if (area < 0) == is_hole else -1].astype(int).ravel().tolist())
        if abs(area) > largest:
            largest, centre = abs(area), points.mean(axis=0)
    return Outline(properties, kept, centre.astype(int).tolist())

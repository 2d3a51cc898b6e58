"""The map that `results.map` names, matched to the model's regions."""

from collections.abc import Sequence
from typing import Any

from loguru import logger

from ..core.errors import DemariumError, listing
from ..inputs.boundaries import read_outlines, regions_of
from ..inputs.loader import DataLoader
from .specification import Specification


def region_map(spec: Specification, loader: DataLoader, regions: Sequence[str]) -> list[dict[str, Any]]:
    """Each shape with its region, which is None if the model lacks it. It is read before the run, to fail early."""
    settings = spec.settings.results
    if settings.map is None:
        return []
    path = loader.find_file(settings.map)
    if len(regions) < 2:
        raise DemariumError(f"{spec.origin('results', 'map').place}: a map needs a population with several regions.")
    key = ("outlines", loader.files.hashes.get(str(path.resolve())))
    outlines = spec.definition.inputs.kept("results.map", key, lambda: read_outlines(path))
    found = regions_of(outlines, regions, settings.map_property, path)
    if lacking := sorted(set(regions) - set(found)):
        logger.warning("{} has no shape for {}. The map leaves them out.", path, listing(lacking))
    return [
        {"region": region, "rings": outline.rings, "centre": outline.centre}
        for region, outline in zip(found, outlines, strict=True)
    ]

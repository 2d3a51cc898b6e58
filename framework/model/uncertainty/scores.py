"""The standard normal scores of a draw, correlated between settings, sexes and regions."""

import itertools
import math
from collections.abc import Mapping

import numpy as np

from ...core.arrays import Floats
from ...core.draws import normals
from ...core.errors import DemariumError, listing, suggest
from ...spec.layers import Origin, key_of
from ...spec.uncertainty import GROUPS, Uncertain


class Scores:
    """Without a draw, every score is 0."""

    def __init__(self, settings: Mapping[str, tuple[Uncertain, Origin]], seed: int, draw: int | None) -> None:
        self._settings, self._seed, self._draw = settings, seed, draw
        self._weights = _weights(settings)

    def of(self, name: str, size: int, labels: Mapping[str, str] | None = None) -> Floats:
        """For one sex and region: a part that all share, one for the sex, one for the region, and one of its own."""
        scores, labels = np.zeros(size), labels or {}
        if self._draw is None:
            return scores
        correlation = self._settings[name][0].correlation
        splits = [
            [("", correlation[key]), (f"\0{column}={labels[column]}", 1 - correlation[key])]
            for key, column in GROUPS.items()
            if key in correlation and column in labels
        ]
        for parts in itertools.product(*splits):
            whose, variance = "".join(label for label, _ in parts), math.prod(share for _, share in parts)
            for other, weight in self._weights[name].items() if variance else ():
                scores += math.sqrt(variance) * weight * normals(self._seed, other + whose, self._draw, size)
        return scores


def _weights(settings: Mapping[str, tuple[Uncertain, Origin]]) -> dict[str, dict[str, float]]:
    """The symmetric root of the correlations. Unlike Cholesky's, it does not depend on the order of the settings."""
    pairs = _pairs(settings)
    weights = {name: {name: 1.0} for name in settings}
    linked = [{name} for name in settings]
    for pair in pairs:
        touched = [names for names in linked if names & {*pair}]
        linked = [*(names for names in linked if names not in touched), set().union(*touched)]
    for names in (sorted(names) for names in linked if len(names) > 1):
        matrix = [[pairs.get((min(a, b), max(a, b)), float(a == b)) for a in names] for b in names]
        sizes, directions = np.linalg.eigh(matrix)
        # Correlations that were rounded may be impossible by that much.
        if sizes[0] < -1e-4:
            raise DemariumError(
                f"{settings[names[0]][1].place}: the correlations between {listing(names)} cannot all hold at once. "
                "A pair that is not named has 0. Name the missing pairs, or weaken the others."
            )
        root = directions * np.sqrt(sizes.clip(0)) @ directions.T
        root /= np.linalg.norm(root, axis=1, keepdims=True)
        weights |= {name: dict(zip(names, row, strict=True)) for name, row in zip(names, root, strict=True)}
    return weights


def _pairs(settings: Mapping[str, tuple[Uncertain, Origin]]) -> dict[tuple[str, str], float]:
    pairs: dict[tuple[str, str], float] = {}
    for name, (uncertain, origin) in settings.items():
        for written, value in uncertain.correlation.items():
            if written in GROUPS:
                continue
            other, where = ".".join(key_of(written)), f"{origin.place}: {name} is correlated with '{written}'"
            if other == name or other not in settings:
                others = [*GROUPS, *(key for key in settings if key != name)]
                raise DemariumError(f"{where}, which is no other uncertain setting. {suggest(other, others)}")
            if settings[other][0].trajectories is not None:
                raise DemariumError(f"{where}, whose trajectories are given and cannot follow it.")
            if settings[other][0].is_single != uncertain.is_single:
                raise DemariumError(f"{where}, but one is a single number and the other has a step in each year.")
            if pairs.setdefault((min(name, other), max(name, other)), value) != value:
                raise DemariumError(f"{where}, which gives the pair another correlation. Keep one.")
    return {pair: value for pair, value in pairs.items() if value}

"""A pause after each birth that leaves the birth rate as it was given."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from demarium import Builder, DemariumError, People

from .mothers import Rate

Floats = NDArray[np.float64]
Group = Callable[[People], NDArray[np.bool_]]

# The pause is cut into this many pieces, each with the rate at its middle.
_PIECES = 3
_POINTS = 4


class BirthSpacing:
    """A pause after each birth, and a higher hazard outside it, so that the birth rate stays as given.

    At a birth rate f, the share B of women who are in a pause is the integral of f over the last pause. The others need
    the hazard f / (1 - B).
    """

    def __init__(self, builder: Builder, rate: Rate, years: float) -> None:
        self.rate, self.years = rate, years
        self.random = builder.randomness.get_stream("birth_spacing")
        # `last_birth_time` holds only births that are known, whereas this also holds those imputed on entering.
        builder.population.register_column("_pause_began", float, initializer=self.impute)
        builder.population.register_duration("_paused_for", since="_pause_began")
        builder.event.declare_initializer("_paused_for", self.pauses)
        self.at_risk = {"_paused_for_start": years}
        self.compensated: Group | None = builder.population.build_filter({})

    def compensate(self, group: Group | None) -> None:
        """Make up for the pause only in this group, or not at all. The rates of others are taken as they are."""
        self.compensated = group

    def hazard(self, women: People) -> Floats:
        rate, paused = self.rate(women), self.recent_births(women).sum(axis=0)
        if (paused >= 1).any():
            raise DemariumError(
                f"a fertility rate of {paused.max() / self.years:.3g} cannot be reached with a birth_spacing of "
                f"{12 * self.years:.3g} months. Lower one of them."
            )
        return np.asarray(rate / (1 - paused))

    def begin(self, mothers: People) -> None:
        mothers["_pause_began"] = mothers.time

    def recent_births(self, women: People) -> Floats:
        """The births expected in each piece of the last pause, the latest first."""
        if self.compensated is None:
            return np.zeros((_PIECES, len(women)))
        piece = self.years / _PIECES
        rates = np.array([self.rate(women.earlier((n + 0.5) * piece)) for n in range(_PIECES)])
        return rates * (piece * self.compensated(women))

    def pauses(self, people: People) -> dict[object, Floats]:
        """The chances with which `impute` gives each length of pause so far, at a few points in each piece."""
        since = np.asarray(people["time_since_last_birth"])
        unknown = np.isinf(since) & (people["sex"] == "female")
        births = np.zeros((_PIECES, len(people)))
        if unknown.any():
            births[:, unknown] = self.recent_births(people[unknown])
        width = self.years / (_PIECES * _POINTS)
        chances: dict[object, Floats] = {(lambda _: since): 1 - births.sum(axis=0)}
        chances.update(((n + 0.5) * width, births[n // _POINTS] / _POINTS) for n in range(_PIECES * _POINTS))
        return chances

    def impute(self, people: People) -> Floats:
        """When each entrant's pause began. Some must enter in a pause, or the first year would have too many births."""
        began = np.array(people["last_birth_time"])
        unknown = np.isnan(began) & (people["sex"] == "female")
        women = people[unknown]
        births, draws = self.recent_births(women), self.random.get_draw(women)
        pausing = np.flatnonzero(draws < births.sum(axis=0))
        births, draws = births[:, pausing], draws[pausing]
        with np.errstate(divide="ignore"):
            pieces_ago = ((draws - (births.cumsum(axis=0) - births)) / births).clip(0, 1).sum(axis=0)
        began[np.flatnonzero(unknown)[pausing]] = women.time[pausing] - pieces_ago * self.years / _PIECES
        return began

"""A set number of births."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from demarium import Builder, DataSource, DataTable

from .motherless import BirthPeriod, MotherlessModel
from .yearly import per_year

# Multiples of the golden ratio fill the unit interval evenly, however many are taken.
_STRIDE = 0.6180339887498949


class FertilityDeterministic(MotherlessModel):
    """Simulants are born at a steady pace. One is born on the day that the running total passes a whole number."""

    class Config(MotherlessModel.Config):
        number_of_new_simulants_each_year: DataSource

    config: Config

    def simulants_per_year(self, builder: Builder) -> DataTable:
        return per_year(builder, self.config.number_of_new_simulants_each_year)

    def schedule(self, builder: Builder, stretches: list[BirthPeriod]) -> Iterator[NDArray[np.int64]]:
        due = 0.0
        for stretch in stretches:
            bounds = stretch.cells["value"].to_numpy().cumsum()
            running = np.linspace(due, due + bounds[-1], stretch.days + 1)
            # Allow for rounding error: ten times 0.1 adds up to just under 1, and must still give one simulant.
            born = np.floor(running * (1 + 1e-11)).astype(np.int64)
            counts = np.zeros((len(bounds), stretch.days), np.int64)
            for day in np.flatnonzero(np.diff(born)):
                places = (np.arange(born[day], born[day + 1]) + 0.5) * _STRIDE % 1 * bounds[-1]
                counts[:, day] = np.bincount(np.searchsorted(bounds, places), minlength=len(bounds))
            due = running[-1]
            yield counts

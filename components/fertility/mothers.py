"""Births to mothers, and the record of them that each woman keeps."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from demarium import Builder, DataTable, DemariumError, Labels, People

from ..entrants.cells import SEXES
from .newborns import share_of_boys

WOMEN: dict[str, object] = {"sex": "female"}
# Of those who enter younger, it is safe to assume that they have had no children.
_YOUNGEST_MOTHERS = 15
Rate = Callable[[People], NDArray[np.float64]]


class Mothers:
    """Gives women their children, and keeps `parity`, `last_birth_time` and `time_since_last_birth`."""

    def __init__(self, builder: Builder, sex_ratios: DataTable) -> None:
        self.sex_ratio = builder.lookup.build_table(sex_ratios, where=WOMEN)
        self.random = builder.randomness.get_stream("sex_at_birth")
        builder.population.register_column("parity", np.int32, initializer=0)
        builder.population.register_column("last_birth_time", float, initializer=np.nan)
        builder.population.register_duration("time_since_last_birth", since="last_birth_time")
        for column in ("parity", "last_birth_time"):
            builder.population.declare_assumption(column, "have had no children", above_age=_YOUNGEST_MOTHERS)
        for entrance in ("start", "immigration"):
            builder.event.register_listener(entrance, _check_histories)
            builder.event.declare_effect(entrance)

    def sexes(self, mothers: People) -> dict[str, NDArray[np.float64]]:
        """The chance that each mother's child is female, and that it is male."""
        boys = share_of_boys(self.sex_ratio(mothers))
        return {"female": 1 - boys, "male": boys}

    def deliver(self, mothers: People) -> None:
        boys = self.random.get_draw(mothers) < share_of_boys(self.sex_ratio(mothers))
        mothers["parity"] += 1
        mothers["last_birth_time"] = mothers.time
        mothers.add_children(sex=Labels(boys.astype(np.int16), SEXES))


def declare_birth_rate(builder: Builder, rate: Rate) -> None:
    """The report is to compare childbirths with this rate of all women, not with the hazard of those at risk."""
    note = "The input is fertility_rate, over all women. An alignment or a limit on parity shows as a difference."
    builder.event.declare_rate("childbirth", rate, where=WOMEN, per="woman-years", note=note)


def _check_histories(people: People) -> None:
    """Refuse impossible parities and last births in the data, such as a code for 'unknown' or an age."""
    if (lowest := people["parity"].min(initial=0)) < 0:
        raise DemariumError(f"someone enters with a parity of {lowest}. It counts births, so it cannot be below 0.")
    last = people["last_birth_time"]
    if np.isnan(last).all():
        return
    if (wrong := (last > people.time + 1e-6) | (last < people["birth_time"])).any():
        raise DemariumError(
            f"someone aged {people.age[wrong][0]:.1f} enters in {people.time[wrong][0]:g} with a last_birth_time of "
            f"{last[wrong][0]:g}. It must be a decimal year in her life so far, or empty."
        )

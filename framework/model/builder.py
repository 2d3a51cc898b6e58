"""What a component is handed at set-up."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..core.time import Timeline
from ..inputs.interface import DataInterface
from .events.interface import EventInterface
from .lookup.interface import LookupInterface
from .population.interface import PopulationInterface
from .randomness.stream import RandomnessInterface
from .tables import ResultsInterface
from .values.interface import ValueInterface


@dataclass(frozen=True)
class Builder:
    """The engine's services. Whatever is registered through it belongs to the component that it was handed to."""

    population: PopulationInterface
    randomness: RandomnessInterface
    lookup: LookupInterface
    value: ValueInterface
    event: EventInterface
    results: ResultsInterface
    data: DataInterface
    time: Timeline
    # One mapping for all the components of a model, through which they can find one another during set-up.
    shared: dict[str, Any]
    # Gives the component's settings as they are without the scenario, for what a policy must not calibrate anew.
    get_baseline: Callable[[], Any]

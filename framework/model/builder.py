"""What a component is handed at set-up."""

from dataclasses import dataclass

from demarium.core.time import Timeline
from demarium.inputs.loader import DataLoader
from demarium.model.events.interface import EventInterface
from demarium.model.lookup.interface import LookupInterface
from demarium.model.population.interface import PopulationInterface
from demarium.model.randomness.stream import RandomnessInterface
from demarium.model.tables import ResultsInterface
from demarium.model.values.interface import ValueInterface


@dataclass(frozen=True)
class Builder:
    """The engine's services. Whatever is registered through it belongs to the component that it was handed to."""

    population: PopulationInterface
    randomness: RandomnessInterface
    lookup: LookupInterface
    value: ValueInterface
    event: EventInterface
    results: ResultsInterface
    data: DataLoader
    time: Timeline

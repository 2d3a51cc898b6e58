"""What a component is handed at set-up."""

from dataclasses import dataclass

from demarium.data.loader import DataLoader
from demarium.events.interface import EventInterface
from demarium.lookup.interface import LookupInterface
from demarium.population.interface import PopulationInterface
from demarium.randomness.stream import RandomnessInterface
from demarium.spec.time import Timeline
from demarium.tables.interface import ResultsInterface
from demarium.values.interface import ValueInterface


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

# The folders beside this file were written in version 1, while arrivals were waiting. `resumed` was stopped twice.
components: [BasePopulation, FertilityAgeSpecificRates, Immigration, "watcher.py:Watcher"]
configuration:
  time: {start: 2020, end: 2022, step_size: 4 months}
  population: {structure: people.csv}
  fertility: {rate: 0.1}
  immigration: {count: arrivals.csv, parity: parity.csv, destinations: destinations.csv}
results: {persons: true}

components: [BasePopulation, FertilityAgeSpecificRates, Immigration, "watcher.py:Watcher"]
configuration:
  time: {start: 2020, end: 2022, step_size: 4 months}
  population: {structure: people.csv}
  fertility: {rate: 0.1}
  immigration: {count: arrivals.csv, parity: parity.csv, attributes: {region: east}}
results: {persons: true}

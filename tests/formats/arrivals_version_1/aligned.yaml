components: [BasePopulation, Mortality, FertilityAgeSpecificRates, Immigration, Alignment]
configuration:
  time: {start: 2020, end: 2022}
  population: {structure: people.csv}
  mortality: {rate: 0.01}
  fertility: {rate: 0.1}
  immigration: {count: arrivals.csv, parity: parity.csv, attributes: {region: east}}
  alignment: {event: death, count: 3}

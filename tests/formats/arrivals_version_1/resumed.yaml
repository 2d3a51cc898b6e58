components: [BasePopulation, Mortality, FertilityAgeSpecificRates, Immigration, NetMigration]
configuration:
  time: {start: 2020, end: 2022}
  population: {structure: people.csv}
  mortality: {rate: 0.01}
  fertility: {rate: 0.1}
  immigration: {count: arrivals.csv, parity: parity.csv, attributes: {region: east}}
  net_migration: {count: losses.csv}

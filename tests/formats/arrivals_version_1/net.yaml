components: [BasePopulation, FertilityAgeSpecificRates, NetMigration]
configuration:
  time: {start: 2020, end: 2022}
  population: {structure: people.csv}
  fertility: {rate: 0.1}
  net_migration: {count: net.csv}
results: {persons: true}

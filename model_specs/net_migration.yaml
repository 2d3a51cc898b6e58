# The young leave and older people return. The counts have no regions, so gains settle like the base population.
# The country is imaginary, and its inputs are modelled, not observed.
components: [BasePopulation, Mortality, FertilityAgeSpecificRates, NetMigration]
configuration:
  input_data: {artifact_path: ../artifacts/net_migration}
  time: {start: 2025, end: 2045}
  population: {population_size: 50_000, structure: ../artifacts/fertility/population_structure.csv}
  mortality: {rate: ../artifacts/fertility/mortality_rate.csv}
  fertility:
    total_fertility_rate: ../artifacts/fertility/total_fertility_rate.csv
    age_distribution: ../artifacts/fertility/age_distribution.csv
  net_migration: {count: net_migration.count}

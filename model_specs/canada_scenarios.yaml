# The Canada example with 250,000, 200,000 and 300,000 immigrants a year. Differences are from the first scenario.
# The artifact's table holds the 493,236 immigrants of 2021/22, so each scenario scales it.
# For intervals on the differences: simulate run canada_scenarios --replicates 5
components:
  - BasePopulation
  - Mortality
  - FertilityAgeSpecificRates
  - InternalMigration
  - Emigration
  - Immigration
  - Indicators
configuration:
  input_data: {artifact_path: ../artifacts/canada}
  time: {start: 2021.5, end: 2071.5}
  randomness: {random_seed: 1}
  population: {population_size: 200_000, structure: population.structure}
  mortality: {rate: mortality.rate}
  fertility: {rate: fertility.rate, sex_ratio_at_birth: 105.3}  # 2021/22, table 17-10-0016-01
  internal_migration: {rate: internal_migration.rate, destinations: internal_migration.destinations}
  emigration: {rate: emigration.rate}
  immigration: {count: immigration.count}
results:
  tables:
    population:
      by: [{year: 5}, sex, {age: 5}]
      measures: [population_start, population_end]
    totals:
      by: [year]
      measures: [population_end, births, deaths, immigrants, emigrants, person_years]
scenarios:
  medium:
    configuration: {immigration: {count: {scale: 0.506856758225271}}}  # 250,000
  low:
    configuration: {immigration: {count: {scale: 0.405485406580217}}}  # 200,000
  high:
    configuration: {immigration: {count: {scale: 0.608228109870326}}}  # 300,000

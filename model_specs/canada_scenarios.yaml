# Low, medium and high variants of the Canada example. Differences are from the first scenario.
# The tables give the patterns by age and region. The levels are made up, and are not Statistics Canada's assumptions.
# For intervals on the differences: simulate run canada_scenarios --replicates 5
title: Canada under low, medium and high growth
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
  mortality:
    rate: mortality.rate
    life_expectancy: {female: {2022: 84.1, 2070: 90}, male: {2022: 79.9, 2070: 87}}
  fertility:
    rate: fertility.rate
    total_fertility_rate: {2022: 1.43, 2045: 1.45}
    mean_age: {2022: 31.4, 2045: 33}
    sex_ratio_at_birth: 105.3  # 2021/22, table 17-10-0016-01
  internal_migration: {rate: internal_migration.rate, destinations: internal_migration.destinations}
  emigration: {rate: emigration.rate}
  immigration: {count: immigration.count, total: 250_000}
results:
  tables:
    population:
      by: [{year: 5}, sex, {age: 5}]
      measures: [population_start, population_end]
    totals:
      by: [year]
      measures: [population_end, births, deaths, immigrants, emigrants, person_years]
scenarios:
  medium: {}
  low:
    configuration:
      mortality: {life_expectancy: {female: {2022: 84.1, 2070: 88}, male: {2022: 79.9, 2070: 85}}}
      fertility: {total_fertility_rate: {2022: 1.43, 2045: 1.2}}
      immigration: {total: 200_000}
  high:
    configuration:
      mortality: {life_expectancy: {female: {2022: 84.1, 2070: 92}, male: {2022: 79.9, 2070: 89}}}
      fertility: {total_fertility_rate: {2022: 1.43, 2045: 1.7}}
      immigration: {total: 300_000}

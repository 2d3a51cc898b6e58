# Canada's provinces and territories for 50 years from mid-2021, with rates and immigration held constant.
# The inputs are modelled, not observed: smooth schedules set to headline figures from Statistics Canada.
# This is an example, not a forecast. Each table's source is in the artifact's artifact.yaml.
title: Canada's provinces and territories
components:
  - BasePopulation
  - Mortality
  - FertilityAgeSpecificRates
  - InternalMigration
  - Emigration
  - Immigration
  - Indicators
  - LifeTable
configuration:
  input_data: {artifact_path: ../artifacts/canada}
  time: {start: 2021.5, end: 2071.5}
  randomness: {random_seed: 1}
  population: {population_size: 500_000, structure: population.structure}
  mortality: {rate: mortality.rate}
  fertility: {rate: fertility.rate, sex_ratio_at_birth: 105.3}  # 2021/22, table 17-10-0016-01
  internal_migration: {rate: internal_migration.rate, destinations: internal_migration.destinations}
  emigration: {rate: emigration.rate}
  immigration: {count: immigration.count}
  life_table: {by: [{year: 10}], ages: abridged}
results:
  tables:
    population:
      by: [year, region, sex, {age: 5}]
      measures: [population_start, population_end]
      margins: [region]
    fertility:
      by: [{year: 10}, {age: 5}]
      where: {sex: female, age_start: 15, age_end: 50}
      measures: [person_years, childbirths, {rate: childbirths / person_years}]
    interprovincial_moves:
      by: [region_from, region_to]
      measures: [moves, {rate: moves / person_years}]
      margins: true

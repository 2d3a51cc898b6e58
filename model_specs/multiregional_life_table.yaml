# Where the infants of each province and territory will spend their lives, under the rates of the Canada example.
components: [BasePopulation, Mortality, InternalMigration, MultiregionalLifeTable]
configuration:
  input_data: {artifact_path: ../artifacts/canada}
  time: {start: 2021, end: 2141}
  population:
    population_size: 500_000
    structure: {file: population.structure, where: {age_start: 0}}
  mortality: {rate: mortality.rate}
  internal_migration: {rate: internal_migration.rate, destinations: internal_migration.destinations}

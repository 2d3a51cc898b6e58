# A cohort of infants, followed until the last has died, under the mortality of the Canada example.
components: [BasePopulation, Mortality, LifeTable]
configuration:
  input_data: {artifact_path: ../artifacts/canada}
  time: {start: 2021, end: 2141}
  population:
    population_size: 500_000
    structure: {file: population.structure, where: {age_start: 0}}
  mortality: {rate: mortality.rate, max_age: 115}
results:
  tables:
    length_of_life:
      by: [sex]
      measures:
        - deaths
        - mean(age, death)
        - max(age, death)
      margins: true

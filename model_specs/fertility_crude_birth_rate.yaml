# Poisson births from yearly live births, placed in regions in proportion to the children at the start.
# The country is imaginary, and its inputs are modelled, not observed.
components: [BasePopulation, Mortality, FertilityCrudeBirthRate]
configuration:
  input_data: {artifact_path: ../artifacts/fertility}
  time: {start: 2025, end: 2045}
  population: {population_size: 50_000, structure: population.structure}
  mortality: {rate: mortality.rate}
  fertility:
    live_births: fertility.live_births
    newborn_shares: {file: population.structure, where: {age_start: 0}}

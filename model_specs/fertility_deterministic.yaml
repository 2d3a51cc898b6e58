# A set number of new simulants a year, placed in regions in proportion to the population.
# The country is imaginary, and its inputs are modelled, not observed.
components: [BasePopulation, Mortality, FertilityDeterministic]
configuration:
  input_data: {artifact_path: ../artifacts/fertility}
  time: {start: 2025, end: 2045}
  population: {population_size: 50_000, structure: population.structure}
  mortality: {rate: mortality.rate}
  fertility:
    number_of_new_simulants_each_year: 1500

# Conceptions from a matrix in EMOD's format, and births 280 days later.
# The country is imaginary, and its inputs are modelled, not observed.
components: [BasePopulation, Mortality, FertilityWithPregnancy]
configuration:
  input_data: {artifact_path: ../artifacts/fertility}
  time: {start: 2025, end: 2045}
  population: {population_size: 50_000, structure: population.structure}
  mortality: {rate: mortality.rate}
  fertility:
    distribution: fertility.distribution

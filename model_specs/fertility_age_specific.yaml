# Births from a falling total fertility rate and its distribution by age.
# The country is imaginary, and its inputs are modelled, not observed.
components: [BasePopulation, Mortality, FertilityAgeSpecificRates]
configuration:
  input_data: {artifact_path: ../artifacts/fertility}
  time: {start: 2025, end: 2045}
  population: {population_size: 50_000, structure: population.structure}
  mortality: {rate: mortality.rate}
  fertility:
    total_fertility_rate: fertility.total_fertility_rate
    age_distribution: fertility.age_distribution

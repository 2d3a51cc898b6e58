# Canada, with immigrants as a count by year and sex, an age distribution by sex, and destinations by age group.
# All inputs are modelled, not observed. For the same model without them: --set immigration.enabled=false
components: [BasePopulation, Mortality, FertilityAgeSpecificRates, Immigration]
configuration:
  input_data: {artifact_path: ../artifacts/immigration}
  time: {start: 2021.5, end: 2041.5}
  population: {population_size: 100_000, structure: ../artifacts/canada/population_structure.csv}
  mortality: {rate: ../artifacts/canada/mortality_rate.csv}
  fertility: {rate: ../artifacts/canada/fertility_rate.csv}
  immigration:
    count: immigration.count
    age_distribution: immigration.age_distribution
    destinations: immigration.destinations

# Fertility, life expectancy and ageing in each of Canada's regions, in five-year periods, if no one migrated.
components: [BasePopulation, Mortality, FertilityAgeSpecificRates, Indicators]
configuration:
  input_data: {artifact_path: ../artifacts/canada}
  time: {start: 2021.5, end: 2051.5}
  population: {population_size: 500_000, structure: population.structure}
  mortality: {rate: mortality.rate}
  fertility: {rate: fertility.rate}
  indicators: {period: 5}

# People become disabled and recover, and the disabled die at twice the rate. All inputs are modelled, not observed.
title: Disability and healthy life expectancy
components:
  - BasePopulation
  - Mortality
  - FertilityAgeSpecificRates
  - Transition: {name: health}
  - ScaleRate: {name: excess_mortality, target: mortality_rate, factor: 2, where: {health: disabled}}
  - HealthyLifeExpectancy: {healthy: {health: healthy}, by: [{year: 5}]}
configuration:
  input_data: {artifact_path: ../artifacts/disability}
  time: {start: 2021.5, end: 2041.5}
  population: {population_size: 100_000, structure: ../artifacts/canada/population_structure.csv}
  # The table is for everyone, so the healthy are given less than it.
  mortality: {rate: {file: ../artifacts/canada/mortality_rate.csv, scale: 0.7}}
  fertility: {rate: ../artifacts/canada/fertility_rate.csv}
  health:
    states: [healthy, disabled]
    initial_shares: {disabled: health.prevalence}
    initial_duration: 3
    transitions:
      onset: {from: healthy, to: disabled, rate: health.onset}
      recovery: {from: disabled, to: healthy, rate: health.recovery}

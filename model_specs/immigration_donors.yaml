# Immigrants as copies of the survey's recent arrivals. They are more likely to leave again in their first years.
# The survey and the rates are modelled, not observed.
components:
  - BasePopulation
  - Mortality
  - FertilityAgeSpecificRates
  - Immigration
  - Emigration
  - ScaleRate: {name: onward_migration, target: emigration_rate, factor: 8, where: {years_since_arrival_end: 5}}
configuration:
  input_data: {artifact_path: ../artifacts/microdata}
  time: {start: 2021.5, end: 2041.5}
  population:
    microdata: population.microdata
    rename: {province: region}
    labels:
      sex: {1: male, 2: female}
      language: {1: english, 2: french, 3: other}
    inherit: [language]
    defaults: {degree: 0}
    population_size: 50_000
  mortality: {rate: ../artifacts/canada/mortality_rate.csv}
  fertility: {rate: ../artifacts/canada/fertility_rate.csv}
  emigration: {rate: 0.002}
  immigration:
    count: 2_500
    donors: {years_since_arrival_end: 5}
    donor_age: arrival
    parity: immigration.parity

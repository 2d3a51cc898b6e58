# A population from weighted survey records. The survey is invented, and the rates are the modelled ones of the
# Canada example.
components: [BasePopulation, Mortality, FertilityAgeSpecificRates]
configuration:
  input_data: {artifact_path: ../artifacts/microdata}
  time: {start: 2021.5, end: 2041.5}
  population:
    microdata: population.microdata
    rename: {province: region}
    labels:
      sex: {1: male, 2: female}
      language: {1: english, 2: french, 3: other}
    keep: [language, degree, parity]
    inherit: [language]
    defaults: {degree: 0}
    population_size: 50_000  # each of the 800 records is cloned
  mortality: {rate: ../artifacts/canada/mortality_rate.csv}
  fertility: {rate: ../artifacts/canada/fertility_rate.csv}

# A base schedule sets the number of births at each age, and a model by parity and schooling chooses the mothers.
# The population and the refined rates are made up. The other rates are the modelled ones of the canada example.
components: [BasePopulation, Mortality, FertilityAgeSpecificRates, Alignment]
configuration:
  input_data: {artifact_path: ../artifacts/canada}
  time: {start: 2020, end: 2040}
  population: {structure: ../artifacts/alignment/population.csv}
  mortality: {rate: mortality.rate}
  fertility: {rate: ../artifacts/alignment/refined_fertility.csv}
  alignment:
    event: childbirth
    rate: {file: fertility.rate, where: {region: ON}}
    by: [{age: [15, 20, 25, 30, 35, 40]}]
results:
  tables:
    mothers:
      by: [{year: 5}, schooling, {parity: [0, 1, 2]}]
      where: {sex: female, age_start: 15, age_end: 50}
      measures: [childbirths, {rate: childbirths / person_years}]

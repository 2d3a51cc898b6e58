# Schooling, first unions, fertility by both, and child mortality by the mother's schooling.
# The modules follow those of DYNAMIS-POP. The country is imaginary, and its inputs are modelled, not observed.
components:
  - BasePopulation
  - Mortality
  - FertilityAgeSpecificRates
  - MotherAtBirth
  - Transition: {name: education}
  - Transition: {name: union}
  - ScaleRate: {name: child_mortality, target: mortality_rate, factor: child_mortality.factor, where: {age_end: 5}}
configuration:
  input_data: {artifact_path: ../artifacts/education}
  time: {start: 2025, end: 2045}
  population: {population_size: 50_000, structure: ../artifacts/fertility/population_structure.csv}
  mortality: {rate: ../artifacts/fertility/mortality_rate.csv}
  fertility: {rate: fertility.rate, birth_spacing: 0}
  # Children keep their mother's schooling as `mother_education`. The shares are for those who are there at the start.
  mother:
    attributes: {education: {none: 0.35, dropout: 0.2, graduate: 0.45}}
  education:
    states: [none, primary, dropout, graduate]
    initial_shares: {primary: education.primary, dropout: education.dropout, graduate: education.graduate}
    transitions:
      school_entry: {from: none, to: primary, at_age: 6, chance: education.entry}
      graduation: {from: primary, to: graduate, at_age: 12, chance: 0.75}
      leaving: {from: primary, to: dropout, at_age: 12, chance: 0.25}
  union:
    states: [never, ever]
    initial_shares: {ever: union.ever}
    transitions:
      first_union: {from: never, to: ever, rate: union.rate}
results:
  tables:
    schooling:
      by: [{year: 5}, sex]
      measures: [school_entry, graduation, leaving]
    women:
      by: [education, {age: 5}]
      where: {sex: female, age_start: 15, age_end: 50}
      measures: [person_years, first_union, childbirths, {birth_rate: childbirths / person_years}]
    child_deaths:
      by: [mother_education]
      where: {age_end: 5}
      measures: [person_years, deaths, {rate: deaths / person_years}]

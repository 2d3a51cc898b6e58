# Couples, households and kin, imputed at the start from the model's own rates.
# The country is imaginary, and its inputs are modelled, not observed.
components:
  - BasePopulation
  - Mortality
  - FertilityAgeSpecificRates
  - Families
  - Unions
  - Households
  - Kinship
  # Few women without a partner have a child.
  - ScaleRate: {target: fertility_rate, factor: 0.2, where: {union_status: [single, separated, widowed]}}
configuration:
  time: {start: 2025, end: 2030}
  population: {population_size: 50_000, structure: ../artifacts/fertility/population_structure.csv}
  mortality: {rate: ../artifacts/fertility/mortality_rate.csv}
  fertility:
    total_fertility_rate: ../artifacts/fertility/total_fertility_rate.csv
    age_distribution: ../artifacts/fertility/age_distribution.csv
  unions:
    rate: {file: ../artifacts/education/first_union.csv, where: {education: graduate}}
    separation_rate: 0.01
    age_gap: {mean: 3, sd: 4}
results:
  tables:
    unions: {by: [year, sex], measures: [union, separation, widowhood, union_delayed]}

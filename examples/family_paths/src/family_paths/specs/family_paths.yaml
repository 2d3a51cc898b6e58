# A cohort of women from age 15 to 40. Every figure here and in the tables is made up.
components: [BasePopulation, Unions, FirstBirths]
configuration:
  time: {start: 2000, end: 2025}
  population: {structure: women.csv}
  unions:
    first_union_rate: first_union_rate.csv
    dissolution_rate: dissolution_rate.csv
    second_union_rate: second_union_rate.csv
  first_births:
    baseline: first_birth_baseline.csv
    relative_risk: first_birth_risk.csv
    dissolution_risk: 0.6
results:
  tables:
    first_births:
      by: [{age: 2.5}, union_status]
      where: {childless: true}
      measures: [person_years, first_births, {rate: first_births / person_years}]
    dissolutions:
      by: [union_status, {status_duration: [1, 3, 7, 13]}]
      where: {union_status: [first_union, second_union]}
      measures: [person_years, dissolutions, {rate: dissolutions / person_years}]
    cohort:
      measures:
        - first_unions
        - second_unions
        - dissolutions
        - mean(age, first_union)
        - mean(age, first_birth)
        - share_childless: 1 - first_births / population_start

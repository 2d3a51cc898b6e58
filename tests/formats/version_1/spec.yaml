components: ["parts.py:Cohort"]
configuration:
  time: {start: 2020, end: 2024}
  execution: {block_size: 8, threads: 1}
results:
  persons: true
  subsamples: 4
  tables:
    ages: {by: [{age: 20}], measures: [person_years, deaths]}
scenarios:
  finished: {}
  in_blocks: {configuration: {time: {end: 2023}}}
  in_steps: {components: ["parts.py:Arrivals"]}

components:
- parts.py:Cohort
configuration:
  time:
    start: 2020.0
    end: 2024.0
    step_size: '1 year'
  randomness:
    random_seed: 0
  interpolation:
    order: 0
    extrapolate: true
    resolution: '0.25 years'
  input_data:
    artifact_path: null
    input_draw_number: 0
  results:
    persons: true
    events: false
    format: csv
    subsamples: 4
    tables:
      ages:
        by:
        - age: 20
        where: {}
        measures:
        - person_years
        - deaths
        margins: false
        standard_errors: true
        empty_rows: true
        limits: {}
  execution:
    threads: 1
    block_size: 8
  cohort: {}

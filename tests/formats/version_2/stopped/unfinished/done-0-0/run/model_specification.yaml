components:
- parts.py:Cohort
configuration:
  time:
    start: 2020.0
    end: 2024.0
    step_size: '1 year'
  randomness:
    random_seed: 0
    draw_seed: null
  interpolation:
    order: 0
    extrapolate: true
    resolution: '0.25 years'
  input_data:
    artifact_path: null
    input_draw_number: null
  results:
    title: ''
    workbook: false
    map: null
    map_property: null
    persons: true
    events: false
    format: csv
    subsamples: 4
    quantiles: []
    thresholds: {}
    values: {}
    groups: {}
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
        title: ''
        units: {}
    observed: {}
  execution:
    threads: 1
    block_size: 8
  cohort: {}

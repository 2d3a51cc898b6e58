format_version: 1
name: tmp.xzJgyauK0e
tables:
  ages:
    by:
    - age
created: '2026-12-24T22:43:34+00:00'
random_seed: 0
time_reached: 2024.0
lives: 24
seconds: 0.38
versions:
  python: '3.11.7'
  demarium: '0.1.0'
  numpy: '2.4.6'
  pandas: '3.1.2'
  numba: '0.68.1'
inputs:
  spec.yaml: '4272d99ea8baef384bb3ab8a039a950190855082da0285fd6e0bae63356b5bae'
  parts.py: b6fa4f68ecf2f65978a41cba2cfcf07bd4f222b212e7f95df98e0c944dd54b99
headlines: {}
files:
- model_specification.yaml
- report_data/sample.json.gz
- results/accounts.csv
- results/ages.csv
- simulation.log

format_version: 1
name: version_1
created: '2026-12-21T16:47:10+00:00'
random_seed: 0
time_reached: 2024.0
lives: 82
seconds: 1.29
versions:
  python: '3.11.7'
  demarium: '0.1.0'
  numpy: '2.4.6'
  pandas: '3.1.2'
  numba: '0.68.1'
inputs:
  spec.yaml: '4272d99ea8baef384bb3ab8a039a950190855082da0285fd6e0bae63356b5bae'
  parts.py: b6fa4f68ecf2f65978a41cba2cfcf07bd4f222b212e7f95df98e0c944dd54b99
files:
- differences/accounts.csv
- differences/ages.csv
- model_specification.yaml
- report.html
- results/accounts.csv
- results/ages.csv
- results/persons.parquet
- scenarios/0/metadata.yaml
- scenarios/0/model_specification.yaml
- scenarios/0/report_data/sample.json.gz
- scenarios/0/results/accounts.csv
- scenarios/0/results/ages.csv
- scenarios/0/simulation.log
- scenarios/1/metadata.yaml
- scenarios/1/model_specification.yaml
- scenarios/1/report_data/sample.json.gz
- scenarios/1/results/accounts.csv
- scenarios/1/results/ages.csv
- scenarios/1/simulation.log
- scenarios/2/metadata.yaml
- scenarios/2/model_specification.yaml
- scenarios/2/report_data/sample.json.gz
- scenarios/2/results/accounts.csv
- scenarios/2/results/ages.csv
- scenarios/2/simulation.log
- simulation.log
- summaries/accounts.csv
- summaries/ages.csv
reference: finished
scenarios:
- name: finished
  folder: scenarios/0
- name: in_blocks
  folder: scenarios/1
- name: in_steps
  folder: scenarios/2
failed: []
replicates:
- replicate: 0
  random_seed: 0
  input_draw: 0
intervals: jackknife

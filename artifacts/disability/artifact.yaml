format_version: 1
description: 'Disability by age. Modelled, not observed: made-up schedules of a plausible shape.'
tables:
  health.onset:
    file: onset.csv
    sha256: 99b73960e6a7fb29343047d2b21d56a08fe44f2bf96fcc3c35b9bb8b2e571992
    source: 'Modelled: 0.002 + 0.0001 exp(0.085 age), at the middle of each age group.'
    licence: Demarium's own table.
    units: onsets per healthy person-year
  health.recovery:
    file: recovery.csv
    sha256: 04191d8d5626aab7b8998aa696358e5f994eb5d3f8d91b0eeff26fbc04c3df21
    source: 'Modelled: round rates that fall with the years spent disabled.'
    licence: Demarium's own table.
    units: recoveries per disabled person-year
  health.prevalence:
    file: prevalence.csv
    sha256: f55b3a6bc4f7c145ab76b520889ca58a9e3509bd1616d867e3fef5c3b43ccba4
    source: 'Modelled: 0.01 + 0.9 / (1 + exp(-(age - 84) / 11)), at the middle of each age group.'
    licence: Demarium's own table.
    units: share disabled

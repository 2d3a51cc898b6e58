format_version: 1
description: 'An invented survey of three provinces. Modelled, not observed: no record is a real person, and no
  figure is an estimate.'
tables:
  population.microdata:
    file: persons.csv
    sha256: a11641a68e042a1cb0823b113d5de889d5db4fdcf046da584c9ac969f3014cce
    source: 'Modelled: 800 records drawn at random from made-up distributions, weighted to about a hundredth of
      the population of Ontario, Quebec and British Columbia. Sex is 1 for male and 2 for female. Language is 1
      for English, 2 for French and 3 for another.'
    licence: Demarium's own table.
    units: a row for each person; ages and years since arrival in completed years
  immigration.parity:
    file: parity.csv
    sha256: a45612b639d107d6f36bf246a52d89196c31eaabba261905181c2700982989a2
    source: 'Modelled: 1.6 / (1 + exp(-(age - 31) / 3.5)), at the middle of each age group.'
    licence: Demarium's own table.
    units: mean number of children that a woman has had

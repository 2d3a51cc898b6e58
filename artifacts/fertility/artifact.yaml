format_version: 1
description: 'An imaginary country of a million people, for the fertility examples. Modelled, not observed: the
  figures are round numbers that describe no real population.'
tables:
  population.structure:
    file: population_structure.csv
    sha256: a14f45e14356d615e22eb43758ddd60d663212946c76e908c82536a7cb38ca81
    source: 'Modelled: a young age structure in two regions.'
    licence: Demarium's own table.
    units: people on 1 January 2025
  mortality.rate:
    file: mortality_rate.csv
    sha256: ebe8c9d737c1dfdd25b6876b8dc93ac1683110d0604934c7adbc6cd61a566b10
    source: 'Modelled: high in infancy and rising with age.'
    licence: Demarium's own table.
    units: deaths per person-year
  fertility.total_fertility_rate:
    file: total_fertility_rate.csv
    sha256: 3ccef83d8507cc13cb67526d96b692b1508ff1698640d0524cfcda763d598f53
    source: 'Modelled: a steady decline.'
    licence: Demarium's own table.
    units: children per woman
  fertility.age_distribution:
    file: age_distribution.csv
    sha256: 987de8514e0275b1876175833687fa0f89f9256c1379834075fef62e2ab5bb55
    source: 'Modelled: a peak that moves to later ages.'
    licence: Demarium's own table.
    units: per cent of the total fertility rate
  fertility.live_births:
    file: live_births.csv
    sha256: 4e009fbdb11ed77145afaab95b31f177a88715c0c33eedc20029e6829b0665f3
    source: 'Modelled: a slow rise from 29 births per 1,000 people.'
    licence: Demarium's own table.
    units: births per year
  fertility.distribution:
    file: matrix.json
    sha256: ad00b8e3dc627d922b4f1750740fd6db41ac3263da36c7c6752d8d61703264d7
    source: 'Modelled: a decline, in the format of EMOD''s FertilityDistribution.'
    licence: Demarium's own table.
    units: births a year per 1,000 women

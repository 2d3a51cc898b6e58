format_version: 1
description: Net migration for the imaginary country of the fertility examples. Modelled, not observed.
tables:
  net_migration.count:
    file: count.csv
    sha256: d35bd812057600e5ed625c87e1f78f4f9beb085cb3dcad4c0270389e51b3097d
    source: 'Modelled: the young leave, ever fewer of them, and older people return.'
    licence: Demarium's own table.
    units: arrivals less departures per year

format_version: 1
description: 'Canada''s provinces and territories from 1 July 2021. Modelled, not observed: smooth schedules that
  build_canada.py sets to headline figures. Those are adapted from Statistics Canada, tables 17-10-0005-01, 17-10-0008-01,
  17-10-0015-01, 13-10-0418-01 and catalogue 84-537-X, 2016 to 2022. This does not constitute an endorsement by
  Statistics Canada of this product.'
tables:
  population.structure:
    file: population_structure.csv
    sha256: 12b672a14e000ae258f5047c2ae0b3cbf569d17aa6d9345bb00d44c6c999e122
    source: 'Modelled: a smooth age structure, set to totals and broad age groups from table 17-10-0005-01 (Statistics
      Canada).'
    licence: Demarium's own table. The figures it is set to are under the Statistics Canada Open Licence.
    units: people on 1 July 2021
  mortality.rate:
    file: mortality_rate.csv
    sha256: 85ce9af502797b0e484ba1f9668a3c63009079386603b96fd479c85f738b55d5
    source: 'Modelled: Siler curves, set to infant mortality and life expectancy in 2016-2018 from catalogue 84-537-X
      (Statistics Canada).'
    licence: Demarium's own table. The figures it is set to are under the Statistics Canada Open Licence.
    units: deaths per person-year
  fertility.rate:
    file: fertility_rate.csv
    sha256: 8e47a31d077aee417255311fe81ba792278df03984e344b7e176dc6f882843f6
    source: 'Modelled: a beta curve, set to total fertility and age at childbirth in 2021 from table 13-10-0418-01
      (Statistics Canada).'
    licence: Demarium's own table. The figures it is set to are under the Statistics Canada Open Licence.
    units: births per woman-year
  internal_migration.rate:
    file: internal_migration_rate.csv
    sha256: 109d5465386fc52c954bbe25c8c3d4941afe5f208930854c95fa19053823b442
    source: 'Modelled: a Rogers-Castro curve and a gravity model, set to all moves in 2021/22 from table 17-10-0015-01
      (Statistics Canada).'
    licence: Demarium's own table. The figures it is set to are under the Statistics Canada Open Licence.
    units: moves out of the region per person-year
  internal_migration.destinations:
    file: internal_migration_destinations.csv
    sha256: 1f5920d1e2508448ad66084ba9010a287296ffb8d3d3b22e4b374847625e9a87
    source: 'Modelled: a gravity model on distance and the populations from table 17-10-0005-01 (Statistics Canada).'
    licence: Demarium's own table. The figures it is set to are under the Statistics Canada Open Licence.
    units: share of the origin's moves
  emigration.rate:
    file: emigration_rate.csv
    sha256: 935522d860f3874ee3b24c0dfb237eedc0cae3a17e8de25f74e15e0bfb4a776c
    source: 'Modelled: a Rogers-Castro curve, set to all emigrants in 2021/22 from table 17-10-0008-01 (Statistics
      Canada).'
    licence: Demarium's own table. The figures it is set to are under the Statistics Canada Open Licence.
    units: emigrations per person-year
  immigration.count:
    file: immigration_count.csv
    sha256: 92aec0197f8f288254fefe8b71838dfd063261a24a5a69cf4f4dd2980b91f284
    source: 'Modelled: a Rogers-Castro curve, set to each region''s immigrants in 2021/22 from table 17-10-0008-01
      (Statistics Canada).'
    licence: Demarium's own table. The figures it is set to are under the Statistics Canada Open Licence.
    units: people per year

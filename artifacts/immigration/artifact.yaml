format_version: 1
description: 'A profile of immigration to Canada. Modelled, not observed: round figures that are no estimate or
  target.'
tables:
  immigration.count:
    file: count.csv
    sha256: c793c489e7f48b562ac01673bb8b4a1e9a944ca84036606bf40908301043fa1b
    source: 'Modelled: a rise from 250,000 to 300,000, of whom 51% are women.'
    licence: Demarium's own table.
    units: people per year
  immigration.age_distribution:
    file: age_distribution.csv
    sha256: 0edc7ac3873ae10086c7d8c7606ccdf1ed4a763774e57050602ea38125b8448c
    source: 'Modelled: a falling curve for children, a bell around age 30 for women and 32 for men, and a small
      constant.'
    licence: Demarium's own table.
    units: relative shares
  immigration.destinations:
    file: destinations.csv
    sha256: 3467a831547a5098ed799f6a66dfc1701c89b48be8dc9aa396853e05703d54c5
    source: 'Modelled: round shares, with older people in the largest provinces.'
    licence: Demarium's own table.
    units: per cent

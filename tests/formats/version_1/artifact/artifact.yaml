format_version: 1
version: 2025a
description: A sample of the format.
tables:
  mortality.rate:
    file: mortality_rate.csv
    sha256: 'f695dfd1c8ba1635e685185f74f2b67bd76f3ca1b03d85eb8498a8b75d7da48e'
    source: Made up
    licence: CC0
    units: deaths per person-year

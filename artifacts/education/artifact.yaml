format_version: 1
description: 'Schooling, unions and what they bear on. Modelled, not observed: made-up tables of a plausible shape.'
tables:
  education.entry:
    file: entry.csv
    sha256: 31474f5ce42e2f07d7320406ff54e360a38fec38bd0ef9ef2008668019106ca9
    source: 'Modelled: round chances that rise with the mother''s schooling.'
    licence: Demarium's own table.
    units: share of six-year-olds
  union.rate:
    file: first_union.csv
    sha256: b8aa09006a772d6858e3bb735b9a3d3131188b62ff479232faf42c9a5718444a
    source: 'Modelled: round rates, lower before age 20 for the schooled.'
    licence: Demarium's own table.
    units: first unions per person-year
  fertility.rate:
    file: fertility_rate.csv
    sha256: 0080d52caae7b7904e1a5fb0b8a15b9f23ddafde1e43084f323ffe95c8a474a6
    source: 'Modelled: one schedule, times round factors for schooling and union.'
    licence: Demarium's own table.
    units: births per woman-year
  child_mortality.factor:
    file: child_mortality.csv
    sha256: b09cef5c41cd2767d7921ea96c1ac54d462bde0c3be1d8a39b6a6e6a422cb179
    source: 'Modelled: round relative risks.'
    licence: Demarium's own table.
    units: times the death rate below age 5
  education.primary:
    file: primary.csv
    sha256: 79b9f235bcecf3db7eaa7ca6c4f1ce05eb6fa74d9522a10c034dc006a613aea3
    source: 'Modelled: a round share.'
    licence: Demarium's own table.
    units: share at the start
  education.graduate:
    file: graduate.csv
    sha256: 7227232642a2d0073f8608e7355032dbcf71e0e90083558a50103c9d73427824
    source: 'Modelled: round shares that fall with age.'
    licence: Demarium's own table.
    units: share at the start
  education.dropout:
    file: dropout.csv
    sha256: bdcb1cd65513e01d7c57be74da4576c0494d252523249925982a788e2dcac1e2
    source: 'Modelled: a round share.'
    licence: Demarium's own table.
    units: share at the start
  union.ever:
    file: ever_in_union.csv
    sha256: f4d3531b5d6b8606fc3a45c76ed6985fc6f9aebe23be1a064665231377378ac3
    source: 'Modelled: round shares near those that the rates lead to.'
    licence: Demarium's own table.
    units: share at the start

"""Files of other offices and formats. Expected values are read off the files, or are their own totals."""

import math

import pytest

from demarium.spec.yaml_reader import parse_yaml
from tests.inputs.test_files_habits import loader
from tests.models import SHARED, needs_shared

FILES = {
    "12411-0006.csv": ("where: {year: 31.12.2019}", [({}, 83_166_711), ({"sex": "female"}, 42_129_098)]),
    "canada.json": (
        "value: population (thousands), unit: thousands",
        [({"sex": "male", "age_end": 5}, 988_700), ({"sex": "female", "age_start": 90, "age_end": math.inf}, 183_900)],
    ),
    "example.px": ("rename: {municipios: region}", [({}, 95258)]),
    "norway_fertility.rda": ("value: fertility", [({"year_start": 1967, "age_start": 25}, 0.19097)]),
    "np2017_d1.csv.gz": (
        "labels: {sex: {0: total, 1: male, 2: female}}, where: {origin: 0, race: 0}",
        [({"year_start": 2016}, 323_127_513), ({"year_start": 2017, "age_start": 1}, 3_980_492)],
    ),
    "popF_GMB.tsv": ("unit: thousands", [({"sex": "female", "year_start": 1950, "age_start": 1}, 5_383)]),
    "ons_mye.xls": (
        "sheet: MYE2 - Females, where: {name: UNITED KINGDOM}",
        [({"sex": "female"}, 33_818_578), ({"age_start": 0}, 351_305)],
    ),
    "tafel-18-20.xlsx": (
        "sheet: Deutschland weiblich, value: qx, unit: probability",
        [({"sex": "female", "age_start": 94}, -math.log(0.7705435136401044))],
    ),
}


@needs_shared
@pytest.mark.parametrize("name", FILES)
def test_a_published_file_gives_its_own_figures(name):
    options, sums = FILES[name]
    source = {"file": SHARED / "data/more_published" / name, **parse_yaml(f"{{{options}}}", name).content}
    frame = loader().load(source).frame
    for labels, total in sums:
        found = frame
        for column, label in labels.items():
            found = found[found[column] == label]
        assert found["value"].sum() == pytest.approx(total, rel=1e-9)
